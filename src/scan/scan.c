/*
 * scan.c
 *	  Index scans: turns the stream of nodes, and the lists, into rows.
 *
 * No index pin is held between calls.  Vacuum may therefore remove a row pointer that
 * the scan has copied, and the table reuse it; but for a row that the scan's
 * snapshot cannot see.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "kernel/kernel.h"
#include "options/opclass.h"
#include "scan/reorder.h"
#include "scan/stream.h"
#include "storage/chain.h"
#include "storage/meta.h"
#include "storage/store.h"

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

/* A node or a list whose rows are being handed out. */
typedef struct Source
{
	AbsItems rows;
	size_t next_row;
	AbsStreamNode node;
	AbsBounds common; /* for a list, or any node of a degenerate query */
	bool has_common;
	bool rows_tie; /* so any of them will do */
	int64 accepted;
} Source;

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

	Source source;
	List *parked; /* of Source: nodes with more rows than a batch had places for */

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
	AbsReorder *reorder;  /* likewise; made when first needed */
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
	if (scan->reorder != NULL)
		abs_reorder_reset(scan->reorder);
	if (orderbys != NULL && desc->numberOfOrderBys > 0)
		memmove(desc->orderByData, orderbys, desc->numberOfOrderBys * sizeof(ScanKeyData));
}

void
abs_end_scan(IndexScanDesc desc)
{
	Scan *scan = desc->opaque;

	if (scan->reorder != NULL)
		abs_reorder_end(scan->reorder);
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
	else
		progress->common = unknown_bounds; /* the index has never had a node */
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

	progress->source.rows.count = 0;
	progress->source.next_row = 0;
	progress->source.accepted = 0;
	if (only_row != ABS_ROW_NOT_SINGLE)
		abs_row_unpack(only_row, abs_items_extend(&progress->source.rows, abs_index_host(index), 1,
												  sizeof(ItemPointerData)));
	else if (!abs_chain_read(index, id, ABS_SLOT_ROWS, &progress->source.rows, &header) &&
			 id < ABS_LISTS)
		abs_corrupted(index, "Slot %u should be a list.", id);

	/* A fingerprint is evidence, not proof, so a search that promises more takes every row. */
	progress->source.rows_tie = !(header.flags & ABS_NODE_MIXED) &&
								progress->stream.demand->settings.search != ABS_SEARCH_EXACT &&
								index->layout.params.kind != ABS_GRAPH_NAVIGABLE;
}

static void
set_bounds(Progress *progress, AbsBounds bounds)
{
	progress->source.node = (AbsStreamNode){.order = bounds.low};
	progress->source.common = bounds;
	progress->source.has_common = true;
	progress->source.rows_tie = !bounds.unknown;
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
	progress->source.node = *node;
	progress->source.has_common = false;
	if (progress->degenerate)
		set_bounds(progress, progress->common);
}

static void
park_source(Progress *progress)
{
	Source *parked = palloc(sizeof(Source));

	*parked = progress->source;
	progress->parked = lappend(progress->parked, parked);
	progress->source = (Source){0};
}

/* Nodes are parked in order, so those of the batch under way come last. */
static bool
resume_source(Progress *progress, const AbsDemand *demand)
{
	Source *parked = progress->parked != NIL ? linitial(progress->parked) : NULL;

	if (parked == NULL || parked->accepted >= demand->rows)
		return false;
	if (progress->source.rows.items != NULL)
		abs_index_host(progress->index)->release(progress->source.rows.items);
	progress->source = *parked;
	progress->parked = list_delete_first(progress->parked);
	pfree(parked);
	return true;
}

/* Takes the next node or list, which may have no rows.  Returns false at the end of a batch. */
static bool
next_source(Progress *progress, const AbsDemand *demand, bool satisfied)
{
	AbsStreamNode node;

	if (progress->phase == PHASE_END || (satisfied && progress->phase > PHASE_NODES))
		return false;
	if (progress->phase != PHASE_NODES)
	{
		enter_phase(progress, progress->phase + 1, demand);
		return true;
	}
	if (resume_source(progress, demand))
		return true;

	AbsStreamResult result =
		abs_stream_next(&progress->stream, progress->accepted, progress->cutoff, &node);

	if (result == ABS_STREAM_NODE)
		enter_node(progress, &node);
	else if (result == ABS_STREAM_END && progress->parked == NIL)
		enter_phase(progress, PHASE_NAN, demand);
	else
		return false;
	return true;
}

/* Moves on until there is a row to hand out.  Returns false at the end of a batch. */
static bool
find_row(Progress *progress, const AbsDemand *demand)
{
	const Source *source = &progress->source;
	bool satisfied = progress->accepted >= demand->rows;

	if (satisfied && progress->cutoff_rows != demand->rows)
	{
		progress->cutoff = progress->farthest;
		progress->cutoff_rows = demand->rows;
	}

	/*
	 * Of rows that tie, a batch can use no more than it has places.  It goes on
	 * to the next node all the same, since that may prove to be the nearer.
	 */
	if (satisfied && source->rows_tie && source->next_row < source->rows.count)
	{
		if (progress->phase != PHASE_NODES || progress->degenerate)
			return false;
		if (source->accepted >= demand->rows)
			park_source(progress);
	}

	while (source->next_row == source->rows.count)
	{
		if (!next_source(progress, demand, satisfied))
			return false;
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

static bool
next_row(IndexScanDesc desc, ItemPointer row)
{
	Scan *scan = desc->opaque;
	Progress *progress = &scan->progress;
	Source *source = &progress->source;
	MemoryContext caller = MemoryContextSwitchTo(scan->context);
	bool found;

	if (progress->index == NULL)
		start_scan(desc, scan);
	while ((found = find_row(progress, scan->demand)))
	{
		*row = ((ItemPointer) source->rows.items)[source->next_row++];
		abs_row_check(progress->index, row);
		if (abs_row_pack(row) != abs_row_pack(&scan->demand->without))
			break;
	}
	abs_index_unpin(progress->index);
	MemoryContextSwitchTo(caller);
	publish_stats(progress);
	return found;
}

static bool
next_row_in_order(IndexScanDesc desc, ItemPointer row, AbsBounds *distance)
{
	Scan *scan = desc->opaque;
	const Source *source = &scan->progress.source;

	if (scan->reorder == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(scan));

		scan->reorder = abs_reorder_begin(desc);
		MemoryContextSwitchTo(caller);
	}
	while (!abs_reorder_take(scan->reorder, row, distance))
	{
		CHECK_FOR_INTERRUPTS();
		if (scan->progress.phase == PHASE_END)
			return false;
		if (next_row(desc, row))
			abs_reorder_add(scan->reorder, *row,
							(AbsBounds){.low = source->node.order,
										.isnull = source->has_common && source->common.isnull});
		else
			abs_reorder_finish(scan->reorder);
	}
	return true;
}

bool
abs_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	Scan *scan = desc->opaque;
	AbsBounds distance = null_bounds;
	bool found = scan->demand == &scan->everything
					 ? next_row_in_order(desc, &desc->xs_heaptid, &distance)
					 : next_row(desc, &desc->xs_heaptid);

	desc->xs_recheck = false;
	desc->xs_recheckorderby = false;
	desc->xs_orderbyvals[0] = Float8GetDatum(distance.low);
	desc->xs_orderbynulls[0] = distance.isnull;
	return found;
}

/* A row that could be anywhere, even last, does not go toward meeting the demand. */
AbsBounds
abs_scan_accept(IndexScanDesc desc)
{
	Progress *progress = &((Scan *) desc->opaque)->progress;
	Source *source = &progress->source;
	AbsStreamNode *node = &source->node;

	if (source->has_common && source->common.unknown)
		return source->common;
	progress->accepted++;
	source->accepted++;
	if (source->has_common)
		return source->common;

	if (!node->scored)
	{
		abs_stream_score(&progress->stream, node);
		abs_index_unpin(progress->index);
	}
	if (!(node->certain.low <= node->certain.high))
		progress->index->store.damaged(&progress->index->store, node->id);
	progress->farthest = Max(progress->farthest, node->likely_high);
	return (AbsBounds){.low = node->certain.low, .high = node->certain.high};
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

	if (isnull || desc->numberOfOrderBys == 0 || key->sk_flags & SK_ISNULL)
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

void
abs_report_out_of_bounds(const char *index_name)
{
	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED), errmsg("index \"%s\" is corrupted", index_name),
			 errdetail("A row's distance is not within the bounds that its code gives."),
			 errhint("Rebuild it with REINDEX.")));
}
