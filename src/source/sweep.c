/*
 * sweep.c
 *	  The exact source: every node, in order of the least distance that it can have.
 *
 * A code never changes, so each pass sees a node under the same key.  Keys are in the
 * operator's units, and all zero if the query gives no order.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "source/passes.h"
#include "source/source.h"
#include "storage/node.h"
#include "storage/stream.h"

/* A second pass costs far more than keeping too many in the first. */
#define NODES_PER_ROW 4
#define MIN_NODES 1024

typedef struct Sweep
{
	const AbsScan *scan;
	AbsPasses passes;
	uint64 only_row; /* of the last node given */
} Sweep;

static double
least_distance(const AbsScan *scan, AbsNodeId id, const AbsCode *code)
{
	AbsScore score;
	AbsRange key = abs_query_score(scan->query, code, abs_surest(scan), -INFINITY, &score);

	scan->stats->distances++;
	if (!(key.high - key.low < INFINITY))
		scan->index->store.damaged(&scan->index->store, id);
	return abs_query_value(scan->query, key.low);
}

static bool
is_beyond_radius(const AbsScan *scan, double key)
{
	return scan->query != NULL && abs_is_past_radius(scan, key);
}

static void
offer_node(void *context, AbsNodeId id, const AbsCode *code)
{
	Sweep *sweep = context;
	AbsEntry entry = {.key = code != NULL ? least_distance(sweep->scan, id, code) : 0, .id = id};

	if (entry.key <= sweep->passes.ceiling.key && !is_beyond_radius(sweep->scan, entry.key))
		abs_passes_offer(&sweep->passes, entry);
}

static void
make_pass(void *context)
{
	Sweep *sweep = context;
	AbsIndex *index = sweep->scan->index;
	uint32 groups = abs_group_count(index);

	if (index->blocks > (BlockNumber) NBuffers)
		index->strategy = GetAccessStrategy(BAS_BULKREAD);

	/* For pages that are in the buffers, hints are faster than a stream. */
	if (index->strategy != NULL || index->store.waits)
		abs_stream_begin(index, groups, ABS_STREAM_QUERY);
	for (uint32 group = 0; group < groups; group++)
	{
		CHECK_FOR_INTERRUPTS();
		abs_visit_codes(index, group, sweep->scan->query != NULL, offer_node, sweep);

		/* With equal keys, no later id can come before the ceiling. */
		if (sweep->scan->query == NULL && abs_passes_are_full(&sweep->passes))
			break;
	}
	abs_stream_end(index);
	if (index->strategy != NULL)
		FreeAccessStrategy(index->strategy);
	index->strategy = NULL;
}

static AbsOutcome
next_node(void *state, AbsCandidate *candidate)
{
	Sweep *sweep = state;
	const AbsScan *scan = sweep->scan;
	AbsStore *store = &scan->index->store;
	AbsHeap *nearest = &sweep->passes.nearest;
	const AbsEntry *next;

	while ((next = abs_passes_peek(&sweep->passes)) != NULL && !is_beyond_radius(scan, next->key))
	{
		AbsNode node;

		CHECK_FOR_INTERRUPTS();
		if (scan->query != NULL && abs_is_past_cutoff(scan, next->key))
			return ABS_ENOUGH;

		AbsNodeId id = abs_heap_pop(nearest).id;

		if (nearest->count > 0)
			store->prefetch(store, nearest->entries[0].id, ABS_NEED_HEADER);
		if (!store->open(store, id, 0, ABS_NEED_HEADER, &node))
			continue;
		store->close(store);
		sweep->only_row = node.row;
		*candidate = (AbsCandidate){
			.id = id, .rows = &sweep->only_row, .row_count = node.row != ABS_ROW_NOT_SINGLE};
		return ABS_FOUND;
	}
	return ABS_END;
}

static void *
start(const AbsScan *scan, double rows)
{
	Sweep *sweep = palloc(sizeof(Sweep));

	sweep->scan = scan;
	abs_passes_init(&sweep->passes, abs_index_host(scan->index), make_pass, sweep,
					Max(NODES_PER_ROW * (rows + (double) scan->progress.tried), MIN_NODES), false);
	return sweep;
}

static bool
usable(const AbsProgress *progress, const AbsModel *model)
{
	return true;
}

static AbsWork
cost(const AbsProgress *progress, const AbsModel *model, double rows, double among)
{
	double scoring = among * ABS_CODE_BYTE_NS * (double) model->layout->code.coarse_size;

	return (AbsWork){.ns = model->pages * (ABS_PAGE_NS + model->next_read_ns) + scoring +
						   rows * (ABS_PAGE_NS + model->read_ns),
					 .pages = model->pages + rows,
					 .pass_pages = model->pages};
}

const AbsSource abs_sweep = {.name = "sweep",
							 .stop_reason = "sweep",
							 .is_last = true,
							 .usable = usable,
							 .cost = cost,
							 .start = start,
							 .next = next_node};
