/*
 * efanna.c
 *	  Builds a k-nearest-neighbour graph by NN-descent, seeded from randomized trees.
 *
 * Each node keeps a pool of the nearest nodes known.  Nodes that share a leaf of
 * a randomized k-d tree fill the pools.  Then, in rounds, each node introduces
 * its neighbours to one another, until the pools stop changing.
 */
#include "builder/efanna.h"

#include "base/random.h"

#define TREES 6			 /* that seed the pools; more cost time here, and save rounds */
#define MIN_LEAF 8		 /* a tree's leaves are as large as a pool, but no smaller than this */
#define SPLIT_SAMPLE 32	 /* nodes that estimate a coordinate's variance */
#define SPLIT_CHOICES 16 /* coordinates drawn for a split; the most varied wins */
#define SAMPLE 10		 /* neighbours of each kind that a node introduces in a round */

/* The descent ends after so many rounds, or one that changes less than this share of the pools. */
#define ROUNDS 12
#define CONVERGED 0.002

typedef struct Neighbour
{
	float distance;
	AbsNodeId id;
	bool fresh; /* not yet introduced */
} Neighbour;

/* A uniform sample of the neighbours, forward and reverse, offered to it. */
typedef struct Sample
{
	uint32_t offered;
	AbsNodeId ids[2 * SAMPLE];
} Sample;

typedef struct Descent
{
	AbsMemGraph *graph;
	int size;
	Neighbour *pools; /* sorted, and padded with ABS_NO_NODE */
	uint64_t random;
	uint64_t changes;
} Descent;

/* A pool must be able to fill a list, slack and all, as NSG has it do. */
static int
pool_size(const AbsGraphParams *params)
{
	return ABS_MAX(ABS_LIST_ROOM * params->m, params->ef_construction);
}

size_t
abs_efanna_scratch(const AbsGraphParams *params)
{
	return pool_size(params) * sizeof(Neighbour) + 2 * sizeof(Sample);
}

static Neighbour *
pool_of(const Descent *descent, AbsNodeId id)
{
	return descent->pools + (size_t) id * descent->size;
}

static void
offer(Descent *descent, AbsNodeId to, AbsNodeId id, float distance)
{
	Neighbour *pool = pool_of(descent, to);
	int place = descent->size;

	while (place > 0 && pool[place - 1].distance > distance)
		place--;
	if (place == descent->size)
		return;
	for (int i = place; i-- > 0 && pool[i].distance == distance;)
	{
		if (pool[i].id == id)
			return;
	}
	memmove(pool + place + 1, pool + place, (descent->size - place - 1) * sizeof(Neighbour));
	pool[place] = (Neighbour){distance, id, true};
	descent->changes++;
}

static void
introduce(Descent *descent, AbsNodeId a, AbsNodeId b)
{
	if (a == b)
		return;

	/* One order of arguments, so that a pair always gets the very same distance. */
	float distance = (float) sqrt(abs_mem_distance(descent->graph, ABS_MIN(a, b), ABS_MAX(a, b)));

	offer(descent, a, b, distance);
	offer(descent, b, a, distance);
}

static double
coordinate(const AbsMemGraph *graph, AbsNodeId id, int axis)
{
	return abs_code_coordinate(graph->store.codec, abs_mem_code(graph, id), axis);
}

/* Partitions the nodes at the mean of a coordinate.  Returns the size of the first part. */
static size_t
split(Descent *descent, AbsNodeId *ids, size_t count)
{
	const AbsMemGraph *graph = descent->graph;
	size_t sample = ABS_MIN(count, SPLIT_SAMPLE);
	double best_variance = -INFINITY;
	double cut = 0;
	int axis = 0;

	for (int choice = 0; choice < SPLIT_CHOICES; choice++)
	{
		int drawn =
			(int) abs_random_below(&descent->random, graph->store.codec->format.coordinates);
		double sum = 0;
		double squares = 0;

		for (size_t i = 0; i < sample; i++)
		{
			double value = coordinate(graph, ids[i * (count / sample)], drawn);

			sum += value;
			squares += value * value;
		}
		if (squares - sum * sum / (double) sample > best_variance)
		{
			best_variance = squares - sum * sum / (double) sample;
			cut = sum / (double) sample;
			axis = drawn;
		}
	}

	size_t low = 0;

	for (size_t i = 0; i < count; i++)
	{
		AbsNodeId id = ids[i];

		graph->store.host->poll();
		if (coordinate(graph, id, axis) < cut)
		{
			ids[i] = ids[low];
			ids[low++] = id;
		}
	}

	/* A lopsided cut would make the tree deep and its leaves lonely. */
	return ABS_MAX(count / 4, ABS_MIN(low, count - count / 4));
}

static void
seed_from_tree(Descent *descent, AbsNodeId *ids, size_t count)
{
	while (count > (size_t) ABS_MAX(descent->size, MIN_LEAF))
	{
		size_t low = split(descent, ids, count);

		seed_from_tree(descent, ids, low);
		ids += low;
		count -= low;
	}
	for (size_t i = 0; i < count; i++)
	{
		descent->graph->store.host->poll();
		for (size_t j = 0; j < i; j++)
			introduce(descent, ids[i], ids[j]);
	}
}

static void
add_to_sample(Descent *descent, Sample *sample, AbsNodeId id)
{
	uint32_t place = sample->offered++;

	if (place >= 2 * SAMPLE)
		place = abs_random_below(&descent->random, sample->offered);
	if (place < 2 * SAMPLE)
		sample->ids[place] = id;
}

/* samples[2 * id] gets the node's known neighbours, and the next its fresh ones. */
static void
draw_samples(Descent *descent, Sample *samples)
{
	for (AbsNodeId id = 0; id < descent->graph->count; id++)
	{
		Neighbour *pool = pool_of(descent, id);
		int taken[2] = {0, 0};

		descent->graph->store.host->poll();
		for (int i = 0; i < descent->size && pool[i].id != ABS_NO_NODE; i++)
		{
			size_t kind = pool[i].fresh;

			if (taken[kind]++ >= SAMPLE)
				continue;
			add_to_sample(descent, &samples[2 * (size_t) id + kind], pool[i].id);
			add_to_sample(descent, &samples[2 * (size_t) pool[i].id + kind], id);
			pool[i].fresh = false;
		}
	}
}

static void
join_samples(Descent *descent, Sample *known, Sample *fresh)
{
	for (uint32_t i = 0; i < ABS_MIN(fresh->offered, 2 * SAMPLE); i++)
	{
		for (uint32_t j = 0; j < i; j++)
			introduce(descent, fresh->ids[i], fresh->ids[j]);
		for (uint32_t j = 0; j < ABS_MIN(known->offered, 2 * SAMPLE); j++)
			introduce(descent, fresh->ids[i], known->ids[j]);
	}
	known->offered = 0;
	fresh->offered = 0;
}

void
abs_build_efanna(AbsMemGraph *graph, int degree, uint64_t seed)
{
	AbsHost *host = graph->store.host;
	size_t count = graph->count;
	Descent descent = {.graph = graph, .size = pool_size(&graph->params), .random = seed};
	Sample *samples = abs_alloc_zero(host, count, 2 * sizeof(Sample));

	descent.pools = abs_alloc(host, count, descent.size * sizeof(Neighbour));
	for (AbsNodeId id = 0; id < count; id++)
	{
		host->poll();
		for (int i = 0; i < descent.size; i++)
			pool_of(&descent, id)[i] = (Neighbour){INFINITY, ABS_NO_NODE, false};
	}
	for (int tree = 0; tree < TREES; tree++)
		seed_from_tree(&descent, graph->schedule, count);

	for (int round = 0; round < ROUNDS; round++)
	{
		descent.changes = 0;
		draw_samples(&descent, samples);

		/* In the last tree's order, which keeps the codes in the cache. */
		for (size_t i = 0; i < count; i++)
		{
			Sample *pair = &samples[2 * (size_t) graph->schedule[i]];

			host->poll();
			join_samples(&descent, pair, pair + 1);
		}
		if ((double) descent.changes < CONVERGED * (double) count * descent.size)
			break;
	}

	for (AbsNodeId id = 0; id < count; id++)
	{
		AbsMemList *list = abs_mem_list(graph, 0, id);
		const Neighbour *pool = pool_of(&descent, id);
		int kept = 0;

		host->poll();
		for (; kept < degree && pool[kept].id != ABS_NO_NODE; kept++)
			list->ids[kept] = pool[kept].id;
		abs_mem_set_degree(list, kept);
	}
	host->release(descent.pools);
	host->release(samples);
}
