/*
 * chain.c
 *	  A node's rows and edges beyond those that its own slot holds.
 *
 * Items are added only to the first slot of a chain, or a new one before it,
 * under the owner's lock.  An item never moves to another slot.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"

#include "storage/alloc.h"
#include "storage/chain.h"

/* A chain that breaks at the same slot this many times running is not merely changing. */
#define MAX_BREAKS 3

/* Brent's test: a walk that meets the slot it marked last is going round. */
typedef struct CycleTest
{
	AbsNodeId marked;
	uint64 steps;
} CycleTest;

static bool
goes_round(CycleTest *test, AbsNodeId id)
{
	if (test->steps > 0 && id == test->marked)
		return true;
	test->steps++;
	if ((test->steps & (test->steps - 1)) == 0)
		test->marked = id;
	return false;
}

static bool
is_owner(const AbsSlot *slot, AbsSlotKind kind)
{
	return slot->kind == ABS_SLOT_NODE || (slot->kind == ABS_SLOT_LIST && kind == ABS_SLOT_ROWS);
}

static bool
belongs_to(const AbsChainSlot *slot, AbsNodeId owner, AbsSlotKind kind)
{
	return slot->kind == kind && slot->owner == owner;
}

static void
append_items(AbsIndex *index, AbsItems *out, AbsSlotKind kind, const void *items, size_t count)
{
	size_t size = abs_chain_item_size(kind);

	memcpy(abs_items_extend(out, abs_index_host(index), count, size), items, count * size);
}

/* Returns the slot at which the chain broke, or ABS_NO_NODE if it was read to its end. */
static AbsNodeId
read_links(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsNodeId id, AbsItems *out)
{
	CycleTest cycle = {0};

	while (id != ABS_NO_NODE && !goes_round(&cycle, id))
	{
		CHECK_FOR_INTERRUPTS();
		abs_pause_point("chain-reading");

		const AbsChainSlot *slot = (const AbsChainSlot *) abs_slot_read(index, id);
		bool intact = belongs_to(slot, owner, kind);

		if (intact)
		{
			append_items(index, out, kind, slot->items, slot->count);
			id = slot->next;
		}
		abs_page_release(index);
		if (!intact)
			break;
	}
	return id;
}

static int
compare_rows(const void *a, const void *b)
{
	uint64 first = abs_row_pack(a);
	uint64 second = abs_row_pack(b);

	return (first > second) - (first < second);
}

/* A list may hold most of a table, and qsort() cannot be cancelled. */
#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE ItemPointerData
#define ST_COMPARE(a, b) compare_rows(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/*
 * Vacuum may free a slot between our reading its id and our reaching it, so a
 * break means starting again.  If the slot has since become the first of the
 * same chain, some items are read twice.
 */
bool
abs_chain_read(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsItems *out, AbsSlot *header)
{
	AbsNodeId last_break = ABS_NO_NODE;

	for (int breaks = 0; breaks < MAX_BREAKS;)
	{
		const AbsSlot *slot = abs_slot_read(index, owner);
		AbsNodeId first = *abs_slot_chain(slot, kind);

		out->count = 0;
		if (!is_owner(slot, kind))
		{
			abs_page_release(index);
			return false;
		}
		if (header != NULL)
			*header = *slot;
		if (kind == ABS_SLOT_EDGES)
			append_items(index, out, kind, abs_slot_ids(&index->layout, slot), slot->degree);
		for (int i = 0; kind == ABS_SLOT_ROWS && i < ABS_INLINE_ROWS; i++)
			append_items(index, out, kind, &slot->rows[i], !abs_row_is_vacant(&slot->rows[i]));
		abs_page_release(index);

		AbsNodeId broken = read_links(index, owner, kind, first, out);

		if (broken != ABS_NO_NODE)
		{
			breaks = broken == last_break ? breaks + 1 : 1;
			last_break = broken;
			continue;
		}
		if (kind == ABS_SLOT_ROWS)
		{
			sort_rows(out->items, out->count);
			out->count = qunique(out->items, out->count, sizeof(ItemPointerData), compare_rows);
		}
		return true;
	}
	abs_corrupted(index, "The chain of slot %u is broken at slot %u.", owner, last_break);
	pg_unreachable();
}

static bool
add_inline(AbsEdit *edit, AbsNodeId owner, AbsSlotKind kind, const void *item)
{
	const AbsLayout *layout = &edit->index->layout;
	const AbsSlot *slot = abs_edit_peek(edit, owner);

	if (kind == ABS_SLOT_EDGES && slot->degree < layout->edges.capacity)
	{
		AbsSlot *changed = abs_edit_slot(edit, owner);

		abs_slot_ids(layout, changed)[changed->degree++] = *(const AbsNodeId *) item;
		return true;
	}
	for (int i = 0; kind == ABS_SLOT_ROWS && i < ABS_INLINE_ROWS; i++)
	{
		if (abs_row_is_vacant(&slot->rows[i]))
		{
			abs_edit_slot(edit, owner)->rows[i] = *(const ItemPointerData *) item;
			return true;
		}
	}
	return false;
}

static bool
add_to_link(AbsEdit *edit, AbsNodeId id, AbsNodeId owner, AbsSlotKind kind, const void *item)
{
	const AbsChainSlot *slot = (const AbsChainSlot *) abs_edit_peek(edit, id);
	size_t size = abs_chain_item_size(kind);

	if (!belongs_to(slot, owner, kind))
		abs_corrupted(edit->index, "The chain of slot %u is broken at slot %u.", owner, id);
	if (slot->count == abs_chain_capacity(&edit->index->layout, kind))
		return false;

	AbsChainSlot *changed = (AbsChainSlot *) abs_edit_slot(edit, id);

	memcpy(changed->items + changed->count++ * size, item, size);
	return true;
}

static void
push_link(AbsEdit *edit, AbsNodeId id, AbsNodeId owner, AbsSlotKind kind)
{
	AbsNodeId *first = abs_slot_chain(abs_edit_slot(edit, owner), kind);

	*(AbsChainSlot *) abs_edit_slot(edit, id) =
		(AbsChainSlot){.kind = kind, .owner = owner, .next = *first};
	*first = id;
}

/*
 * Which pages must be locked is known only once the owner's is, and a slot
 * cannot be reserved under a lock; hence the rounds.
 */
static bool
add_item(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, const void *item, uint32 fingerprint)
{
	AbsNodeId first = ABS_NO_NODE;
	AbsNodeId spare = ABS_NO_NODE;
	bool alive = true;

	for (bool added = false; alive && !added;)
	{
		bool full = false;
		AbsEdit edit;

		CHECK_FOR_INTERRUPTS();
		abs_edit_begin(&edit, index, (AbsNodeId[]){owner, first, spare}, 3, false);

		const AbsSlot *slot = abs_edit_peek(&edit, owner);

		alive = is_owner(slot, kind) && !(slot->flags & ABS_NODE_DEAD);
		added = alive && add_inline(&edit, owner, kind, item);
		if (alive && !added && *abs_slot_chain(slot, kind) != first)
			first = *abs_slot_chain(slot, kind);
		else if (alive && !added)
		{
			added = first != ABS_NO_NODE && add_to_link(&edit, first, owner, kind, item);
			full = !added;
		}
		if (full && spare != ABS_NO_NODE)
		{
			push_link(&edit, spare, owner, kind);
			added = add_to_link(&edit, spare, owner, kind, item);
			spare = ABS_NO_NODE;
		}
		if (added && kind == ABS_SLOT_ROWS && slot->fingerprint != fingerprint)
			abs_edit_slot(&edit, owner)->flags |= ABS_NODE_MIXED;
		abs_edit_end(&edit);

		if (full && !added)
		{
			AbsSlot *blank = palloc0(index->layout.slot_size);

			spare = abs_slot_reserve(index, blank, NULL);
			pfree(blank);
			abs_pause_point("chain-reserved");
		}
	}
	if (spare != ABS_NO_NODE)
		abs_slot_free(index, spare, ABS_SLOT_RESERVED);
	return alive;
}

bool
abs_row_add(AbsIndex *index, AbsNodeId owner, const ItemPointerData *row, uint32 fingerprint)
{
	bool added = add_item(index, owner, ABS_SLOT_ROWS, row, fingerprint);

	if (!added && owner < ABS_LISTS)
		abs_corrupted(index, "Slot %u should be a list.", owner);
	return added;
}

void
abs_overflow_edge_add(AbsIndex *index, AbsNodeId owner, AbsNodeId target)
{
	if (!add_item(index, owner, ABS_SLOT_EDGES, &target, 0))
		abs_corrupted(index, "Slot %u should be a live node.", owner);
}

int
abs_chain_filter(AbsEdit *edit, AbsNodeId id, AbsItemTest unwanted, void *context)
{
	AbsChainSlot *slot = (AbsChainSlot *) abs_edit_peek(edit, id);
	size_t size = abs_chain_item_size(slot->kind);
	int before = slot->count;

	for (int i = before - 1; i >= 0; i--)
	{
		if (unwanted(context, slot->items + i * size))
		{
			slot = (AbsChainSlot *) abs_edit_slot(edit, id);
			memmove(slot->items + i * size, slot->items + --slot->count * size, size);
		}
	}
	return before - slot->count;
}

/* Returns false if an insert has used the slot, or put another before it. */
static bool
unlink_slot(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsNodeId previous, AbsNodeId id,
			bool all)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, (AbsNodeId[]){previous, id}, 2, false);

	AbsSlot *before = abs_edit_slot(&edit, previous);
	AbsNodeId *pointer =
		previous == owner ? abs_slot_chain(before, kind) : &((AbsChainSlot *) before)->next;
	AbsChainSlot *slot = (AbsChainSlot *) abs_edit_slot(&edit, id);
	bool unlinked = *pointer == id && (all || slot->count == 0);

	if (unlinked)
	{
		*pointer = slot->next;
		slot->kind = ABS_SLOT_FREE;
	}
	abs_edit_end(&edit);
	if (unlinked)
		abs_group_advertise(index, id / index->layout.per_group);
	return unlinked;
}

void
abs_chain_trim(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, bool all)
{
	AbsNodeId id = *abs_slot_chain(abs_slot_read(index, owner), kind);
	AbsNodeId previous = owner;
	CycleTest cycle = {0};

	abs_page_release(index);
	while (id != ABS_NO_NODE)
	{
		abs_index_host(index)->poll();

		AbsChainSlot slot = *(const AbsChainSlot *) abs_slot_read(index, id);

		abs_page_release(index);
		if (!belongs_to(&slot, owner, kind) || goes_round(&cycle, id))
			abs_corrupted(index, "The chain of slot %u is broken at slot %u.", owner, id);
		if (!(all || slot.count == 0) || !unlink_slot(index, owner, kind, previous, id, all))
			previous = id;
		id = slot.next;
	}
}
