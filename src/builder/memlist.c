/*
 * memlist.c
 *	  Adds edges to a graph in memory, and prunes the lists that overflow.
 */
#include "builder/memlist.h"

_Static_assert(ABS_MAX_LIST <= ABS_GRAM_MAX_CANDIDATES, "a whole list is pruned at once");

/* Longer than a pruning holds a lock, unless its process has lost the processor. */
#define SPINS_BEFORE_WAITING 10000

/* Codes on their way from memory while one distance is computed. */
#define PREFETCH_AHEAD 4

static void
lock_list(const AbsMemGraph *graph, AbsMemList *list)
{
	for (int spins = 0; atomic_flag_test_and_set_explicit(&list->lock, memory_order_acquire);
		 spins++)
	{
		if (spins > SPINS_BEFORE_WAITING)
			graph->store.host->wait();
	}
}

double
abs_mem_gap(void *graph, const AbsEntry *a, const AbsEntry *b)
{
	return abs_mem_distance(graph, a->id, b->id);
}

/* Pruning compares most pairs of candidates, and in a batch build that is most of the work. */
static int
prune_list(AbsMemGraph *graph, AbsNodeId id, AbsEntry *candidates, int count, int limit)
{
	if (graph->gaps == NULL)
		return abs_prune(&graph->pruner, candidates, count, limit);

	graph->products->load_gaps(graph->gaps, abs_mem_code(graph, id), graph->codes, candidates,
							   count);
	graph->pruner.gap = graph->products->gap;
	graph->pruner.context = graph->gaps;
	count = abs_prune(&graph->pruner, candidates, count, limit);
	graph->pruner.gap = abs_mem_gap;
	graph->pruner.context = graph;
	return count;
}

static void
trim_locked(AbsMemGraph *graph, int layer, AbsNodeId id, AbsMemList *list)
{
	AbsEntry candidates[ABS_MAX_LIST];
	size_t bytes = graph->store.codec->format.coarse_size;
	int limit = abs_max_neighbours(&graph->params, layer);
	int degree = abs_mem_degree(list);

	for (int i = 0; i < degree; i++)
		__builtin_prefetch(abs_mem_code(graph, list->ids[i]));
	for (int i = 0, fetched = 0; i < degree; i++)
	{
		for (; fetched < degree && fetched < i + PREFETCH_AHEAD; fetched++)
			abs_prefetch(abs_mem_code(graph, list->ids[fetched]), bytes);
		candidates[i] = (AbsEntry){.key = abs_mem_distance(graph, id, list->ids[i]),
								   .id = list->ids[i],
								   .tag = list->ids[i]};
	}
	if (degree > limit)
		degree = prune_list(graph, id, candidates, degree, limit);
	else
		abs_sort_entries(candidates, degree);
	for (int i = 0; i < degree; i++)
		list->ids[i] = candidates[i].id;
	abs_mem_set_degree(list, degree);
}

/* Prunes a list that is into its slack, and leaves it sorted, nearest first. */
void
abs_mem_trim(AbsMemGraph *graph, int layer, AbsNodeId id)
{
	trim_locked(graph, layer, id, abs_mem_list(graph, layer, id));
}

void
abs_mem_add_edge(AbsMemGraph *graph, int layer, AbsNodeId from, AbsNodeId to)
{
	AbsMemList *list = abs_mem_list(graph, layer, from);
	int present = 0;

	lock_list(graph, list);

	int degree = abs_mem_degree(list);

	for (int i = 0; i < degree; i++)
		present |= list->ids[i] == to;
	if (!present)
	{
		list->ids[degree] = to;
		abs_mem_set_degree(list, degree + 1);
		if (degree + 1 == graph->list_capacity)
			trim_locked(graph, layer, from, list);
	}
	atomic_flag_clear_explicit(&list->lock, memory_order_release);
}
