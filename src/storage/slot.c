/*
 * slot.c
 *	  Versions 1 to 3: reading a slot.
 */
#include "postgres.h"

#include "storage/slot.h"

StaticAssertDecl(sizeof(AbsSlot) == 28, "a slot's layout is fixed");
StaticAssertDecl((ABS_SLOTS_OFFSET + sizeof(AbsSlot)) % sizeof(uint64) == 0,
				 "sketches follow a slot's header, and must be aligned");

/* Ids are checked when they are followed. */
const char *
abs_slot_fault(const AbsLayout *layout, const AbsSlot *slot)
{
	switch (slot->kind)
	{
		case ABS_SLOT_NODE:
			if (slot->degree < 1 || slot->degree > layout->edges.capacity ||
				slot->layer > ABS_MAX_LAYER)
				return "has an invalid degree or layer";
			return NULL;
		case ABS_SLOT_ROWS:
		case ABS_SLOT_EDGES:
			if (((const AbsCell *) slot)->count > abs_cell_capacity(layout, slot))
				return "has too many items";
			return NULL;
		case ABS_SLOT_SHARED:
			if (((const AbsCell *) slot)->size_class >= ABS_CELL_CLASSES)
				return "has cells of no known size";
			return NULL;
		case ABS_SLOT_FREE:
		case ABS_SLOT_RESERVED:
		case ABS_SLOT_LIST:
			return NULL;
		default:
			return "is of no known kind";
	}
}

void
abs_slot_check(AbsIndex *index, AbsNodeId id, const AbsSlot *slot)
{
	const char *fault = abs_slot_fault(&index->layout, slot);

	if (unlikely(fault != NULL))
		abs_corrupted(index, "Slot %u %s.", id, fault);
}

const AbsSlot *
abs_slot_on(AbsIndex *index, const char *page, AbsNodeId id)
{
	const AbsSlot *slot = (const AbsSlot *) (page + abs_slot_offset(&index->layout, id));

	abs_slot_check(index, id, slot);
	return slot;
}

const AbsSlot *
abs_slot_read(AbsIndex *index, AbsNodeId id)
{
	return abs_slot_on(index, abs_page_read(index, abs_node_block(&index->layout, id)), id);
}

const AbsSlot *
abs_slot_peek(AbsEdit *edit, AbsNodeId id)
{
	return abs_slot_on(edit->index, abs_edit_peek_slot(edit, id), id);
}

AbsSlot *
abs_slot_edit(AbsEdit *edit, AbsNodeId id)
{
	abs_edit_page(edit, abs_node_block(&edit->index->layout, id));
	return unconstify(AbsSlot *, abs_slot_peek(edit, id));
}

static AbsUse
use_of(AbsSlotKind kind)
{
	switch (kind)
	{
		case ABS_SLOT_FREE:
			return ABS_USE_FREE;
		case ABS_SLOT_RESERVED:
			return ABS_USE_RESERVED;
		case ABS_SLOT_NODE:
			return ABS_USE_NODE;
		case ABS_SLOT_LIST:
			return ABS_USE_LIST;
		default:
			return ABS_USE_CELLS;
	}
}

AbsHeader
abs_slot_describe(const AbsSlot *slot)
{
	AbsHeader header = {.use = use_of(slot->kind), .rows = abs_slot_row_count(slot)};

	if (header.use == ABS_USE_CELLS)
		return header;
	header.layer = slot->layer;
	header.link = slot->link;
	header.more_rows = slot->more_rows != ABS_NO_NODE;
	header.dead = (slot->flags & ABS_NODE_DEAD) != 0;
	header.pending = (slot->flags & ABS_NODE_PENDING) != 0;
	header.unlinked = (slot->flags & ABS_NODE_UNLINKED) != 0;
	header.mixed = (slot->flags & ABS_NODE_MIXED) != 0;
	return header;
}

AbsCell *
abs_slot_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, int place)
{
	AbsCell *cell = (AbsCell *) slot;

	if (slot->kind == ABS_SLOT_SHARED)
		cell = (AbsCell *) (cell->items + place * abs_class_size(cell->size_class));
	if (cell->count > abs_cell_capacity(&index->layout, slot))
		abs_corrupted(index, "Slot %u has too many items.", id);
	return cell;
}

AbsCell *
abs_slot_find_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, AbsNodeId owner,
				   AbsSlotKind kind)
{
	int cells = abs_cell_count(&index->layout, slot);

	for (int place = 0; place < cells; place++)
	{
		AbsCell *cell = abs_slot_cell(index, id, slot, place);

		if (cell->kind == kind && cell->owner == owner)
			return cell;
	}
	return NULL;
}

const AbsCode *
abs_slot_code(AbsIndex *index, AbsNodeId id, const AbsSlot *slot)
{
	const AbsLayout *layout = &index->layout;

	if (layout->span == 1)
		return (const AbsCode *) ((const char *) slot + layout->slots.code_offset);

	if (index->gathered_code == NULL)
		index->gathered_code = abs_alloc(abs_index_host(index), 1, layout->code.size);
	abs_bytes_read(index, abs_node_block(layout, id) + 1, index->gathered_code, layout->code.size);
	return index->gathered_code;
}
