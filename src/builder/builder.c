/*
 * builder.c
 *	  Builds a graph in memory, with the builder that suits it.
 */
#include "builder/builder.h"

#include "base/random.h"
#include "builder/batch.h"
#include "builder/efanna.h"
#include "builder/incremental.h"
#include "builder/memlist.h"
#include "builder/nsg.h"

/* The entry point is the node nearest to the mean of this many. */
#define MEDOID_SAMPLE 2048

/* In ids for each node, a bound on the arrays of a split, a renumbering or a walk. */
#define SCRATCH_IDS 6

size_t
abs_mem_scratch(const AbsGraphParams *params)
{
	return abs_mem_uses_descent(params) ? abs_efanna_scratch(params)
										: SCRATCH_IDS * sizeof(AbsNodeId);
}

/* Returns the place in "ids" of the node nearest to their mean. */
static uint32_t
find_medoid(AbsMemGraph *graph, const AbsNodeId *ids, uint32_t count)
{
	AbsCodec *codec = graph->store.codec;
	AbsCode *centre = abs_alloc(graph->store.host, 1, codec->format.size);
	double least = INFINITY;
	uint32_t medoid = 0;

	abs_code_mean(codec, graph->codes, ids, count, false, centre);
	for (uint32_t i = 0; i < count; i++)
	{
		double distance = abs_code_distance(codec, centre, abs_mem_code(graph, ids[i]));

		if (distance < least)
		{
			least = distance;
			medoid = i;
		}
	}
	graph->store.host->release(centre);
	return medoid;
}

static void
swap_places(uint32_t *source, uint32_t a, uint32_t b)
{
	uint32_t first = source[a];

	source[a] = source[b];
	source[b] = first;
}

/* A random order, but with a central node first. */
static void
shuffle(AbsMemGraph *graph, uint32_t *source, uint64_t seed)
{
	for (uint32_t i = 0; i < graph->count; i++)
	{
		graph->store.host->poll();
		source[i] = i;
		swap_places(source, i, abs_random_below(&seed, i + 1));
	}
	swap_places(source, 0, find_medoid(graph, source, ABS_MIN(graph->count, MEDOID_SAMPLE)));
	abs_mem_renumber(graph, source);
}

static void
clear(AbsMemGraph *graph)
{
	for (uint32_t i = 0; i < graph->count; i++)
	{
		graph->store.host->poll();
		graph->schedule[i] = i;
		for (int layer = 0; layer < graph->layers && i < graph->layer_count[layer]; layer++)
			memset(abs_mem_list(graph, layer, i), 0, sizeof(AbsMemList));
	}
}

AbsPass
abs_mem_next_pass(AbsMemGraph *graph, AbsPass done, uint32_t *source, uint64_t seed)
{
	if (done.step == ABS_STEP_NONE)
		clear(graph);
	if (graph->fanout > 0)
		return abs_batch_next(graph, done, source, seed);

	if (done.step == ABS_STEP_NONE)
		shuffle(graph, source, seed);
	switch (graph->params.kind)
	{
		case ABS_GRAPH_EFANNA:
			abs_build_efanna(graph, abs_max_neighbours(&graph->params, 0), seed);
			return ABS_NO_PASS;
		case ABS_GRAPH_NSG:
			return abs_nsg_next(graph, done, seed);
		default:
			return abs_incremental_next(graph, done);
	}
}

void
abs_mem_step(AbsMemGraph *graph, AbsMemStep step, int layer, uint32_t item)
{
	graph->store.host->poll();
	switch (step)
	{
		case ABS_STEP_NONE:
			break;
		case ABS_STEP_LOCATE:
			graph->entries[item] = abs_incremental_locate(graph, 0, item);
			break;
		case ABS_STEP_LINK:
			abs_incremental_link(graph, layer, item);
			break;
		case ABS_STEP_ASSIGN:
			abs_batch_assign(graph, item);
			break;
		case ABS_STEP_CARVE:
			abs_batch_carve(graph, item);
			break;
		case ABS_STEP_TRIM:
			abs_mem_trim(graph, layer, layer == 0 ? graph->schedule[item] : item);
			break;
	}
}
