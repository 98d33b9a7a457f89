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
#include "builder/batch.h"

#include "base/random.h"
#include "builder/memlist.h"

/*
 * The sizes and counts here trade the time of a build against the recall of its
 * graph; "make bench" reports both.
 *
 * All pairs in a leaf are compared, so a node's work grows with its leaf.  A
 * bucket is split if it exceeds the first size, into leaves of about the second.
 */
#define MAX_LEAF 256
#define MEAN_LEAF 96

/* The nodes in a bucket of the first split, which is one process's unit of work. */
#define MEAN_BUCKET 3000

/* The buckets that a node joins in the second split.  In later ones it joins one. */
#define SECOND_FANOUT 3

/* Leaders for each that a node joins, at least; otherwise a split would hardly divide. */
#define MIN_LEADERS_PER_CHOICE 3

/* Nodes that so many splits have not parted are nearly equal, and are cut up as they lie. */
#define MAX_DEPTH 8

/* Its many leaves give a node its candidates, so in each it nominates one for this many of m. */
#define EDGES_PER_NOMINEE 8
#define MIN_NOMINEES 2

/* The next scale up begins at this multiple of the last nominee's distance. */
#define NEXT_SCALE 2.0F

/* A rough split is quicker, and better too, as it makes a node's leaves differ more. */
#define MAX_SPLIT_WIDTH 128

static int
leader_count(size_t nodes, int fanout, size_t mean_size)
{
	size_t leaders =
		ABS_MAX(nodes * fanout / mean_size + 1, MIN_LEADERS_PER_CHOICE * (size_t) fanout);

	return (int) ABS_MIN(leaders, ABS_GRAM_MAX_ROWS);
}

static int
top_leaders(const AbsMemGraph *graph)
{
	return leader_count(graph->count, graph->fanout, MEAN_BUCKET);
}

static int
split_width(const AbsMemGraph *graph)
{
	return (int) ABS_MIN(abs_round_up(graph->store.codec->format.coordinates / 2, ABS_LANES),
						 MAX_SPLIT_WIDTH);
}

/* Makes some nodes the rows of the gram.  "leader" is one that they lie around, if any. */
static void
load_rows(AbsMemGraph *graph, int width, uint64_t seed, const AbsNodeId *ids, int count,
		  AbsNodeId leader)
{
	if (graph->gram == NULL)
		graph->gram = graph->products->new_gram(graph->store.host, graph->store.codec, graph->codes,
												graph->leaders, top_leaders(graph));
	graph->products->load(graph->gram, width, seed, ids, count,
						  leader != ABS_NO_NODE ? abs_mem_code(graph, leader) : NULL);
}

static void
nominate(AbsMemGraph *graph, const AbsNodeId *ids, int first, int count, const AbsGramPick picks)
{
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
	int nominees =
		ABS_MAX(MIN_NOMINEES, (graph->params.m + EDGES_PER_NOMINEE / 2) / EDGES_PER_NOMINEE);
	AbsGramPick picks[ABS_GRAM_MAX_NEAREST + 1];

	if (count < 2)
		return;
	load_rows(graph, ABS_GRAM_MAX_WIDTH, (uint64_t) leader * MAX_LEAF + count, ids, count, leader);
	for (int i = 0; i < count; i++)
		abs_prefetch(abs_mem_list(graph, 0, ids[i]), graph->list_size / 2);
	for (int first = 0; first < count; first += ABS_PANEL_COLUMNS)
	{
		graph->store.host->poll();
		graph->products->measure_rows(graph->gram, first);
		graph->products->nearest(graph->gram, nominees, picks);
		graph->products->beyond(graph->gram, picks[nominees - 1], NEXT_SCALE, picks[nominees]);
		for (int i = 0; i <= nominees; i++)
			nominate(graph, ids, first, ABS_MIN(ABS_PANEL_COLUMNS, count - first), picks[i]);
	}
}

/* Writes the nearest leaders, which are the gram's rows, of a panel's worth of nodes. */
static void
choose_leaders(AbsMemGraph *graph, const AbsNodeId *ids, int count, int fanout, uint16_t *choices)
{
	AbsGramPick picks[ABS_GRAM_MAX_NEAREST];

	graph->products->measure(graph->gram, ids, count);
	graph->products->nearest(graph->gram, fanout, picks);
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
		graph->store.host->poll();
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

/* One from each stretch of the nodes, so that none is drawn twice.  NULL ids are 0, 1, 2... */
static void
draw_leaders(const AbsNodeId *ids, size_t count, uint64_t seed, AbsNodeId *leaders, size_t wanted)
{
	for (size_t i = 0; i < wanted; i++)
	{
		size_t place = i * count / wanted + abs_random_below(&seed, (uint32_t) (count / wanted));

		leaders[i] = ids != NULL ? ids[place] : (AbsNodeId) place;
	}
}

static void
carve(AbsMemGraph *graph, const AbsNodeId *ids, size_t count, AbsNodeId leader, int depth)
{
	AbsHost *host = graph->store.host;

	if (count <= MAX_LEAF || depth == MAX_DEPTH)
	{
		for (size_t first = 0; first < count; first += MAX_LEAF)
			link_leaf(graph, ids + first, (int) ABS_MIN(MAX_LEAF, count - first), leader);
		return;
	}

	int fanout = depth == 1 ? SECOND_FANOUT : 1;
	int leader_total = leader_count(count, fanout, MEAN_LEAF);
	AbsNodeId *leaders = abs_alloc(host, leader_total, sizeof(AbsNodeId));
	size_t *ends = abs_alloc(host, leader_total, sizeof(size_t));
	uint16_t *choices = abs_alloc(host, count, fanout * sizeof(uint16_t));
	AbsNodeId *members = abs_alloc(host, count, fanout * sizeof(AbsNodeId));

	draw_leaders(ids, count, (uint64_t) leader * MAX_DEPTH + depth, leaders, leader_total);
	load_rows(graph, split_width(graph), leader, leaders, leader_total, leader);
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

void
abs_batch_assign(AbsMemGraph *graph, uint32_t panel)
{
	AbsNodeId ids[ABS_PANEL_COLUMNS];
	uint32_t first = panel * ABS_PANEL_COLUMNS;
	int count = (int) ABS_MIN(ABS_PANEL_COLUMNS, graph->count - first);

	/* This step comes first, so the gram is either new or holds the leaders. */
	if (graph->gram == NULL)
		load_rows(graph, ABS_GRAM_MAX_WIDTH, 0, graph->leaders, top_leaders(graph), ABS_NO_NODE);
	for (int i = 0; i < count; i++)
		ids[i] = first + i;
	choose_leaders(graph, ids, count, graph->fanout,
				   graph->choices + (size_t) first * graph->fanout);
}

void
abs_batch_carve(AbsMemGraph *graph, uint32_t leader)
{
	size_t start = leader > 0 ? graph->bucket_ends[leader - 1] : 0;

	carve(graph, graph->members + start, graph->bucket_ends[leader] - start, graph->leaders[leader],
		  1);
}

/* Renumbers the nodes by their nearest leaders, so that neighbours lie close in memory. */
static void
gather_by_leader(AbsMemGraph *graph, uint32_t *source, int leaders)
{
	AbsNodeId *new_id = graph->entries;
	uint16_t *old_choices = (uint16_t *) graph->members;
	size_t row = graph->fanout * sizeof(uint16_t);

	fill_buckets(graph, NULL, graph->count, graph->choices, graph->fanout, 1, leaders, source,
				 graph->bucket_ends);
	memcpy(old_choices, graph->choices, graph->count * row);
	for (AbsNodeId id = 0; id < graph->count; id++)
	{
		graph->store.host->poll();
		new_id[source[id]] = id;
		memcpy(graph->choices + (size_t) id * graph->fanout,
			   old_choices + (size_t) source[id] * graph->fanout, row);
	}
	for (int i = 0; i < leaders; i++)
		graph->leaders[i] = new_id[graph->leaders[i]];
	abs_mem_renumber(graph, source);
}

AbsPass
abs_batch_next(AbsMemGraph *graph, AbsPass done, uint32_t *source, uint64_t seed)
{
	uint32_t panels = (graph->count + ABS_PANEL_COLUMNS - 1) / ABS_PANEL_COLUMNS;
	int leaders = top_leaders(graph);

	switch (done.step)
	{
		case ABS_STEP_NONE:
			draw_leaders(NULL, graph->count, seed, graph->leaders, leaders);
			return (AbsPass){.step = ABS_STEP_ASSIGN, .to = panels};
		case ABS_STEP_ASSIGN:
			gather_by_leader(graph, source, leaders);
			fill_buckets(graph, NULL, graph->count, graph->choices, graph->fanout, graph->fanout,
						 leaders, graph->members, graph->bucket_ends);
			return (AbsPass){.step = ABS_STEP_CARVE, .to = leaders};
		case ABS_STEP_CARVE:
			return (AbsPass){.step = ABS_STEP_TRIM, .to = graph->count};
		default:
			return ABS_NO_PASS;
	}
}
