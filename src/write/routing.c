/*
 * routing.c
 *	  The upper layers, which lead a search to an entry point near its query.
 *
 * An upper node is a whole node without rows, linked to its copy in the layer
 * below.  HNSW has one for every m nodes.  Vamana and EFANNA have far fewer,
 * as they need them only to save the first hops and to cross between clusters;
 * a cluster that chance leaves without one gets it by need.
 */
#include "postgres.h"

#include "base/random.h"
#include "graph/route.h"
#include "storage/meta.h"
#include "write/routing.h"

#define FANOUT 160

bool
abs_has_routing(const AbsIndex *index)
{
	AbsGraphKind kind = index->layout.params.kind;

	return kind != ABS_GRAPH_NSG && kind != ABS_GRAPH_NAVIGABLE;
}

int
abs_random_layer(const AbsIndex *index, uint32 fingerprint)
{
	bool hnsw = index->layout.params.kind == ABS_GRAPH_HNSW;
	uint64 state = index->meta.seed ^ fingerprint;
	int layer = 0;

	while (abs_has_routing(index) && layer < ABS_MAX_LAYER)
	{
		if (abs_random_below(&state, hnsw ? index->meta.m : FANOUT) != 0)
			break;
		layer++;
	}
	return layer;
}

AbsNodeId
abs_route(AbsIndex *index, AbsLinker *linker, int layer)
{
	if (index->meta.entry_layer < layer)
		return ABS_NO_NODE;
	return abs_search_descend(&linker->search, index->meta.entry, index->meta.entry_layer, layer);
}

/* The handle's own count of blocks may date from when the index was empty. */
void
abs_route_and_start(AbsIndex *index, AbsLinker *linker, int layer)
{
	linker->nodes = (double) abs_group_count(index) * index->layout.per_group;
	abs_link_start(linker, layer, abs_route(index, linker, layer));
}

static void
raise_entry(AbsIndex *index, AbsNodeId id, int layer)
{
	AbsEdit edit;
	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	if (layer > meta->entry_layer)
	{
		meta->entry = id;
		meta->entry_layer = (uint8) layer;
	}
	abs_edit_end(&edit);
	abs_meta_refresh(index);
}

/* Makes a node's copy in the next layer, with edges to linker->chosen, and returns that. */
static AbsNodeId
add_copy(AbsIndex *index, const AbsLinker *linker, AbsNodeId below, int layer, const AbsCode *code)
{
	AbsDraft draft;
	AbsEdit edit;

	abs_draft_start(index, &draft, code);
	draft.layer = layer;
	draft.link = below;

	AbsNodeId id = abs_node_reserve(index, linker, &draft);

	abs_edit_begin(&edit, index, &id, 1, false);

	AbsHeader header = abs_edit_header(&edit, id);

	header.use = ABS_USE_NODE;
	abs_edit_set_header(&edit, id, &header);
	abs_edit_end(&edit);
	return id;
}

/* From the bottom up, so that a node always has the one that it links to. */
void
abs_promote(AbsIndex *index, AbsLinker *linker, AbsNodeId id, const AbsCode *code, int top)
{
	abs_query_set_code(linker->query, code);
	for (int layer = 1; layer <= top; layer++)
	{
		abs_route_and_start(index, linker, layer);
		abs_search_run(&linker->search);
		abs_link_choose(linker, ABS_NO_NODE, code);
		id = add_copy(index, linker, id, layer, code);
		abs_node_link_back(index, linker, id, layer, code);
	}
	if (top > index->meta.entry_layer)
		raise_entry(index, id, top);
}
