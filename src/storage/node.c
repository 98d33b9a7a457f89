/*
 * node.c
 *	  Reads nodes and other slots, in whatever format.
 */
#include "postgres.h"

#include "storage/node.h"
#include "storage/stream.h"

const char *
abs_group_read(AbsIndex *index, uint32 group, uint32 *used)
{
	uint64 block = abs_group_block(&index->layout, group);

	abs_stream_take(index, group);

	Page page = abs_page_read(index, block);

	*used = 0;
	if (abs_is_taken(index, page))
		return NULL;
	if (!PageIsNew(page))
	{
		abs_page_check(index, page, block, ABS_PAGE_SLOTS);
		*used = abs_nodes(index)->used(&index->layout, page);
	}
	return page;
}

static const char *
read_page_of(AbsIndex *index, AbsNodeId id)
{
	return abs_page_read(index, abs_node_block(&index->layout, id));
}

AbsHeader
abs_header_read(AbsIndex *index, AbsNodeId id)
{
	AbsHeader header = abs_nodes(index)->header(index, read_page_of(index, id), id);

	abs_page_release(index);
	return header;
}

AbsHeader
abs_header_probe(AbsIndex *index, AbsNodeId id)
{
	AbsHeader header = {.use = ABS_USE_NONE};
	uint32 used;
	const char *page = abs_group_read(index, id / index->layout.per_group, &used);

	if (id % index->layout.per_group < used)
		header = abs_nodes(index)->header(index, page, id);
	abs_page_release(index);
	return header;
}

const char *
abs_edit_peek_slot(AbsEdit *edit, AbsNodeId id)
{
	AbsIndex *index = edit->index;
	const AbsLayout *layout = &index->layout;
	uint64 block = abs_node_block(layout, id);
	const char *page = abs_edit_peek_page(edit, block);

	/* Logging would erase whatever lies beyond pd_lower. */
	abs_page_check(index, page, block, ABS_PAGE_SLOTS);
	if (id % layout->per_group >= layout->nodes->used(layout, page))
		abs_corrupted(index, "Slot %u is beyond the end of its page.", id);
	return page;
}

AbsHeader
abs_edit_header(AbsEdit *edit, AbsNodeId id)
{
	return abs_nodes(edit->index)->header(edit->index, abs_edit_peek_slot(edit, id), id);
}

void
abs_node_code(AbsIndex *index, AbsNodeId id, AbsCode *code)
{
	const char *page = read_page_of(index, id);

	if (abs_nodes(index)->header(index, page, id).use != ABS_USE_NODE)
		abs_corrupted(index, "Slot %u should be a node.", id);
	memcpy(code, abs_nodes(index)->code(index, page, id), index->layout.code.size);
	abs_page_release(index);
}

AbsNodeId
abs_node_successor(AbsIndex *index, AbsNodeId id, AbsHeader *header)
{
	const char *page = read_page_of(index, id);
	AbsNodeId next = ABS_NO_NODE;

	*header = abs_nodes(index)->header(index, page, id);
	if (header->use == ABS_USE_NODE)
		next = abs_nodes(index)->successor(&index->layout, page, id);
	abs_page_release(index);
	return next;
}

AbsNodeId
abs_base_node(AbsIndex *index, AbsNodeId id, int layer)
{
	for (; id != ABS_NO_NODE; layer--)
	{
		AbsHeader header = abs_header_read(index, id);

		if (header.use != ABS_USE_NODE || header.layer != layer ||
			(layer > 0 && header.link == ABS_NO_NODE))
			abs_corrupted(index, "Slot %u should be a node of layer %d.", id, layer);
		if (layer == 0)
			break;
		id = header.link;
	}
	return id;
}

void
abs_visit_slots(AbsIndex *index, AbsHeaderVisitor visit, void *context)
{
	const AbsLayout *layout = &index->layout;
	AbsHeader *headers = abs_alloc(abs_index_host(index), layout->per_group, sizeof(AbsHeader));
	uint32 groups = abs_group_count(index);

	abs_stream_begin(index, groups, ABS_STREAM_MAINTENANCE);
	for (uint32 group = 0; group < groups; group++)
	{
		AbsNodeId first = group * layout->per_group;
		uint32 used;
		const char *page = abs_group_read(index, group, &used);

		for (uint32 i = 0; i < used; i++)
			headers[i] = layout->nodes->header(index, page, first + i);
		abs_page_release(index);
		abs_index_host(index)->poll();
		for (uint32 i = 0; i < used; i++)
			visit(context, first + i, &headers[i]);
	}
	abs_stream_end(index);
	pfree(headers);
}

AbsExamined
abs_examine(AbsIndex *index, const char *page, AbsNodeId id)
{
	const AbsNodeFormat *nodes = abs_nodes(index);
	AbsExamined slot = {0};

	slot.fault = nodes->examine(index, page, id, &slot.cells);
	if (slot.fault != NULL)
		return slot;
	slot.header = nodes->header(index, page, id);
	if (slot.header.use == ABS_USE_NODE)
		slot.code = nodes->code(index, page, id);
	return slot;
}
