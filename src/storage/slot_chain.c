/*
 * slot_chain.c
 *	  Versions 1 to 3: a node's rows and edges beyond those that its own slot holds.
 *
 * A chain is a list of cells.  An item that the owner's own slot has no room for
 * goes in the first cell, or a new one before it, under the owner's lock.  An item
 * never moves to another slot.
 *
 * Most chains of rows are short: they hold the versions that updates have made
 * since the last vacuum.  So such a chain starts with a small cell in a shared
 * slot, and each new cell is of a larger class, until one takes a whole slot.  That
 * also means that no slot has two cells of one owner.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"

#include "storage/alloc.h"
#include "storage/slot_chain.h"

/* A chain that breaks at the same slot this many times running is not merely changing. */
#define MAX_BREAKS 3

/* In place of a class of cells. */
#define WHOLE_SLOT ABS_CELL_CLASSES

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

static AbsSlotKind
kind_of(AbsChain chain)
{
	return chain == ABS_CHAIN_ROWS ? ABS_SLOT_ROWS : ABS_SLOT_EDGES;
}

static bool
is_owner(const AbsSlot *slot, AbsSlotKind kind)
{
	return slot->kind == ABS_SLOT_NODE || (slot->kind == ABS_SLOT_LIST && kind == ABS_SLOT_ROWS);
}

static void
append_items(AbsIndex *index, AbsItems *out, AbsSlotKind kind, const void *items, size_t count)
{
	size_t size = abs_chain_item_size(kind);

	memcpy(abs_items_extend(out, abs_index_host(index), count, size), items, count * size);
}

/* Returns the slot at which the chain broke, or ABS_NO_NODE if it was read to its end. */
static AbsNodeId
read_cells(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsNodeId id, AbsItems *out)
{
	CycleTest cycle = {0};

	while (id != ABS_NO_NODE && !goes_round(&cycle, id))
	{
		CHECK_FOR_INTERRUPTS();
		abs_pause_point("chain-reading");

		const AbsCell *cell = abs_slot_find_cell(index, id, abs_slot_read(index, id), owner, kind);

		if (cell != NULL)
		{
			append_items(index, out, kind, cell->items, cell->count);
			id = cell->next;
		}
		abs_page_release(index);
		if (cell == NULL)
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
abs_slot_read_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsItems *out,
					AbsHeader *header)
{
	AbsSlotKind kind = kind_of(chain);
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
			*header = abs_slot_describe(slot);
		if (kind == ABS_SLOT_EDGES)
			append_items(index, out, kind, abs_slot_ids(&index->layout, slot), slot->degree);
		for (int i = 0; kind == ABS_SLOT_ROWS && i < ABS_INLINE_ROWS; i++)
			append_items(index, out, kind, &slot->rows[i], !abs_row_is_vacant(&slot->rows[i]));
		abs_page_release(index);

		AbsNodeId broken = read_cells(index, owner, kind, first, out);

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

int
abs_slot_least_rows(AbsIndex *index, AbsNodeId owner)
{
	AbsSlot header = *abs_slot_read(index, owner);
	int count = abs_slot_row_count(&header);

	abs_page_release(index);
	if (header.more_rows == ABS_NO_NODE)
		return count;

	const AbsSlot *slot = abs_slot_read(index, header.more_rows);
	const AbsCell *cell = abs_slot_find_cell(index, header.more_rows, slot, owner, ABS_SLOT_ROWS);

	/* The next cell was full when this one was added, and is of the class below or larger. */
	if (cell != NULL)
		count +=
			cell->count + (cell->next != ABS_NO_NODE) * abs_cell_capacity(&index->layout, slot) / 4;
	abs_page_release(index);
	return count;
}

AbsNodeId
abs_slot_follow_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsNodeId from)
{
	const AbsSlot *slot = abs_slot_read(index, from);
	const AbsCell *cell = abs_slot_find_cell(index, from, slot, owner, kind_of(chain));
	AbsNodeId next = cell != NULL ? cell->next : from;

	if (from == owner)
		next = *abs_slot_chain(slot, kind_of(chain));
	abs_page_release(index);
	return next;
}

static bool
add_inline(AbsEdit *edit, AbsNodeId owner, AbsSlotKind kind, const void *item)
{
	const AbsLayout *layout = &edit->index->layout;
	const AbsSlot *slot = abs_slot_peek(edit, owner);

	if (kind == ABS_SLOT_EDGES && slot->degree < layout->edges.capacity)
	{
		AbsSlot *changed = abs_slot_edit(edit, owner);

		abs_slot_ids(layout, changed)[changed->degree++] = *(const AbsNodeId *) item;
		return true;
	}
	for (int i = 0; kind == ABS_SLOT_ROWS && i < ABS_INLINE_ROWS; i++)
	{
		if (abs_row_is_vacant(&slot->rows[i]))
		{
			abs_slot_edit(edit, owner)->rows[i] = *(const ItemPointerData *) item;
			return true;
		}
	}
	return false;
}

/* The cell that an owner's chain has in a locked slot. */
static AbsCell *
owners_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, AbsNodeId owner, AbsSlotKind kind)
{
	AbsCell *cell = abs_slot_find_cell(index, id, slot, owner, kind);

	if (cell == NULL)
		abs_corrupted(index, "The chain of slot %u is broken at slot %u.", owner, id);
	return cell;
}

static void
change_count(AbsSlot *slot, AbsCell *cell, int by)
{
	cell->count += by;
	if (slot->kind == ABS_SLOT_SHARED)
		((AbsCell *) slot)->count += by;
}

static bool
add_to_cell(AbsEdit *edit, AbsNodeId id, AbsNodeId owner, AbsSlotKind kind, const void *item)
{
	AbsIndex *index = edit->index;
	const AbsSlot *current = abs_slot_peek(edit, id);
	size_t size = abs_chain_item_size(kind);

	if (owners_cell(index, id, current, owner, kind)->count ==
		abs_cell_capacity(&index->layout, current))
		return false;

	AbsSlot *slot = abs_slot_edit(edit, id);
	AbsCell *cell = owners_cell(index, id, slot, owner, kind);

	memcpy(cell->items + cell->count * size, item, size);
	change_count(slot, cell, 1);
	return true;
}

/* The class of the cell that is to go before the one in slot "first". */
static int
next_class(AbsEdit *edit, AbsNodeId first, AbsSlotKind kind)
{
	const AbsCell *head =
		first != ABS_NO_NODE ? (const AbsCell *) abs_slot_peek(edit, first) : NULL;
	int size_class = head != NULL ? head->size_class + 1 : 0;

	if (!edit->index->layout.has.shared_cells || kind != ABS_SLOT_ROWS ||
		(head != NULL && head->kind != ABS_SLOT_SHARED) || size_class == WHOLE_SLOT ||
		abs_class_cells(&edit->index->layout, size_class) < 2)
		return WHOLE_SLOT;
	return size_class;
}

static AbsNodeId
open_shared_slot(AbsIndex *index, int size_class)
{
	AbsNodeId id = abs_page_meta(abs_page_read(index, ABS_META_BLOCK))->open_shared[size_class];

	abs_page_release(index);
	return id;
}

/* Returns the place of a slot's first cell that is in use, or that is free; or -1. */
static int
first_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, bool in_use)
{
	for (int place = 0; place < abs_cell_count(&index->layout, slot); place++)
	{
		if ((abs_slot_cell(index, id, slot, place)->kind != ABS_SLOT_UNUSED) == in_use)
			return place;
	}
	return -1;
}

/* Returns NULL unless the slot is shared among cells of that class, and has a free one. */
static AbsCell *
take_shared_cell(AbsEdit *edit, AbsNodeId id, int size_class)
{
	const AbsSlot *slot = abs_slot_peek(edit, id);

	if (slot->kind != ABS_SLOT_SHARED || ((const AbsCell *) slot)->size_class != size_class)
		return NULL;

	int place = first_cell(edit->index, id, slot, false);

	return place < 0 ? NULL : abs_slot_cell(edit->index, id, abs_slot_edit(edit, id), place);
}

/* Makes a reserved slot of zeros into cells of that class, and returns the first. */
static AbsCell *
take_spare_cell(AbsEdit *edit, AbsNodeId id, int size_class)
{
	AbsCell *header = (AbsCell *) abs_slot_edit(edit, id);

	if (size_class == WHOLE_SLOT)
		return header;
	*header = (AbsCell){.kind = ABS_SLOT_SHARED, .size_class = (uint8) size_class};
	abs_edit_meta(edit)->open_shared[size_class] = id;
	return (AbsCell *) header->items;
}

/* An item on its way into a chain, and the slots that the next attempt will lock. */
typedef struct Addition
{
	AbsNodeId owner;
	AbsSlotKind kind;
	const void *item;
	AbsNodeId first;  /* of the chain, when last seen */
	AbsNodeId shared; /* may have a free cell */
	AbsNodeId spare;  /* reserved, as nothing else had room */
	int size_class;	  /* of the cell that is needed; -1 if none is yet */
} Addition;

static bool
try_adding(AbsEdit *edit, Addition *addition)
{
	AbsNodeId owner = addition->owner;
	AbsSlotKind kind = addition->kind;
	AbsNodeId first = *abs_slot_chain(abs_slot_peek(edit, owner), kind);
	AbsNodeId home = addition->spare != ABS_NO_NODE ? addition->spare : addition->shared;

	addition->size_class = -1;
	if (add_inline(edit, owner, kind, addition->item))
		return true;
	if (first != addition->first)
	{
		addition->first = first;
		return false;
	}
	if (first != ABS_NO_NODE && add_to_cell(edit, first, owner, kind, addition->item))
		return true;

	addition->size_class = next_class(edit, first, kind);
	if (home == ABS_NO_NODE)
		return false;

	AbsCell *cell = home == addition->spare ? take_spare_cell(edit, home, addition->size_class)
											: take_shared_cell(edit, home, addition->size_class);

	if (cell == NULL)
		return false;
	*cell = (AbsCell){.kind = kind, .owner = owner, .next = first};
	*abs_slot_chain(abs_slot_edit(edit, owner), kind) = home;
	addition->spare = ABS_NO_NODE;
	return add_to_cell(edit, home, owner, kind, addition->item);
}

/* Tries the shared slot that was opened last, and failing that reserves a slot. */
static void
find_room(AbsIndex *index, Addition *addition)
{
	AbsNodeId tried = addition->shared;

	if (addition->size_class != WHOLE_SLOT)
		addition->shared = open_shared_slot(index, addition->size_class);
	if (addition->shared != tried && addition->shared != ABS_NO_NODE)
		return;

	addition->shared = ABS_NO_NODE;
	addition->spare = abs_room_reserve(index, NULL);
	abs_pause_point("chain-reserved");
}

/*
 * Which pages must be locked is known only once the owner's is, and a slot
 * cannot be reserved under a lock; hence the rounds.
 */
bool
abs_slot_add_item(AbsIndex *index, AbsNodeId owner, AbsChain chain, const void *item,
				  uint32 fingerprint)
{
	AbsSlotKind kind = kind_of(chain);
	Addition addition = {owner, kind, item, ABS_NO_NODE, ABS_NO_NODE, ABS_NO_NODE, -1};
	bool alive = true;

	for (bool added = false; alive && !added;)
	{
		AbsEdit edit;

		CHECK_FOR_INTERRUPTS();
		abs_edit_begin(&edit, index,
					   (AbsNodeId[]){owner, addition.first, addition.shared, addition.spare}, 4,
					   addition.spare != ABS_NO_NODE);

		AbsSlot header = *abs_slot_peek(&edit, owner);

		alive = is_owner(&header, kind) && !(header.flags & ABS_NODE_DEAD);
		added = alive && try_adding(&edit, &addition);
		if (added && kind == ABS_SLOT_ROWS && header.fingerprint != fingerprint)
			abs_slot_edit(&edit, owner)->flags |= ABS_NODE_MIXED;
		abs_edit_end(&edit);

		if (alive && !added && addition.size_class >= 0)
			find_room(index, &addition);
	}
	if (addition.spare != ABS_NO_NODE)
		abs_room_free(index, addition.spare, ABS_USE_RESERVED);
	return alive;
}

/* Removes from a slot's cells of that kind, if it has any, the items that "unwanted" picks. */
static void
filter_cells(AbsEdit *edit, AbsNodeId id, AbsSlotKind kind, AbsItemTest unwanted, void *context)
{
	AbsIndex *index = edit->index;
	size_t size = abs_chain_item_size(kind);

	for (int place = 0; place < abs_cell_count(&index->layout, abs_slot_peek(edit, id)); place++)
	{
		AbsCell *cell = abs_slot_cell(index, id, abs_slot_peek(edit, id), place);

		if (cell->kind != kind)
			continue;
		for (int i = cell->count - 1; i >= 0; i--)
		{
			if (!unwanted(context, cell->items + i * size))
				continue;

			AbsSlot *slot = abs_slot_edit(edit, id);

			cell = abs_slot_cell(index, id, slot, place);
			change_count(slot, cell, -1);
			memmove(cell->items + i * size, cell->items + cell->count * size, size);
		}
	}
}

void
abs_slot_drop_rows(AbsEdit *edit, AbsNodeId id, AbsItemTest unwanted, void *context)
{
	AbsSlot slot = *abs_slot_peek(edit, id);

	filter_cells(edit, id, ABS_SLOT_ROWS, unwanted, context);
	for (int i = 0; is_owner(&slot, ABS_SLOT_ROWS) && i < ABS_INLINE_ROWS; i++)
	{
		if (!abs_row_is_vacant(&slot.rows[i]) && unwanted(context, &slot.rows[i]))
			abs_slot_edit(edit, id)->rows[i].ip_posid = InvalidOffsetNumber;
	}
}

/* Returns false if an insert has used the cell, or put another before it. */
static bool
unlink_cell(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsNodeId previous, AbsNodeId id,
			bool all)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, (AbsNodeId[]){previous, id}, 2, false);

	AbsSlot *before = abs_slot_edit(&edit, previous);
	AbsNodeId *pointer = previous == owner
							 ? abs_slot_chain(before, kind)
							 : &owners_cell(index, previous, before, owner, kind)->next;
	AbsSlot *slot = abs_slot_edit(&edit, id);
	AbsCell *cell = owners_cell(index, id, slot, owner, kind);
	bool unlinked = *pointer == id && (all || cell->count == 0);
	bool freed = false;

	if (unlinked)
	{
		*pointer = cell->next;
		cell->kind = ABS_SLOT_UNUSED;
		freed = first_cell(index, id, slot, true) < 0;
	}
	if (freed)
		slot->kind = ABS_SLOT_FREE;
	abs_edit_end(&edit);
	if (freed)
		abs_group_advertise(index, id / index->layout.per_group);
	return unlinked;
}

void
abs_slot_trim_chain(AbsIndex *index, AbsNodeId owner, AbsChain chain, bool all)
{
	AbsSlotKind kind = kind_of(chain);
	AbsNodeId id = *abs_slot_chain(abs_slot_read(index, owner), kind);
	AbsNodeId previous = owner;
	CycleTest cycle = {0};

	abs_page_release(index);
	while (id != ABS_NO_NODE)
	{
		abs_index_host(index)->poll();

		AbsCell cell = *owners_cell(index, id, abs_slot_read(index, id), owner, kind);

		abs_page_release(index);
		if (goes_round(&cycle, id))
			abs_corrupted(index, "The chain of slot %u is broken at slot %u.", owner, id);
		if (!(all || cell.count == 0) || !unlink_cell(index, owner, kind, previous, id, all))
			previous = id;
		id = cell.next;
	}
}

void
abs_slot_drop_edges(AbsIndex *index, AbsNodeId owner, AbsItemTest unwanted, void *context)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, &owner, 1, false);

	AbsSlot *slot = abs_slot_edit(&edit, owner);
	AbsNodeId *ids = abs_slot_ids(&index->layout, slot);
	AbsNodeId link = *abs_slot_chain(slot, ABS_SLOT_EDGES);

	for (int i = slot->degree - 1; i > 0; i--)
	{
		if (unwanted(context, &ids[i]))
			ids[i] = ids[--slot->degree];
	}
	abs_edit_end(&edit);

	/* One process at a time changes a live node's chain, and it has just read this one through. */
	while (link != ABS_NO_NODE)
	{
		AbsNodeId current = link;

		abs_index_host(index)->poll();
		abs_edit_begin(&edit, index, &current, 1, false);
		filter_cells(&edit, current, ABS_SLOT_EDGES, unwanted, context);
		link = ((const AbsCell *) abs_slot_peek(&edit, current))->next;
		abs_edit_end(&edit);
	}
	abs_slot_trim_chain(index, owner, ABS_CHAIN_EDGES, false);
}
