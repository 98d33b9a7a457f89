/*
 * memlist.c
 *	  Adds edges to a graph in memory, and prunes the lists that overflow.
 */
#include "builder/memlist.h"

/* The largest capacity of a list: ABS_BATCH_LIST_ROOM times the largest m. */
#define MAX_LIST (2 * ABS_MAX_DEGREE)

/* So many rotated coordinates tell well enough whether one long vector occludes another. */
#define PREFIX_DIMS 256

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

/* A candidate's first coordinates. */
typedef struct Prefix
{
	const AbsCode *code;
	double squares;
	double scale; /* from them to the whole, in its distance from the node */
} Prefix;

typedef struct Trim
{
	AbsMemGraph *graph;
	Prefix prefixes[MAX_LIST];
} Trim;

static Prefix
prefix_of(const AbsCode *code)
{
	const int8_t *body = (const int8_t *) (code + 1);

	return (Prefix){.code = code,
					.squares = (double) code->step * code->step *
							   abs_kernel->dot_i8(body, body, PREFIX_DIMS)};
}

static inline double
prefix_distance(const Prefix *a, const Prefix *b)
{
	int32_t dot = abs_kernel->dot_i8((const int8_t *) (a->code + 1), (const int8_t *) (b->code + 1),
									 PREFIX_DIMS);

	return a->squares + b->squares - 2.0 * a->code->step * b->code->step * dot;
}

/* The triangle's other two sides are known, and the third's error is akin to theirs. */
static double
gap_by_prefix(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const Trim *trim = context;
	const Prefix *first = &trim->prefixes[a->tag];
	const Prefix *second = &trim->prefixes[b->tag];
	double gap = prefix_distance(first, second) * (first->scale + second->scale) / 2;

	if (gap < INFINITY && !abs_is_coarse((double) first->code->error + second->code->error, gap))
		return gap;
	return abs_mem_distance(trim->graph, a->id, b->id);
}

/* Pruning compares most pairs of candidates, and in a batch build that is most of the work. */
static int
prune_list(AbsMemGraph *graph, AbsNodeId id, AbsEntry *candidates, int count, int limit)
{
	const AbsCodeFormat *format = &graph->store.codec->format;

	if (graph->fanout == 0 || abs_body_bits(format) != 8 || format->metric == ABS_METRIC_IP ||
		format->padded < 2 * PREFIX_DIMS)
		return abs_prune(&graph->pruner, candidates, count, limit);

	Prefix own = prefix_of(abs_mem_code(graph, id));
	Trim trim;

	trim.graph = graph;
	for (int i = 0; i < count; i++)
	{
		candidates[i].tag = i;
		trim.prefixes[i] = prefix_of(abs_mem_code(graph, candidates[i].id));
		trim.prefixes[i].scale = candidates[i].key / prefix_distance(&own, &trim.prefixes[i]);
	}

	graph->pruner.gap = gap_by_prefix;
	graph->pruner.context = &trim;
	count = abs_prune(&graph->pruner, candidates, count, limit);
	graph->pruner.gap = abs_mem_gap;
	graph->pruner.context = graph;
	return count;
}

static void
trim_locked(AbsMemGraph *graph, int layer, AbsNodeId id, AbsMemList *list)
{
	AbsEntry candidates[MAX_LIST];
	size_t bytes = graph->store.codec->format.coarse_size;
	int limit = abs_max_neighbours(&graph->params, layer);
	int degree = abs_mem_degree(list);

	for (int i = 0; i < degree; i++)
		__builtin_prefetch(abs_mem_code(graph, list->ids[i]));
	for (int i = 0, fetched = 0; i < degree; i++)
	{
		for (; fetched < degree && fetched < i + PREFETCH_AHEAD; fetched++)
			abs_prefetch(abs_mem_code(graph, list->ids[fetched]), bytes);
		candidates[i] =
			(AbsEntry){.key = abs_mem_distance(graph, id, list->ids[i]), .id = list->ids[i]};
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
