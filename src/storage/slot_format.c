/*
 * slot_format.c
 *	  The node format of versions 1 to 3, in which a slot is one run of bytes.
 *
 * node_format.h says what each function does.  slot_chain.c has those for chains.
 */
#include "postgres.h"

#include "storage/slot_chain.h"
#include "storage/slot_format.h"

static bool
lay_out(AbsLayout *layout)
{
	bool navigable = layout->params.kind == ABS_GRAPH_NAVIGABLE;

	layout->slots.edges_offset = sizeof(AbsSlot) + (navigable ? sizeof(AbsNodeId) : 0);
	layout->slots.code_offset = layout->slots.edges_offset + layout->edges.size;
	layout->slots.size = TYPEALIGN(8, layout->slots.code_offset + layout->code.size);
	layout->node_bytes = layout->slots.size;
	layout->per_group = ABS_SLOTS_SPACE / layout->slots.size;
	layout->span = 1;
	if (layout->per_group == 0)
	{
		layout->slots.size = TYPEALIGN(8, layout->slots.code_offset);
		layout->node_bytes = layout->slots.size + layout->code.size;
		layout->per_group = 1;
		layout->span = 1 + (layout->code.size + ABS_BYTES_SPACE - 1) / ABS_BYTES_SPACE;
	}
	layout->node_pages = layout->span;
	return layout->slots.size <= ABS_SLOTS_SPACE;
}

static inline uint64
only_row(const AbsSlot *slot)
{
	bool first_vacant = abs_row_is_vacant(&slot->rows[0]);

	if (slot->more_rows != ABS_NO_NODE || first_vacant == abs_row_is_vacant(&slot->rows[1]))
		return ABS_ROW_NOT_SINGLE;
	return abs_row_pack(&slot->rows[first_vacant]);
}

static bool
open_node(AbsStore *store, AbsNodeId id, int layer, AbsNeed need, AbsNode *node)
{
	AbsIndex *index = (AbsIndex *) store;
	const AbsLayout *layout = &index->layout;

	if (id == ABS_NO_NODE)
		return false;

	const AbsSlot *slot = abs_slot_read(index, id);

	/* Vacuum may have freed the slot since the id was read, and an insert taken it. */
	if (slot->kind != ABS_SLOT_NODE || slot->layer != layer)
	{
		abs_page_release(index);
		return false;
	}

	node->code = need & ABS_NEED_CODE ? abs_slot_code(index, id, slot) : NULL;
	node->edges = abs_slot_edges(layout, slot);
	node->ids = abs_slot_ids(layout, slot);
	node->degree = slot->degree;
	node->link = slot->link;
	node->dead = (slot->flags & ABS_NODE_DEAD) != 0;
	node->pending = (slot->flags & ABS_NODE_PENDING) != 0;
	node->unlinked = (slot->flags & ABS_NODE_UNLINKED) != 0;
	node->row = only_row(slot);

	if (need == ABS_NEED_EDGES && layout->params.kind == ABS_GRAPH_NAVIGABLE &&
		*abs_slot_chain(slot, ABS_SLOT_EDGES) != ABS_NO_NODE)
	{
		abs_page_release(index);
		if (!abs_slot_read_chain(index, id, ABS_CHAIN_EDGES, &index->all_edges, NULL))
			return false;
		node->edges = NULL;
		node->ids = index->all_edges.items;
		node->degree = (int) index->all_edges.count;
	}
	return true;
}

static void
close_node(AbsStore *store)
{
	abs_page_release((AbsIndex *) store);
}

static void
prefetch_node(AbsStore *store, AbsNodeId id, AbsNeed need)
{
	AbsIndex *index = (AbsIndex *) store;
	const AbsLayout *layout = &index->layout;
	const char *page = abs_page_foresee(index, abs_node_block(layout, id));

	if (page == NULL)
		return;

	const char *slot = page + abs_slot_offset(layout, id);

	abs_prefetch(slot, need & ABS_NEED_EDGES ? layout->slots.code_offset : sizeof(AbsSlot));
	if (need & ABS_NEED_CODE && layout->span == 1)
		abs_prefetch(slot + layout->slots.code_offset, layout->code.coarse_size);
}

static void
estimate_neighbours(AbsStore *store, const AbsNode *node, const AbsQuery *query,
					const AbsScore *score, double deviations, AbsEstimates *out)
{
	query->space->sketches->estimate(store->sketches, node->edges, node->degree, query, node->code,
									 score, deviations, out);
}

static int
copy_edges(AbsStore *store, const AbsNode *node, AbsEdge *out)
{
	const AbsEdgeFormat *format = &((AbsIndex *) store)->layout.edges;

	for (int i = 1; i < node->degree; i++)
		abs_edge_get(format, node->edges, i, &out[i - 1]);
	return node->degree - 1;
}

static void
report_damage(AbsStore *store, AbsNodeId id)
{
	abs_corrupted((AbsIndex *) store, "Node %u has no valid code.", id);
}

static uint32
slots_used(const AbsLayout *layout, const char *page)
{
	size_t bytes = ((const PageHeaderData *) page)->pd_lower - ABS_SLOTS_OFFSET;

	return Min(bytes / layout->slots.size, layout->per_group);
}

static AbsHeader
read_header(AbsIndex *index, const char *page, AbsNodeId id)
{
	return abs_slot_describe(abs_slot_on(index, page, id));
}

static AbsNodeId
read_successor(const AbsLayout *layout, const char *page, AbsNodeId id)
{
	return abs_slot_ids(layout, (const AbsSlot *) (page + abs_slot_offset(layout, id)))[0];
}

static const AbsCode *
read_code(AbsIndex *index, const char *page, AbsNodeId id)
{
	return abs_slot_code(index, id, abs_slot_on(index, page, id));
}

/*
 * The processor does not foresee a stride that skips the edges.  It drops
 * requests that come many at once, so they are made one slot at a time.
 */
static void
visit_codes(AbsIndex *index, uint32 group, bool with_codes, AbsCodeVisitor visit, void *context)
{
	const AbsLayout *layout = &index->layout;
	bool skips = layout->edges.words > 0 || layout->code.coarse_size < layout->code.size;
	bool prefetches =
		layout->span == 1 && skips && index->strategy == NULL && index->stream == NULL;
	uint32 used;
	const char *page = abs_group_read(index, group, &used);
	const char *next =
		prefetches && used > 0 ? abs_page_foresee(index, abs_group_block(layout, group + 1)) : NULL;

	for (uint32 i = 0; i < used; i++)
	{
		size_t offset = ABS_SLOTS_OFFSET + i * layout->slots.size;
		const AbsSlot *slot = (const AbsSlot *) (page + offset);
		AbsNodeId id = group * layout->per_group + i;

		if (next != NULL)
		{
			abs_prefetch(next + offset, sizeof(AbsSlot));
			abs_prefetch(next + offset + layout->slots.code_offset, layout->code.coarse_size);
		}
		abs_slot_check(index, id, slot);
		if (abs_slot_is_live(slot) && slot->layer == 0)
			visit(context, id, with_codes ? abs_slot_code(index, id, slot) : NULL);
	}
	abs_page_release(index);
}

static void
list_row(AbsIndex *index, AbsItems *out, const ItemPointerData *row, AbsNodeId owner)
{
	if (!abs_row_is_vacant(row))
		*(AbsOwnedRow *) abs_items_extend(out, abs_index_host(index), 1, sizeof(AbsOwnedRow)) =
			(AbsOwnedRow){abs_row_pack(row), owner};
}

static void
group_rows(AbsIndex *index, uint32 group, AbsItems *out)
{
	const AbsLayout *layout = &index->layout;
	uint32 used;

	abs_index_host(index)->poll();

	const char *page = abs_group_read(index, group, &used);

	for (uint32 i = 0; i < used; i++)
	{
		AbsNodeId id = group * layout->per_group + i;
		const AbsSlot *slot = abs_slot_on(index, page, id);
		bool is_owner = slot->kind == ABS_SLOT_LIST || (abs_slot_is_live(slot) && slot->layer == 0);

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

static const uint8 kinds[] = {[ABS_USE_FREE] = ABS_SLOT_FREE,
							  [ABS_USE_RESERVED] = ABS_SLOT_RESERVED,
							  [ABS_USE_NODE] = ABS_SLOT_NODE,
							  [ABS_USE_LIST] = ABS_SLOT_LIST};

static void
put_edge(const AbsLayout *layout, AbsSlot *slot, int place, const AbsEdge *edge)
{
	abs_edge_put(&layout->edges, abs_slot_edges(layout, slot), place, edge);
}

static void
put(const AbsLayout *layout, Page page, AbsNodeId id, const AbsDraft *draft)
{
	PageHeader header = (PageHeader) page;
	size_t offset = abs_slot_offset(layout, id);
	AbsSlot *slot = memset(page + offset, 0, layout->slots.size);

	header->pd_lower = (LocationIndex) Max(header->pd_lower, offset + layout->slots.size);
	slot->kind = ABS_SLOT_RESERVED;
	if (draft == NULL)
		return;

	*slot = (AbsSlot){.kind = kinds[draft->use],
					  .layer = (uint8) draft->layer,
					  .degree = (uint8) draft->degree,
					  .link = draft->link,
					  .more_rows = ABS_NO_NODE,
					  .fingerprint = draft->fingerprint,
					  .rows = {draft->row}};
	if (draft->code == NULL)
		return;

	if (layout->params.kind == ABS_GRAPH_NAVIGABLE)
		*abs_slot_chain(slot, ABS_SLOT_EDGES) = ABS_NO_NODE;
	for (int i = 0; i < draft->degree; i++)
		put_edge(layout, slot, i, &draft->edges[i]);
	if (layout->span == 1)
		memcpy((char *) slot + layout->slots.code_offset, draft->code, layout->code.size);
}

static void
put_rest(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	abs_bytes_write(index, abs_node_block(&index->layout, id) + 1, code, index->layout.code.size);
}

/* So many bytes of a slot, which spares copying and comparing the rest of its page. */
static AbsSlot *
edit_start(AbsEdit *edit, AbsNodeId id, size_t size)
{
	const AbsLayout *layout = &edit->index->layout;

	abs_slot_peek(edit, id);
	return (AbsSlot *) abs_edit_part(edit, abs_node_block(layout, id), abs_slot_offset(layout, id),
									 size);
}

static void
set_header(AbsEdit *edit, AbsNodeId id, const AbsHeader *header)
{
	AbsSlot *slot = edit_start(edit, id, sizeof(AbsSlot));

	slot->kind = kinds[header->use];
	slot->link = header->link;
	slot->flags = (slot->flags & ABS_NODE_MIXED) | (header->unlinked ? ABS_NODE_UNLINKED : 0) |
				  (header->dead ? ABS_NODE_DEAD : 0) | (header->pending ? ABS_NODE_PENDING : 0);
}

static AbsSlot *
edit_edges(AbsEdit *edit, AbsNodeId id)
{
	return edit_start(edit, id, edit->index->layout.slots.code_offset);
}

static void
set_successor(AbsEdit *edit, AbsNodeId id, const AbsEdge *edge)
{
	put_edge(&edit->index->layout, edit_edges(edit, id), 0, edge);
}

static void
set_code(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	const AbsLayout *layout = &index->layout;
	AbsEdit edit;

	if (layout->span > 1)
	{
		put_rest(index, id, code);
		return;
	}
	abs_edit_begin(&edit, index, &id, 1, false);
	memcpy((char *) abs_slot_edit(&edit, id) + layout->slots.code_offset, code, layout->code.size);
	abs_edit_end(&edit);
}

/* Returns 0, the ring's place, if there is no such edge. */
static int
find_edge(const AbsLayout *layout, const AbsSlot *slot, AbsNodeId id)
{
	const AbsNodeId *ids = abs_slot_ids(layout, slot);
	int place = slot->degree - 1;

	while (place > 0 && ids[place] != id)
		place--;
	return place;
}

/* A new edge takes a dropped one's place where it can, which logs the fewest bytes. */
static void
revise(AbsEdit *edit, const AbsRevision *revision)
{
	const AbsLayout *layout = &edit->index->layout;
	AbsSlot *slot = edit_edges(edit, revision->id);
	int dropped = 0;

	for (int i = 0; i < revision->add_count; i++)
	{
		int place = 0;

		if (find_edge(layout, slot, revision->add[i].id) > 0)
			continue;
		while (place == 0 && dropped < revision->drop_count)
			place = find_edge(layout, slot, revision->drop[dropped++]);
		if (place == 0 && slot->degree <= revision->limit)
			place = slot->degree++;
		if (place > 0)
			put_edge(layout, slot, place, &revision->add[i]);
	}

	while (dropped < revision->drop_count)
	{
		int place = find_edge(layout, slot, revision->drop[dropped++]);
		AbsEdge last;

		if (place == 0)
			continue;
		abs_edge_get(&layout->edges, abs_slot_edges(layout, slot), --slot->degree, &last);
		put_edge(layout, slot, place, &last);
	}
}

static const char *
examine(AbsIndex *index, const char *page, AbsNodeId id, int *cells)
{
	const AbsLayout *layout = &index->layout;
	const AbsSlot *slot = (const AbsSlot *) (page + abs_slot_offset(layout, id));
	const char *fault = abs_slot_fault(layout, slot);
	int rows = 0;

	if (fault != NULL)
		return fault;
	for (int place = 0; place < abs_cell_count(layout, slot); place++)
	{
		const AbsCell *cell = abs_slot_cell(index, id, slot, place);

		*cells += cell->kind != ABS_SLOT_UNUSED;
		rows += cell->kind == ABS_SLOT_ROWS ? cell->count : 0;
	}
	if (slot->kind == ABS_SLOT_SHARED && rows != abs_slot_row_count(slot))
		return "has a wrong count of rows";
	return NULL;
}

const AbsNodeFormat abs_slot_format = {
	.lay_out = lay_out,
	.store = {.open = open_node,
			  .close = close_node,
			  .prefetch = prefetch_node,
			  .estimate = estimate_neighbours,
			  .copy_edges = copy_edges,
			  .damaged = report_damage},
	.used = slots_used,
	.header = read_header,
	.successor = read_successor,
	.code = read_code,
	.visit_codes = visit_codes,
	.put = put,
	.put_rest = put_rest,
	.set_header = set_header,
	.set_successor = set_successor,
	.set_code = set_code,
	.revise = revise,
	.group_rows = group_rows,
	.read_chain = abs_slot_read_chain,
	.least_rows = abs_slot_least_rows,
	.trim_chain = abs_slot_trim_chain,
	.drop_edges = abs_slot_drop_edges,
	.add_item = abs_slot_add_item,
	.drop_rows = abs_slot_drop_rows,
	.examine = examine,
	.follow_chain = abs_slot_follow_chain,
};
