/*
 * batch.c
 *	  Builds a Vamana graph with no searches, by comparing nodes within small groups.
 *
 * Random nodes are *leaders*, and each node joins the buckets of its several
 * nearest.  Buckets are split in the same way until they are *leaves* of about a
 * hundred nodes, all of whose distances one matrix product gives.  In each leaf
 * a node nominates its nearest, both ways; and the nominees from all its leaves
 * are pruned as Vamana prunes.  A far leader's leaf holds few of the true
 * neighbours, and so supplies the longer edges.  The scheme is that of PiPNN.
 *
 * A node among near-duplicates would nominate only those, and the group would
 * have no way out.  So it also nominates the nearest node of the next scale up.
 */
#include "graph/memgraph.h"

#include "graph/random.h"

#define MAX_LEAF 256
#define MEAN_LEAF 96
#define MEAN_BUCKET 3000
#define SECOND_FANOUT 3
#define MAX_DEPTH 8
#define NEXT_SCALE 2.0F

/* With fewer nodes there are too few leaves, and insertion is quick anyway. */
#define MIN_NODES 2000

int
abs_batch_fanout(const AbsGraphParams *params, const AbsCodeFormat *format, uint32_t count)
{
	if (params->kind != ABS_GRAPH_VAMANA || !format->rotated || count < MIN_NODES)
		return 0;
	return (int) ABS_MIN(lround(sqrt(params->ef_construction)), ABS_GRAM_MAX_NEAREST);
}

static int
leader_count(const AbsMemGraph *graph, size_t nodes, int fanout, size_t mean_size)
{
	size_t leaders = ABS_MAX(nodes * fanout / mean_size + 1, 3 * (size_t) fanout);

	return (int) ABS_MIN(leaders, (size_t) abs_gram_capacity(&graph->store.codec->format));
}

static int
top_leaders(const AbsMemGraph *graph)
{
	return leader_count(graph, graph->count, graph->fanout, MEAN_BUCKET);
}

static AbsGram *
get_gram(AbsMemGraph *graph)
{
	AbsCodec *codec = graph->store.codec;
	double norm = 0;

	if (graph->gram.codec != NULL)
		return &graph->gram;
	for (AbsNodeId id = 0; id < ABS_PANEL_COLUMNS; id++)
		norm = ABS_MAX(norm, abs_code_norm(&codec->format, abs_mem_code(graph, id)));
	abs_gram_init(&graph->gram, graph->store.host, codec, norm);
	return &graph->gram;
}

static void
nominate(AbsMemGraph *graph, const AbsNodeId *ids, int first, int count, const AbsGramPick picks)
{
	for (int c = 0; c < count; c++)
	{
		if (picks[c] != ABS_GRAM_NONE)
			abs_prefetch(abs_mem_list(graph, 0, ids[picks[c]]), graph->list_size);
	}
	for (int c = 0; c < count; c++)
	{
		if (picks[c] == ABS_GRAM_NONE)
			continue;
		abs_mem_add_edge(graph, 0, ids[first + c], ids[picks[c]]);
		abs_mem_add_edge(graph, 0, ids[picks[c]], ids[first + c]);
	}
}

static void
link_leaf(AbsMemGraph *graph, const AbsNodeId *ids, int count, AbsNodeId leader)
{
	AbsGram *gram = get_gram(graph);
	int nominees = ABS_MAX(2, (graph->params.m + 4) / 8);
	AbsGramPick picks[ABS_GRAM_MAX_NEAREST + 1];

	if (count < 2)
		return;
	abs_gram_load(gram, graph->codes, ids, count, abs_mem_code(graph, leader));
	for (int first = 0; first < count; first += ABS_PANEL_COLUMNS)
	{
		graph->store.host->poll();
		abs_gram_measure_rows(gram, first);
		abs_gram_nearest(gram, nominees, picks);
		abs_gram_beyond(gram, picks[nominees - 1], NEXT_SCALE, picks[nominees]);
		for (int i = 0; i <= nominees; i++)
			nominate(graph, ids, first, ABS_MIN(ABS_PANEL_COLUMNS, count - first), picks[i]);
	}
}

/* Writes the nearest leaders, which are the gram's rows, of a panel's worth of nodes. */
static void
choose_leaders(AbsMemGraph *graph, const AbsNodeId *ids, int count, int fanout, uint16_t *choices)
{
	AbsGramPick picks[ABS_GRAM_MAX_NEAREST];

	abs_gram_measure(&graph->gram, graph->codes, ids, count);
	abs_gram_nearest(&graph->gram, fanout, picks);
	for (int c = 0; c < count; c++)
	{
		for (int i = 0; i < fanout; i++)
			*choices++ = picks[i][c];
	}
}

/*
 * Lists each leader's members by a counting sort, using the first "used" of each
 * node's choices.  Those of leader i end at ends[i].  NULL ids are 0, 1, 2...
 */
static void
fill_buckets(AbsMemGraph *graph, const AbsNodeId *ids, size_t count, const uint16_t *choices,
			 int fanout, int used, int leaders, AbsNodeId *members, size_t *ends)
{
	size_t total = 0;

	memset(ends, 0, leaders * sizeof(size_t));
	for (size_t i = 0; i < count; i++)
	{
		for (int j = 0; j < used; j++)
			ends[choices[i * fanout + j]]++;
	}
	for (int leader = 0; leader < leaders; leader++)
	{
		size_t size = ends[leader];

		ends[leader] = total;
		total += size;
	}
	for (size_t i = 0; i < count; i++)
	{
		graph->store.host->poll();
		for (int j = 0; j < used; j++)
			members[ends[choices[i * fanout + j]]++] = ids != NULL ? ids[i] : (AbsNodeId) i;
	}
}

static void
carve(AbsMemGraph *graph, const AbsNodeId *ids, size_t count, AbsNodeId leader, int depth)
{
	AbsHost *host = graph->store.host;
	AbsGram *gram = get_gram(graph);
	size_t max_leaf = ABS_MIN(MAX_LEAF, gram->capacity);

	if (count <= max_leaf || depth == MAX_DEPTH)
	{
		for (size_t first = 0; first < count; first += max_leaf)
			link_leaf(graph, ids + first, (int) ABS_MIN(max_leaf, count - first), leader);
		return;
	}

	int fanout = depth == 1 ? SECOND_FANOUT : 1;
	int leader_total = leader_count(graph, count, fanout, MEAN_LEAF);
	AbsNodeId *leaders = abs_alloc(host, leader_total, sizeof(AbsNodeId));
	size_t *ends = abs_alloc(host, leader_total, sizeof(size_t));
	uint16_t *choices = abs_alloc(host, count, fanout * sizeof(uint16_t));
	AbsNodeId *members = abs_alloc(host, count, fanout * sizeof(AbsNodeId));
	uint64_t random = (uint64_t) leader * MAX_DEPTH + depth;

	for (int i = 0; i < leader_total; i++)
		leaders[i] = ids[i * count / leader_total +
						 abs_random_below(&random, (uint32_t) (count / leader_total))];
	abs_gram_load(gram, graph->codes, leaders, leader_total, abs_mem_code(graph, leader));
	for (size_t first = 0; first < count; first += ABS_PANEL_COLUMNS)
	{
		host->poll();
		choose_leaders(graph, ids + first, (int) ABS_MIN(ABS_PANEL_COLUMNS, count - first), fanout,
					   choices + first * fanout);
	}
	fill_buckets(graph, ids, count, choices, fanout, fanout, leader_total, members, ends);
	host->release(choices);

	for (size_t i = 0, start = 0; i < (size_t) leader_total; start = ends[i++])
		carve(graph, members + start, ends[i] - start, leaders[i], depth + 1);
	host->release(members);
	host->release(ends);
	host->release(leaders);
}

/* The top leaders are the first nodes, which the shuffle has made a random sample. */
void
abs_batch_assign(AbsMemGraph *graph, uint32_t panel)
{
	AbsGram *gram = get_gram(graph);
	AbsNodeId ids[ABS_GRAM_MAX_ROWS];
	uint32_t first = panel * ABS_PANEL_COLUMNS;
	int count = (int) ABS_MIN(ABS_PANEL_COLUMNS, graph->count - first);

	/* This step comes first, so the gram is either new or holds the leaders. */
	if (gram->count == 0)
	{
		for (int i = 0; i < top_leaders(graph); i++)
			ids[i] = i;
		abs_gram_load(gram, graph->codes, ids, top_leaders(graph), NULL);
	}
	for (int i = 0; i < count; i++)
		ids[i] = first + i;
	choose_leaders(graph, ids, count, graph->fanout,
				   graph->choices + (size_t) first * graph->fanout);
}

void
abs_batch_carve(AbsMemGraph *graph, uint32_t leader)
{
	size_t start = leader > 0 ? graph->bucket_ends[leader - 1] : 0;

	carve(graph, graph->members + start, graph->bucket_ends[leader] - start, leader, 1);
}

void
abs_build_batch(AbsMemGraph *graph)
{
	int leaders = top_leaders(graph);

	graph->run(graph, ABS_STEP_ASSIGN, 0, 0,
			   (graph->count + ABS_PANEL_COLUMNS - 1) / ABS_PANEL_COLUMNS);

	/* Pruning by nearest leader keeps the codes that it needs in the cache. */
	fill_buckets(graph, NULL, graph->count, graph->choices, graph->fanout, 1, leaders,
				 graph->schedule, graph->bucket_ends);
	fill_buckets(graph, NULL, graph->count, graph->choices, graph->fanout, graph->fanout, leaders,
				 graph->members, graph->bucket_ends);
	graph->run(graph, ABS_STEP_CARVE, 0, 0, leaders);
	graph->run(graph, ABS_STEP_TRIM, 0, 0, graph->count);
}
