/*
 * store.c
 *	  Presents an index's nodes to the graph code.
 */
#include "postgres.h"

#include "storage/chain.h"
#include "storage/store.h"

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
	node->row = only_row(slot);

	if (need == ABS_NEED_EDGES && layout->params.kind == ABS_GRAPH_NAVIGABLE &&
		*abs_slot_chain(slot, ABS_SLOT_EDGES) != ABS_NO_NODE)
	{
		abs_page_release(index);
		if (!abs_chain_read(index, id, ABS_SLOT_EDGES, &index->all_edges, NULL))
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
	const char *page = abs_page_foresee(index, abs_slot_block(layout, id));

	if (page == NULL)
		return;

	const char *slot = page + abs_slot_offset(layout, id);

	abs_prefetch(slot, need & ABS_NEED_EDGES ? layout->code_offset : sizeof(AbsSlot));
	if (need & ABS_NEED_CODE && layout->span == 1)
		abs_prefetch(slot + layout->code_offset, layout->code.coarse_size);
}

static void
report_damage(AbsStore *store, AbsNodeId id)
{
	abs_corrupted((AbsIndex *) store, "Node %u has no valid code.", id);
}

void
abs_store_init(AbsIndex *index)
{
	index->store = (AbsStore){
		.host = abs_index_host(index),
		.codec = &index->codec,
		.sketches = index->layout.edges.words > 0 ? &index->layout.edges : NULL,
		.open = open_node,
		.close = close_node,
		.prefetch = prefetch_node,
		.damaged = report_damage,
	};
}
