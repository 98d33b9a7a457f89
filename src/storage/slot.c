/*
 * slot.c
 *	  Reads slots.
 */
#include "postgres.h"

#include "storage/slot.h"
#include "storage/stream.h"

/* Checks all that memory safety depends on.  Ids are checked when they are followed. */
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
abs_slot_read(AbsIndex *index, AbsNodeId id)
{
	Page page = abs_page_read(index, abs_slot_block(&index->layout, id));
	const AbsSlot *slot = (const AbsSlot *) (page + abs_slot_offset(&index->layout, id));

	abs_slot_check(index, id, slot);
	return slot;
}

AbsSlot
abs_slot_header(AbsIndex *index, AbsNodeId id)
{
	AbsSlot header = *abs_slot_read(index, id);

	abs_page_release(index);
	return header;
}

AbsNodeId
abs_base_node(AbsIndex *index, AbsNodeId id, int layer)
{
	for (; id != ABS_NO_NODE; layer--)
	{
		AbsSlot header = abs_slot_header(index, id);

		if (header.kind != ABS_SLOT_NODE || header.layer != layer ||
			(layer > 0 && header.link == ABS_NO_NODE))
			abs_corrupted(index, "Slot %u should be a node of layer %d.", id, layer);
		if (layer == 0)
			break;
		id = header.link;
	}
	return id;
}

/*
 * Returns the group's first slot, and sets how many have ever been used.  They are
 * unchecked.  For a group that the tree has taken, those are NULL and 0.
 */
const char *
abs_group_read(AbsIndex *index, uint32 group, uint32 *used)
{
	uint64 block = abs_group_block(&index->layout, group);

	abs_stream_take(index, group);

	Page page = abs_page_read(index, block);

	*used = 0;
	if (abs_is_tree_page(index, page))
		return NULL;
	if (!PageIsNew(page))
	{
		abs_page_check(index, page, block, ABS_PAGE_SLOTS);
		*used = Min((((PageHeader) page)->pd_lower - ABS_SLOTS_OFFSET) / index->layout.slot_size,
					index->layout.per_group);
	}
	return page + ABS_SLOTS_OFFSET;
}

void
abs_visit_slots(AbsIndex *index, AbsSlotVisitor visit, void *context)
{
	const AbsLayout *layout = &index->layout;
	AbsSlot *headers = abs_alloc(abs_index_host(index), layout->per_group, sizeof(AbsSlot));
	uint32 groups = abs_group_count(index);

	abs_stream_begin(index, groups, ABS_STREAM_MAINTENANCE);
	for (uint32 group = 0; group < groups; group++)
	{
		AbsNodeId first = group * layout->per_group;
		uint32 used;
		const char *slots = abs_group_read(index, group, &used);

		for (uint32 i = 0; i < used; i++)
			memcpy(&headers[i], slots + i * layout->slot_size, sizeof(AbsSlot));
		abs_page_release(index);
		abs_index_host(index)->poll();
		for (uint32 i = 0; i < used; i++)
		{
			abs_slot_check(index, first + i, &headers[i]);
			visit(context, first + i, &headers[i]);
		}
	}
	abs_stream_end(index);
	pfree(headers);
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

static void
list_row(AbsIndex *index, AbsItems *out, const ItemPointerData *row, AbsNodeId owner)
{
	if (!abs_row_is_vacant(row))
		*(AbsOwnedRow *) abs_items_extend(out, abs_index_host(index), 1, sizeof(AbsOwnedRow)) =
			(AbsOwnedRow){abs_row_pack(row), owner};
}

void
abs_group_rows(AbsIndex *index, uint32 group, AbsItems *out)
{
	const AbsLayout *layout = &index->layout;
	uint32 used;

	abs_index_host(index)->poll();

	const char *slots = abs_group_read(index, group, &used);

	for (uint32 i = 0; i < used; i++)
	{
		const AbsSlot *slot = (const AbsSlot *) (slots + i * layout->slot_size);
		AbsNodeId id = group * layout->per_group + i;
		bool is_owner = slot->kind == ABS_SLOT_LIST || (abs_slot_is_live(slot) && slot->layer == 0);

		abs_slot_check(index, id, slot);
		for (int j = 0; is_owner && j < ABS_INLINE_ROWS; j++)
			list_row(index, out, &slot->rows[j], id);
		for (int place = 0; place < abs_cell_count(layout, slot); place++)
		{
			const AbsCell *cell = abs_slot_cell(index, id, slot, place);

			for (int j = 0; cell->kind == ABS_SLOT_ROWS && j < cell->count; j++)
				list_row(index, out, (const ItemPointerData *) cell->items + j, cell->owner);
		}
	}
	abs_page_release(index);
}

const AbsCode *
abs_slot_code(AbsIndex *index, AbsNodeId id, const AbsSlot *slot)
{
	const AbsLayout *layout = &index->layout;

	if (layout->span == 1)
		return (const AbsCode *) ((const char *) slot + layout->code_offset);

	if (index->large_code == NULL)
		index->large_code = abs_alloc(abs_index_host(index), 1, layout->code.size);
	abs_bytes_read(index, abs_slot_block(layout, id) + 1, index->large_code, layout->code.size);
	return index->large_code;
}

void
abs_node_code(AbsIndex *index, AbsNodeId id, AbsCode *code)
{
	const AbsSlot *slot = abs_slot_read(index, id);

	if (slot->kind != ABS_SLOT_NODE)
		abs_corrupted(index, "Slot %u should be a node.", id);
	memcpy(code, abs_slot_code(index, id, slot), index->layout.code.size);
	abs_page_release(index);
}
