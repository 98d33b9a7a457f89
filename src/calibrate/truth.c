/*
 * truth.c
 *	  Finds the true neighbours of many samples in one pass.
 *
 * A quick search gives each sample a key that its neighbours cannot exceed.  The pass then
 * tries all samples on each page while that is in the processor's cache.  It goes over the
 * short codes if there are any, and scores only the nodes that those leave in doubt.
 * It leaves out the unlinked, which a walk finds in the backlog whatever its gamma.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "calibrate/truth.h"
#include "space/edges.h"
#include "storage/node.h"
#include "storage/tree.h"

/* The few neighbours that this loses are replaced by the next, which are no easier to find. */
#define DEVIATIONS 2.0

/* About what a sample takes for its queries, which each centre has anew, and for all else. */
#define BYTES_PER_COORDINATE 10
#define OTHER_BYTES 8192

typedef struct Seeker
{
	AbsSample *sample;
	AbsShortQuery *estimator;
	AbsBest nearest;
	double ceiling;
	AbsNodeId last; /* scored.  A node's rows often lie together */
} Seeker;

typedef struct Pass
{
	AbsIndex *index;
	Seeker *seekers;
	int count;
	AbsCode *code;
} Pass;

size_t
abs_truth_bytes(const AbsIndex *index)
{
	size_t coordinates = (size_t) index->layout.code.coordinates * index->codec->centre_count;

	return sizeof(Seeker) + coordinates * BYTES_PER_COORDINATE + OTHER_BYTES;
}

static void
offer(Seeker *seeker, AbsHost *host, AbsNodeId id, const AbsCode *code)
{
	const AbsQuery *query = seeker->sample->query;
	const AbsHeap *known = &seeker->nearest.heap;
	AbsScore score;
	AbsRange key = abs_query_score(query, code, ABS_LIKELY, -INFINITY, &score);

	if (id == seeker->sample->id || !(key.low <= seeker->ceiling) ||
		abs_is_within(key, seeker->sample->cluster))
		return;
	for (size_t i = 0; i < known->count; i++)
	{
		if (known->entries[i].id == id)
			return;
	}
	if (!score.fine)
		key = abs_query_score(query, code, ABS_LIKELY, INFINITY, &score);
	abs_best_offer(&seeker->nearest, host, key.high, id);
	seeker->ceiling = Min(seeker->ceiling, seeker->nearest.worst);
}

static void
offer_node(void *context, AbsNodeId id, const AbsHeader *header)
{
	Pass *pass = context;

	if (!abs_is_live(header) || header->layer > 0 || header->unlinked)
		return;
	abs_node_code(pass->index, id, pass->code);
	for (int i = 0; i < pass->count; i++)
		offer(&pass->seekers[i], abs_index_host(pass->index), id, pass->code);
}

static void
offer_batch(Seeker *seeker, AbsIndex *index, const char *leaf, int first, int count)
{
	const void *shorts = abs_leaf_shorts(&index->layout, leaf);
	const AbsNodeId *ids = abs_leaf_nodes(&index->layout, leaf) + first;
	AbsStore *store = &index->store;
	double keys[ABS_SHORT_BATCH];
	uint64 near =
		abs_short_estimate(seeker->estimator, shorts, shorts, first, count, seeker->ceiling, keys);

	for (; near != 0; near &= near - 1)
	{
		AbsNodeId id = ids[pg_rightmost_one_pos64(near)];
		AbsNode node;

		if (id == seeker->last || !store->open(store, id, 0, ABS_NEED_CODE, &node))
			continue;
		if (!node.dead && !node.unlinked)
			offer(seeker, store->host, id, node.code);
		store->close(store);
		seeker->last = id;
	}
}

static void
pass_over_leaves(Pass *pass)
{
	AbsIndex *index = pass->index;
	AbsHost *host = abs_index_host(index);
	AbsTreeCursor cursor;
	PGAlignedBlock leaf;

	for (int i = 0; i < pass->count; i++)
		pass->seekers[i].estimator =
			abs_short_prepare(host, &index->layout.shorts, pass->seekers[i].sample->query,
							  DEVIATIONS, pass->seekers[i].ceiling);
	abs_tree_cursor_init(&cursor, index);
	for (uint64 low = 0; low != ABS_TREE_END; low = abs_tree_page(leaf.data)->high)
	{
		memcpy(leaf.data, abs_tree_seek(&cursor, low), BLCKSZ);
		abs_page_release(index);

		int rows = abs_tree_page(leaf.data)->count;

		for (int i = 0; i < pass->count; i++)
		{
			host->poll();
			for (int first = 0; first < rows; first += ABS_SHORT_BATCH)
				offer_batch(&pass->seekers[i], index, leaf.data, first,
							Min(rows - first, ABS_SHORT_BATCH));
		}
	}
}

void
abs_find_truth(AbsIndex *index, AbsSampleSearch *walk, AbsSample *samples, int count)
{
	Pass pass = {.index = index,
				 .seekers = palloc(count * sizeof(Seeker)),
				 .code = palloc(index->layout.code.size)};

	for (int i = 0; i < count; i++)
	{
		Seeker *seeker = &pass.seekers[pass.count];

		if (!abs_sample_start(walk, index, &samples[i], samples[i].k))
			continue;
		abs_sample_search(walk, index, 0);
		*seeker = (Seeker){
			.sample = &samples[i], .ceiling = walk->search.rule.top.worst, .last = ABS_NO_NODE};
		abs_best_reset(&seeker->nearest, samples[i].k);
		pass.count++;
	}

	if (index->layout.has.row_tree && index->layout.shorts.words > 0)
		pass_over_leaves(&pass);
	else
		abs_visit_slots(index, offer_node, &pass);

	for (int i = 0; i < pass.count; i++)
	{
		AbsHeap truth = pass.seekers[i].nearest.heap;

		for (size_t j = 0; j < truth.count; j++)
			truth.entries[j].key = -truth.entries[j].key;
		abs_sort_entries(truth.entries, truth.count);
		pass.seekers[i].sample->truth = truth;
	}
}
