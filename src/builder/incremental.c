/*
 * incremental.c
 *	  Builds Vamana and HNSW graphs, and the seed of a navigable one, by insertion.
 *
 * Each node searches the graph so far, prunes what it found, and links both
 * ways.  Layers are built from the top, each starting as a copy of the one above.
 *
 * The order of insertion has to be random at large, but a search is several
 * times cheaper when the last one left its codes in the cache.  So the base
 * layer grows by random batches, each as large as all before it, and within a
 * batch nodes follow a walk of the layer above.
 */
#include "builder/incremental.h"

#include "builder/memlist.h"
#include "builder/order.h"
#include "graph/route.h"

AbsNodeId
abs_incremental_locate(AbsMemGraph *graph, int layer, AbsNodeId id)
{
	abs_query_set_code(graph->query, abs_mem_code(graph, id));
	return abs_search_descend(&graph->search, 0, graph->layers - 1, layer);
}

static void
link_node(AbsMemGraph *graph, int layer, AbsNodeId id, AbsNodeId entry)
{
	const AbsSearch *search = &graph->search;
	AbsHeap *candidates = &graph->candidates;

	abs_mem_search(graph, layer, id, entry);
	candidates->count = 0;
	abs_heap_reserve(candidates, graph->store.host, search->found_count);
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		if (abs_is_candidate(&graph->params, search, found))
			candidates->entries[candidates->count++] =
				(AbsEntry){.key = found->key.low, .id = found->id};
	}

	int degree = abs_prune(&graph->pruner, candidates->entries, candidates->count,
						   abs_first_neighbours(&graph->params));
	AbsMemList *list = abs_mem_list(graph, layer, id);

	/* No other process can reach this node before the first reverse edge. */
	for (int i = 0; i < degree; i++)
		list->ids[i] = candidates->entries[i].id;
	abs_mem_set_degree(list, degree);
	for (int i = 0; i < degree; i++)
		abs_mem_add_edge(graph, layer, candidates->entries[i].id, id);
}

void
abs_incremental_link(AbsMemGraph *graph, int layer, uint32_t item)
{
	if (layer > 0 || graph->layers == 1)
		link_node(graph, layer, item, abs_incremental_locate(graph, layer, item));
	else
		link_node(graph, 0, graph->schedule[item], graph->entries[graph->schedule[item]]);
}

/* A counting sort of each batch by the place of its nodes' entry points in the walk. */
static void
make_schedule(AbsMemGraph *graph)
{
	AbsHost *host = graph->store.host;
	uint32_t upper = graph->layer_count[1];
	AbsNodeId *walk = graph->schedule;
	uint32_t *next = abs_alloc(host, upper, sizeof(uint32_t));

	abs_mem_order(graph, 1, walk);
	for (uint32_t from = upper, to; from < graph->count; from = to)
	{
		uint32_t place = from;

		to = from + ABS_MIN(from, graph->count - from);
		memset(next, 0, upper * sizeof(uint32_t));
		for (AbsNodeId id = from; id < to; id++)
		{
			host->poll();
			next[graph->entries[id]]++;
		}
		for (uint32_t i = 0; i < upper; i++)
		{
			uint32_t members = next[walk[i]];

			host->poll();
			next[walk[i]] = place;
			place += members;
		}
		for (AbsNodeId id = from; id < to; id++)
		{
			host->poll();
			graph->schedule[next[graph->entries[id]]++] = id;
		}
	}
	host->release(next);
}

static AbsPass
begin_layer(AbsMemGraph *graph, int layer)
{
	AbsPass pass = {ABS_STEP_LINK, layer, 1, graph->layer_count[layer]};

	if (layer + 1 < graph->layers)
	{
		pass.from = graph->layer_count[layer + 1];
		memcpy(graph->lists[layer], graph->lists[layer + 1], pass.from * graph->list_size);
		if (layer == 0)
			pass.step = ABS_STEP_LOCATE;
	}
	return pass;
}

AbsPass
abs_incremental_next(AbsMemGraph *graph, AbsPass done)
{
	switch (done.step)
	{
		case ABS_STEP_NONE:
			return begin_layer(graph, graph->layers - 1);
		case ABS_STEP_LOCATE:
			make_schedule(graph);
			return (AbsPass){ABS_STEP_LINK, 0, done.from, done.to};
		case ABS_STEP_LINK:
			return (AbsPass){ABS_STEP_TRIM, done.layer, 0, done.to};
		default:
			return done.layer > 0 ? begin_layer(graph, done.layer - 1) : ABS_NO_PASS;
	}
}
