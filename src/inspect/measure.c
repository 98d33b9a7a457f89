/*
 * measure.c
 *	  Measures the recall of whole scans, by the operator's own distances.
 *
 * Unless the user gives queries, sampled rows are.  Each is hidden from its own search, node
 * and all, for the reason in calibrate/sample.c.  Those that lie in clusters are tried again
 * with the clusters hidden, and the worse outcome counts.  On a partitioned index, each query
 * searches all the partitions.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "portability/instr_time.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "calibrate/cluster.h"
#include "calibrate/sample.h"
#include "calibrate/tally.h"
#include "compat.h"
#include "inspect/inspect.h"
#include "inspect/measure.h"
#include "scan/scan.h"
#include "storage/chain.h"
#include "storage/host.h"
#include "storage/meta.h"
#include "storage/table.h"

/* Some nodes will have no visible row. */
#define NODES_PER_SAMPLE 8

/* Enough to tell a partition's size by. */
#define CENSUS_NODES 100

/* Standard errors for a confidence of 95%. */
#define CONFIDENCE 1.96

typedef enum Side
{
	INSIDE,
	OUTSIDE /* with the cluster hidden */
} Side;

typedef struct Truth
{
	int count;
	double distance; /* of the last true neighbour */
} Truth;

/* The index, or one of its partitions. */
typedef struct Part
{
	Relation heap;
	IndexInfo *info;
	TupleTableSlot *slot;
	IndexScanDesc scan;
	AbsScan state;
	AbsIndex *index;
} Part;

typedef struct Sample
{
	const Part *part; /* NULL for a query of the user's */
	ItemPointerData row;
	AbsNodeId node; /* ABS_NO_NODE if other rows share it */
	Datum vector;
	double cluster; /* see abs_find_clusters() */
	Truth truths[OUTSIDE + 1];
} Sample;

struct AbsMeasurer
{
	AbsInspection inspection;
	Part *parts;
	int part_count;
	EState *estate;
	AbsMemoryHost memory;
	AbsHeap distances;
	AbsItems rows;
	int64 scored; /* by the searches since these were zeroed */
	int64 pages;
	int k;
	Sample *samples;
	int count;
	bool has_clusters;
};

/* The indexed value of the row in part->slot, in per-tuple memory. */
static Datum
indexed_value(AbsMeasurer *measurer, Part *part, bool *isnull)
{
	Datum value;

	ResetPerTupleExprContext(measurer->estate);
	GetPerTupleExprContext(measurer->estate)->ecxt_scantuple = part->slot;
	FormIndexDatum(part->info, part->slot, measurer->estate, &value, isnull);
	return value;
}

/* Takes the node's first visible row, if it has one.  A second keeps the node from being hidden. */
static void
sample_node(AbsMeasurer *measurer, Part *part, IndexFetchTableData *fetch, AbsNodeId id)
{
	AbsItems *rows = &measurer->rows;
	Sample *sample = NULL;

	if (!abs_chain_read(part->index, id, ABS_CHAIN_ROWS, rows, NULL))
		return;
	for (size_t i = 0; i < rows->count; i++)
	{
		ItemPointerData root = ((ItemPointer) rows->items)[i];
		ItemPointerData row = root;
		bool again = false;
		bool isnull;

		CHECK_FOR_INTERRUPTS();
		abs_row_check(part->index, &row);
		if (!table_index_fetch_tuple(fetch, &row, GetActiveSnapshot(), part->slot, &again, NULL))
			continue;
		if (sample != NULL)
		{
			sample->node = ABS_NO_NODE;
			return;
		}

		Datum vector = indexed_value(measurer, part, &isnull);

		if (isnull)
			continue;
		sample = &measurer->samples[measurer->count++];
		*sample = (Sample){.part = part,
						   .row = root,
						   .node = id,
						   .vector = PointerGetDatum(PG_DETOAST_DATUM_COPY(vector))};
	}
}

/* The draw is the same each time, so that two calls can be compared. */
static void
draw_from_part(AbsMeasurer *measurer, Part *part, int wanted)
{
	IndexFetchTableData *fetch = table_index_fetch_begin(part->heap);
	AbsNodeId *ids = palloc(sizeof(AbsNodeId) * NODES_PER_SAMPLE * wanted);
	AbsCensus census;
	int count = abs_draw_nodes(part->index, NODES_PER_SAMPLE * wanted, ids, &census);
	int first = measurer->count;

	for (int i = 0; i < count && measurer->count - first < wanted; i++)
	{
		ids[measurer->count - first] = ids[i];
		sample_node(measurer, part, fetch, ids[i]);
	}
	abs_index_unpin(part->index);
	table_index_fetch_end(fetch);

	/* The samples' nodes now come first in "ids".  Their visible rows keep vacuum from them. */
	double *clusters = abs_find_clusters(part->index, ids, measurer->count - first);

	measurer->has_clusters |= clusters != NULL;
	for (int i = first; i < measurer->count && clusters != NULL; i++)
		measurer->samples[i].cluster = clusters[i - first];
}

/* Each part gives its share, by an estimate of its nodes. */
static void
draw_samples(AbsMeasurer *measurer, int wanted)
{
	double *nodes_so_far = palloc((measurer->part_count + 1) * sizeof(double));
	double total = 0;

	for (int i = 0; i < measurer->part_count; i++)
	{
		AbsNodeId ids[CENSUS_NODES];
		AbsCensus census = {.nodes = 1};

		if (measurer->part_count > 1)
			abs_draw_nodes(measurer->parts[i].index, CENSUS_NODES, ids, &census);
		abs_index_unpin(measurer->parts[i].index);
		nodes_so_far[i] = total += census.nodes;
	}

	measurer->samples = palloc(wanted * sizeof(Sample));
	for (int i = 0; i < measurer->part_count && total > 0; i++)
	{
		int share = (int) round(wanted * nodes_so_far[i] / total) - measurer->count;

		if (share > 0)
			draw_from_part(measurer, &measurer->parts[i], share);
	}
}

static void
take_queries(AbsMeasurer *measurer, ArrayType *queries)
{
	Oid type = ARR_ELEMTYPE(queries);
	Oid indexed = measurer->inspection.rel->rd_opcintype[0];
	Oid wanted = type_is_array(indexed) ? get_element_type(indexed) : indexed;

	/* Queries that are arrays are the rows of a matrix. */
	bool slices = wanted != indexed && ARR_NDIM(queries) > 0;
	ArrayIterator iterator = array_create_iterator(queries, slices, NULL);
	Sample sample = {.node = ABS_NO_NODE};
	bool isnull;

	if (getBaseType(type) != wanted)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("queries must be an array of %s, not of %s", format_type_be(wanted),
							   format_type_be(type))));
	measurer->samples =
		abs_alloc(&measurer->memory.host, ArrayGetNItems(ARR_NDIM(queries), ARR_DIMS(queries)),
				  sizeof(Sample));
	while (array_iterate(iterator, &sample.vector, &isnull))
	{
		if (!isnull)
			measurer->samples[measurer->count++] = sample;
	}
}

static void
search_part(AbsMeasurer *measurer, Part *part, const Sample *sample, Side side)
{
	Relation rel = part->scan->indexRelation;
	Oid type = rel->rd_opcintype[0];
	Oid ordering = get_opfamily_member(rel->rd_opfamily[0], type, type, 1);
	AbsHeap *distances = &measurer->distances;
	ScanKeyData key;

	ScanKeyEntryInitialize(&key, SK_ORDER_BY, 1, 1, type, InvalidOid, get_opcode(ordering),
						   sample->vector);
	part->state.request.without = sample->part == part ? sample->row : (ItemPointerData){0};
	part->state.request.without_node = sample->part == part ? sample->node : ABS_NO_NODE;
	part->state.request.without_within = side == OUTSIDE ? sample->cluster : 0;
	index_rescan(part->scan, NULL, 0, &key, 1);

	while (index_getnext_slot(part->scan, ForwardScanDirection, part->slot))
	{
		MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(measurer->estate));
		bool isnull;
		Datum vector = indexed_value(measurer, part, &isnull);
		AbsRows *rows = abs_scan_rows(part->scan);
		AbsBounds distance = abs_rows_accept(rows);

		CHECK_FOR_INTERRUPTS();
		if (!distance.measured)
			distance = abs_rows_measure(rows, vector, isnull);
		abs_heap_reserve(distances, &measurer->memory.host, 1);
		if (!distance.isnull && !isnan(distance.low))
			distances->entries[distances->count++] = (AbsEntry){.key = distance.low};
		MemoryContextSwitchTo(caller);
	}
	measurer->scored += part->state.stats->distances;
	measurer->pages += part->state.stats->pages;
}

/* Leaves the distances of the best k rows in measurer->distances, sorted. */
static void
search(AbsMeasurer *measurer, const Sample *sample, Side side)
{
	AbsHeap *distances = &measurer->distances;

	distances->count = 0;
	for (int i = 0; i < measurer->part_count; i++)
		search_part(measurer, &measurer->parts[i], sample, side);
	abs_sort_entries(distances->entries, distances->count);
	distances->count = Min(distances->count, (size_t) measurer->k);
}

static Truth
search_for_truth(AbsMeasurer *measurer, const Sample *sample, Side side)
{
	search(measurer, sample, side);

	int count = (int) measurer->distances.count;

	return (Truth){count, count > 0 ? measurer->distances.entries[count - 1].key : 0};
}

static void
use_settings(AbsMeasurer *measurer, const AbsSettings *settings)
{
	for (int i = 0; i < measurer->part_count; i++)
	{
		AbsSettings *own = &measurer->parts[i].state.request.settings;

		if (settings != NULL)
			*own = *settings;
		else
			abs_settings_get(own, measurer->parts[i].scan->indexRelation);
	}
}

static void
find_truth(AbsMeasurer *measurer)
{
	AbsSettings exact;
	int kept = 0;

	abs_settings_get(&exact, NULL);
	exact.search = ABS_SEARCH_EXACT;
	use_settings(measurer, &exact);
	for (int i = 0; i < measurer->count; i++)
	{
		Sample *sample = &measurer->samples[i];

		sample->truths[INSIDE] = search_for_truth(measurer, sample, INSIDE);
		sample->truths[OUTSIDE] = sample->cluster > 0 ? search_for_truth(measurer, sample, OUTSIDE)
													  : sample->truths[INSIDE];
		if (sample->truths[INSIDE].count > 0)
			measurer->samples[kept++] = *sample;
	}
	measurer->count = kept;
}

static void
begin_part(Part *part, const AbsInspection *opened, int k)
{
	*part = (Part){.heap = opened->heap, .state.request = {.rows = k, .radius = INFINITY}};
	part->info = BuildIndexInfo(opened->rel);
	part->slot = table_slot_create(part->heap, NULL);
	part->index = abs_index_open(opened->rel);
	part->scan = abs_index_beginscan(part->heap, opened->rel, GetActiveSnapshot(), NULL, 0, 1);
	abs_index_unpin(part->index);
	abs_scan_steer(part->scan, &part->state);
}

AbsMeasurer *
abs_measurer_begin(Oid index, int k, int samples, ArrayType *queries)
{
	AbsMeasurer *measurer = palloc(sizeof(AbsMeasurer));

	*measurer = (AbsMeasurer){.k = k, .estate = CreateExecutorState()};
	abs_host_init(&measurer->memory, CurrentMemoryContext);
	abs_inspection_begin(&measurer->inspection, index, false);

	Relation rel = measurer->inspection.rel;

	measurer->part_count = list_length(measurer->inspection.parts);
	measurer->parts = abs_alloc(&measurer->memory.host, measurer->part_count, sizeof(Part));
	for (int i = 0; i < measurer->part_count; i++)
		begin_part(&measurer->parts[i], list_nth(measurer->inspection.parts, i), k);
	if (queries != NULL)
		take_queries(measurer, queries);
	else
		draw_samples(measurer, samples);
	find_truth(measurer);
	if (measurer->count == 0 && queries != NULL)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("none of the queries has a neighbour in index \"%s\"",
							   RelationGetRelationName(rel))));
	if (measurer->count == 0)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" has too few rows to measure recall",
							   RelationGetRelationName(rel))));
	return measurer;
}

void
abs_measurer_end(AbsMeasurer *measurer)
{
	for (int i = 0; i < measurer->part_count; i++)
	{
		index_endscan(measurer->parts[i].scan);
		ExecDropSingleTupleTableSlot(measurer->parts[i].slot);
	}
	FreeExecutorState(measurer->estate);
	abs_inspection_end(&measurer->inspection);
}

/* A row that ties with the last true neighbour counts as one. */
static AbsMeasurement
measure_from(AbsMeasurer *measurer, Side side)
{
	AbsMeasurement result = {0};
	AbsTally tally = {0};
	instr_time start;
	instr_time end;

	measurer->scored = measurer->pages = 0;
	INSTR_TIME_SET_CURRENT(start);
	for (int i = 0; i < measurer->count; i++)
	{
		const Sample *sample = &measurer->samples[i];
		Truth truth = sample->truths[side];
		int misses = truth.count;

		search(measurer, sample, side);
		for (size_t j = 0; j < measurer->distances.count; j++)
			misses -= measurer->distances.entries[j].key <= truth.distance;
		abs_tally_count(&tally, truth.count, misses, 1);
	}
	INSTR_TIME_SET_CURRENT(end);
	INSTR_TIME_SUBTRACT(end, start);
	result.recall = abs_tally_recall(&tally);
	result.interval = abs_tally_interval(&tally, CONFIDENCE);
	result.distances = (double) measurer->scored / measurer->count;
	result.pages = (double) measurer->pages / measurer->count;
	result.milliseconds = INSTR_TIME_GET_MILLISEC(end) / measurer->count;
	return result;
}

AbsMeasurement
abs_measure(AbsMeasurer *measurer, const AbsSettings *settings)
{
	use_settings(measurer, settings);

	AbsMeasurement inside = measure_from(measurer, INSIDE);
	AbsMeasurement outside = measurer->has_clusters ? measure_from(measurer, OUTSIDE) : inside;

	return outside.recall < inside.recall ? outside : inside;
}
