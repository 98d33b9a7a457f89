/*
 * scan.c
 *	  Index scans: turns the stream of nodes, and the lists, into rows.
 *
 * No pin is held between calls.  Vacuum may therefore remove a row pointer that
 * the scan has copied, and the table reuse it; but for a row that the scan's
 * snapshot cannot see.
 */
#include "postgres.h"

#include "pgstat.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "index/opclass.h"
#include "index/stream.h"
#include "kernel/kernel.h"
#include "storage/chain.h"

/* In the order in which their rows come. */
typedef enum Phase
{
	PHASE_START,
	PHASE_UNRULY, /* first, since these could be the nearest */
	PHASE_NODES,
	PHASE_NAN,
	PHASE_NULL,
	PHASE_END
} Phase;

/* What is reset for each rescan. */
typedef struct Progress
{
	Phase phase;
	AbsIndex *index;
	AbsQuery query;
	AbsStream stream;
	AbsScanStats stats;

	/* A query that is NULL, zero or unruly gives every node these bounds. */
	bool degenerate;
	AbsBounds common;

	/* The node or list whose rows are being handed out. */
	AbsItems rows;
	size_t next_row;
	AbsBounds bounds;
	double likely_high;
	double order;
	bool rows_tie; /* so any of them will do */
	int64 accepted_here;

	int64 accepted;
	double farthest; /* the largest likely_high of those */
	double cutoff;	 /* what that was when they met the demand */
	int64 cutoff_rows;
} Progress;

typedef struct Scan
{
	MemoryContext context;
	const AbsDemand *demand;
	AbsDemand everything; /* the demand, if nobody steers */
	Progress progress;
} Scan;

AbsScanStats abs_last_stats;

IndexScanDesc
abs_begin_scan(Relation rel, int key_count, int orderby_count)
{
	IndexScanDesc desc = RelationGetIndexScan(rel, key_count, orderby_count);
	Scan *scan = palloc0(sizeof(Scan));

	scan->context = AllocSetContextCreate(CurrentMemoryContext, "absgraph scan", 0,
										  (Size) 64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);
	scan->everything = (AbsDemand){
		.settings = {.search = ABS_SEARCH_EXACT}, .rows = PG_INT64_MAX, .radius = INFINITY};
	scan->demand = &scan->everything;
	desc->opaque = scan;
	desc->xs_orderbyvals = palloc0(Max(orderby_count, 1) * sizeof(Datum));
	desc->xs_orderbynulls = palloc0(Max(orderby_count, 1) * sizeof(bool));
	return desc;
}

void
abs_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orderbys, int orderby_count)
{
	Scan *scan = desc->opaque;

	MemoryContextReset(scan->context);
	scan->progress = (Progress){.phase = PHASE_START};
	if (orderbys != NULL && desc->numberOfOrderBys > 0)
		memmove(desc->orderByData, orderbys, desc->numberOfOrderBys * sizeof(ScanKeyData));
}

void
abs_end_scan(IndexScanDesc desc)
{
	Scan *scan = desc->opaque;

	MemoryContextDelete(scan->context);
	pfree(scan);
}

void
abs_scan_steer(IndexScanDesc desc, const AbsDemand *demand)
{
	((Scan *) desc->opaque)->demand = demand;
}

static AbsBounds
exactly(double distance)
{
	return (AbsBounds){.low = distance, .high = distance};
}

static const AbsBounds null_bounds = {.isnull = true};
static const AbsBounds unknown_bounds = {.low = -INFINITY, .high = INFINITY, .unknown = true};

/* Returns false, having set progress->common, if the query gives the nodes no order. */
static bool
prepare_query(IndexScanDesc desc, Progress *progress)
{
	AbsIndex *index = progress->index;
	const AbsMeta *meta = &index->meta;

	progress->common = null_bounds;
	if (desc->numberOfOrderBys == 0 || desc->orderByData->sk_flags & SK_ISNULL)
		return false;

	const float *vector =
		abs_read_vector_datum(index->rel, desc->orderByData->sk_argument, meta->dims);
	AbsNodeId list = abs_classify(index->rel, meta->metric, vector, meta->dims);

	if (list != ABS_NO_NODE)
		progress->common = list == ABS_LIST_NAN ? exactly(get_float8_nan()) : unknown_bounds;
	else if (meta->metric == ABS_METRIC_IP && abs_kernel->dot(vector, vector, meta->dims) == 0)
		progress->common = exactly(0);
	else if (meta->flags & ABS_META_HAS_CENTRE)
	{
		abs_query_init(&progress->query, abs_index_host(index), &index->codec);
		abs_query_set_vector(&progress->query, vector, meta->max_norm,
							 abs_sums_in_float(index->rel));
		return true;
	}
	return false;
}

static void
start_scan(IndexScanDesc desc, Scan *scan)
{
	Progress *progress = &scan->progress;

	if (!IsMVCCSnapshot(desc->xs_snapshot))
		elog(ERROR, "absgraph scans need an MVCC snapshot");
	pgstat_count_index_scan(desc->indexRelation);
	abs_count_index_search(desc);

	progress->index = abs_index_open(desc->indexRelation);
	progress->degenerate = !prepare_query(desc, progress);
	progress->farthest = -INFINITY;
	abs_stream_start(&progress->stream, progress->index, scan->demand,
					 progress->degenerate ? NULL : &progress->query);
}

static void
load_rows(Progress *progress, AbsNodeId id, uint64 only_row)
{
	AbsIndex *index = progress->index;
	AbsSlot header = {0};

	progress->rows.count = 0;
	progress->next_row = 0;
	progress->accepted_here = 0;
	if (only_row != ABS_ROW_NOT_SINGLE)
		abs_row_unpack(only_row, abs_items_extend(&progress->rows, abs_index_host(index), 1,
												  sizeof(ItemPointerData)));
	else if (!abs_chain_read(index, id, ABS_SLOT_ROWS, &progress->rows, &header) && id < ABS_LISTS)
		abs_corrupted(index, "Slot %u should be a list.", id);

	/* A fingerprint is evidence, not proof, so a search that promises more takes every row. */
	progress->rows_tie = !(header.flags & ABS_NODE_MIXED) &&
						 progress->stream.demand->settings.search != ABS_SEARCH_EXACT &&
						 index->layout.params.kind != ABS_GRAPH_NAVIGABLE;
}

static void
set_bounds(Progress *progress, AbsBounds bounds)
{
	progress->bounds = bounds;
	progress->order = bounds.low;
	progress->likely_high = -INFINITY;
	progress->rows_tie = !bounds.unknown;
}

static void
enter_phase(Progress *progress, Phase phase, const AbsDemand *demand)
{
	const AbsMeta *meta = &progress->index->meta;
	bool null_query = progress->degenerate && progress->common.isnull;
	bool unbounded = demand->radius == INFINITY;

	progress->phase = phase;
	if (phase == PHASE_UNRULY && meta->flags & ABS_META_HAS_UNRULY)
	{
		load_rows(progress, ABS_LIST_UNRULY, ABS_ROW_NOT_SINGLE);
		set_bounds(progress, unknown_bounds);
	}
	else if (phase == PHASE_NAN && meta->metric == ABS_METRIC_COSINE &&
			 (unbounded || demand->nan_passes))
	{
		load_rows(progress, ABS_LIST_NAN, ABS_ROW_NOT_SINGLE);
		set_bounds(progress, null_query ? null_bounds : exactly(get_float8_nan()));
	}
	else if (phase == PHASE_NULL && unbounded)
	{
		load_rows(progress, ABS_LIST_NULL, ABS_ROW_NOT_SINGLE);
		set_bounds(progress, null_bounds);
	}
}

static void
enter_node(Progress *progress, const AbsStreamNode *node)
{
	load_rows(progress, node->id, node->row);
	if (progress->degenerate)
	{
		set_bounds(progress, progress->common);
		return;
	}
	if (!(node->certain.low <= node->certain.high))
		progress->index->store.damaged(&progress->index->store, node->id);
	progress->bounds = (AbsBounds){.low = node->certain.low, .high = node->certain.high};
	progress->order = node->order;
	progress->likely_high = node->likely_high;
}

/* Moves on until there is a row to hand out.  Returns false at the end of a batch. */
static bool
find_row(Progress *progress, const AbsDemand *demand)
{
	bool satisfied = progress->accepted >= demand->rows;
	AbsStreamNode node;

	if (satisfied && progress->cutoff_rows != demand->rows)
	{
		progress->cutoff = progress->farthest;
		progress->cutoff_rows = demand->rows;
	}

	/* Of rows that tie, a batch can use no more than it has places. */
	if (progress->next_row < progress->rows.count)
		return !satisfied || !progress->rows_tie ||
			   (progress->phase == PHASE_NODES && !progress->degenerate &&
				progress->accepted_here < demand->rows);

	while (progress->next_row == progress->rows.count)
	{
		if (progress->phase == PHASE_END || (satisfied && progress->phase > PHASE_NODES))
			return false;
		if (progress->phase != PHASE_NODES)
		{
			enter_phase(progress, progress->phase + 1, demand);
			continue;
		}
		switch (abs_stream_next(&progress->stream, progress->accepted, progress->cutoff, &node))
		{
			case ABS_STREAM_NODE:
				enter_node(progress, &node);
				break;
			case ABS_STREAM_ENOUGH:
				return false;
			case ABS_STREAM_END:
				enter_phase(progress, PHASE_NAN, demand);
				break;
		}
	}
	return true;
}

static void
publish_stats(Progress *progress)
{
	const AbsStream *stream = &progress->stream;
	AbsScanStats *stats = &progress->stats;

	stats->distances = (int64) (stream->search.counts.distances + stream->sweep.distances);
	stats->estimates = (int64) stream->search.counts.estimates;
	stats->expansions = (int64) stream->search.counts.expansions;
	stats->pages = (int64) progress->index->pages_read;
	stats->stop_reason = stream->stop_reason;
	abs_last_stats = *stats;
}

bool
abs_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	Scan *scan = desc->opaque;
	Progress *progress = &scan->progress;
	MemoryContext caller = MemoryContextSwitchTo(scan->context);
	bool found;

	if (progress->index == NULL)
		start_scan(desc, scan);
	while ((found = find_row(progress, scan->demand)))
	{
		desc->xs_heaptid = ((ItemPointer) progress->rows.items)[progress->next_row++];
		abs_row_check(progress->index, &desc->xs_heaptid);
		if (abs_row_pack(&desc->xs_heaptid) != abs_row_pack(&scan->demand->without))
			break;
	}
	abs_index_unpin(progress->index);
	MemoryContextSwitchTo(caller);

	desc->xs_recheck = false;
	desc->xs_recheckorderby = scan->demand == &scan->everything;
	desc->xs_orderbyvals[0] = Float8GetDatum(progress->order);
	desc->xs_orderbynulls[0] = progress->bounds.isnull;
	progress->stats.rechecks += found && desc->xs_recheckorderby;
	publish_stats(progress);
	return found;
}

/* A row that could be anywhere, even last, does not go toward meeting the demand. */
AbsBounds
abs_scan_accept(IndexScanDesc desc)
{
	Progress *progress = &((Scan *) desc->opaque)->progress;

	if (!progress->bounds.unknown)
	{
		progress->accepted++;
		progress->accepted_here++;
		progress->farthest = Max(progress->farthest, progress->likely_high);
	}
	return progress->bounds;
}

bool
abs_scan_finished(IndexScanDesc desc)
{
	return ((Scan *) desc->opaque)->progress.phase == PHASE_END;
}

bool
abs_scan_recheck(IndexScanDesc desc, Datum vector, bool isnull, double *distance)
{
	ScanKey key = desc->orderByData;
	Progress *progress = &((Scan *) desc->opaque)->progress;

	if (isnull || key->sk_flags & SK_ISNULL)
		return false;
	*distance = DatumGetFloat8(
		FunctionCall2Coll(&key->sk_func, key->sk_collation, vector, key->sk_argument));
	progress->stats.rechecks++;
	abs_last_stats = progress->stats;
	return true;
}

const AbsScanStats *
abs_scan_stats(IndexScanDesc desc)
{
	return &((Scan *) desc->opaque)->progress.stats;
}
