/*
 * nsg.c
 *	  Builds a navigating spreading-out graph.
 *
 * Each node is searched for in a k-nearest-neighbour graph, from the navigating
 * node.  What the search met and the node's own neighbours are pruned to its
 * edges, which are then offered in reverse.  Last, every node that the
 * navigating node cannot reach gets an edge from a near one that it can.
 */
#include "builder/nsg.h"

#include "builder/efanna.h"
#include "builder/memlist.h"

#define NAVIGATING_NODE 0

/* Writes the node's edges to "chosen", ended by ABS_NO_NODE. */
static void
choose_edges(AbsMemGraph *graph, AbsNodeId id, AbsNodeId *chosen)
{
	const AbsMemList *nearest = abs_mem_list(graph, 0, id);
	AbsSearch *search = &graph->search;
	AbsHeap *candidates = &graph->candidates;

	abs_mem_search(graph, 0, id, NAVIGATING_NODE);
	for (int i = 0; i < abs_mem_degree(nearest); i++)
		abs_search_add(search, nearest->ids[i]);

	candidates->count = 0;
	abs_heap_reserve(candidates, graph->store.host, search->found_count);
	for (size_t i = 0; i < search->found_count; i++)
	{
		if (search->found[i].id != id)
			candidates->entries[candidates->count++] =
				(AbsEntry){.key = search->found[i].key.low, .id = search->found[i].id};
	}

	int degree = abs_prune(&graph->pruner, candidates->entries, candidates->count,
						   abs_max_neighbours(&graph->params, 0));

	for (int i = 0; i < degree; i++)
		chosen[i] = candidates->entries[i].id;
	chosen[degree] = ABS_NO_NODE;
}

static void
mark_reached(AbsMemGraph *graph, AbsNodeId root, bool *reached)
{
	AbsNodeId *stack = graph->entries;
	size_t depth = 0;

	reached[root] = true;
	stack[depth++] = root;
	while (depth > 0)
	{
		const AbsMemList *list = abs_mem_list(graph, 0, stack[--depth]);

		graph->store.host->poll();
		for (int i = 0; i < abs_mem_degree(list); i++)
		{
			if (!reached[list->ids[i]])
			{
				reached[list->ids[i]] = true;
				stack[depth++] = list->ids[i];
			}
		}
	}
}

/* If every near node is full, the ring is left to reach this one. */
static void
attach(AbsMemGraph *graph, AbsNodeId id)
{
	const AbsFound *best = NULL;

	abs_mem_search(graph, 0, id, NAVIGATING_NODE);
	for (size_t i = 0; i < graph->search.found_count; i++)
	{
		const AbsFound *found = &graph->search.found[i];

		if (found->id != id && (best == NULL || found->key.low < best->key.low) &&
			abs_mem_degree(abs_mem_list(graph, 0, found->id)) <
				abs_max_neighbours(&graph->params, 0))
			best = found;
	}
	if (best != NULL)
		abs_mem_add_edge(graph, 0, best->id, id);
}

static void
link_nodes(AbsMemGraph *graph, uint64_t seed)
{
	AbsHost *host = graph->store.host;
	size_t stride = abs_max_neighbours(&graph->params, 0) + 1;

	abs_build_efanna(graph, graph->list_capacity, seed);

	AbsNodeId *chosen = abs_alloc(host, graph->count, stride * sizeof(AbsNodeId));

	for (uint32_t i = 0; i < graph->count; i++)
	{
		host->poll();
		choose_edges(graph, graph->schedule[i], chosen + graph->schedule[i] * stride);
	}
	for (AbsNodeId id = 0; id < graph->count; id++)
	{
		host->poll();
		abs_mem_set_degree(abs_mem_list(graph, 0, id), 0);
	}
	for (AbsNodeId id = 0; id < graph->count; id++)
	{
		host->poll();
		for (const AbsNodeId *to = chosen + id * stride; *to != ABS_NO_NODE; to++)
		{
			abs_mem_add_edge(graph, 0, id, *to);
			abs_mem_add_edge(graph, 0, *to, id);
		}
	}
	host->release(chosen);
}

static void
attach_unreached(AbsMemGraph *graph)
{
	AbsHost *host = graph->store.host;
	bool *reached = abs_alloc_zero(host, graph->count, sizeof(bool));

	mark_reached(graph, NAVIGATING_NODE, reached);
	for (AbsNodeId id = 0; id < graph->count; id++)
	{
		host->poll();
		if (!reached[id])
		{
			attach(graph, id);
			mark_reached(graph, id, reached);
		}
	}
	host->release(reached);
}

AbsPass
abs_nsg_next(AbsMemGraph *graph, AbsPass done, uint64_t seed)
{
	if (done.step == ABS_STEP_NONE)
	{
		link_nodes(graph, seed);
		return (AbsPass){.step = ABS_STEP_TRIM, .to = graph->count};
	}
	attach_unreached(graph);
	return ABS_NO_PASS;
}
