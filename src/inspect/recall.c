/*
 * recall.c
 *	  abs_recall() and abs_calibrate().
 *
 * These measure whole scans, by the operator's own distances, under the session's settings.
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
#include "scan/scan.h"
#include "storage/chain.h"
#include "storage/host.h"
#include "storage/meta.h"
#include "storage/table.h"

#define MAX_K 10000
#define MAX_SAMPLES 100000

/* Some nodes will have no visible row. */
#define NODES_PER_SAMPLE 8

/* Enough to tell a partition's size by. */
#define CENSUS_NODES 100

/* Gamma is doubled from the first up to the last, then narrowed to the resolution. */
#define FIRST_GAMMA 0.02
#define LAST_GAMMA 2.0
#define GAMMA_RESOLUTION 0.001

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

typedef struct Trial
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
} Trial;

typedef struct Outcome
{
	double gamma;
	double recall;
	AbsRange interval;
	double distances;
	double pages;
	double milliseconds;
} Outcome;

/* The indexed value of the row in part->slot, in per-tuple memory. */
static Datum
indexed_value(Trial *trial, Part *part, bool *isnull)
{
	Datum value;

	ResetPerTupleExprContext(trial->estate);
	GetPerTupleExprContext(trial->estate)->ecxt_scantuple = part->slot;
	FormIndexDatum(part->info, part->slot, trial->estate, &value, isnull);
	return value;
}

/* Takes the node's first visible row, if it has one.  A second keeps the node from being hidden. */
static void
sample_node(Trial *trial, Part *part, IndexFetchTableData *fetch, AbsNodeId id)
{
	AbsItems *rows = &trial->rows;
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

		Datum vector = indexed_value(trial, part, &isnull);

		if (isnull)
			continue;
		sample = &trial->samples[trial->count++];
		*sample = (Sample){.part = part,
						   .row = root,
						   .node = id,
						   .vector = PointerGetDatum(PG_DETOAST_DATUM_COPY(vector))};
	}
}

/* The draw is the same each time, so that two calls can be compared. */
static void
draw_from_part(Trial *trial, Part *part, int wanted)
{
	IndexFetchTableData *fetch = table_index_fetch_begin(part->heap);
	AbsNodeId *ids = palloc(sizeof(AbsNodeId) * NODES_PER_SAMPLE * wanted);
	AbsCensus census;
	int count = abs_draw_nodes(part->index, NODES_PER_SAMPLE * wanted, ids, &census);
	int first = trial->count;

	for (int i = 0; i < count && trial->count - first < wanted; i++)
	{
		ids[trial->count - first] = ids[i];
		sample_node(trial, part, fetch, ids[i]);
	}
	abs_index_unpin(part->index);
	table_index_fetch_end(fetch);

	/* The samples' nodes now come first in "ids".  Their visible rows keep vacuum from them. */
	double *clusters = abs_find_clusters(part->index, ids, trial->count - first);

	abs_index_unpin(part->index);
	trial->has_clusters |= clusters != NULL;
	for (int i = first; i < trial->count && clusters != NULL; i++)
		trial->samples[i].cluster = clusters[i - first];
}

/* Each part gives its share, by an estimate of its nodes. */
static void
draw_samples(Trial *trial, int wanted)
{
	double *nodes_so_far = palloc((trial->part_count + 1) * sizeof(double));
	double total = 0;

	for (int i = 0; i < trial->part_count; i++)
	{
		AbsNodeId ids[CENSUS_NODES];
		AbsCensus census = {.nodes = 1};

		if (trial->part_count > 1)
			abs_draw_nodes(trial->parts[i].index, CENSUS_NODES, ids, &census);
		abs_index_unpin(trial->parts[i].index);
		nodes_so_far[i] = total += census.nodes;
	}

	trial->samples = palloc(wanted * sizeof(Sample));
	for (int i = 0; i < trial->part_count && total > 0; i++)
	{
		int share = (int) round(wanted * nodes_so_far[i] / total) - trial->count;

		if (share > 0)
			draw_from_part(trial, &trial->parts[i], share);
	}
}

static void
take_queries(Trial *trial, ArrayType *queries)
{
	Oid type = ARR_ELEMTYPE(queries);
	Oid indexed = trial->inspection.rel->rd_opcintype[0];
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
	trial->samples = abs_alloc(
		&trial->memory.host, ArrayGetNItems(ARR_NDIM(queries), ARR_DIMS(queries)), sizeof(Sample));
	while (array_iterate(iterator, &sample.vector, &isnull))
	{
		if (!isnull)
			trial->samples[trial->count++] = sample;
	}
}

static void
search_part(Trial *trial, Part *part, const Sample *sample, Side side)
{
	Relation rel = part->scan->indexRelation;
	Oid type = rel->rd_opcintype[0];
	Oid ordering = get_opfamily_member(rel->rd_opfamily[0], type, type, 1);
	AbsHeap *distances = &trial->distances;
	ScanKeyData key;

	ScanKeyEntryInitialize(&key, SK_ORDER_BY, 1, 1, type, InvalidOid, get_opcode(ordering),
						   sample->vector);
	part->state.request.without = sample->part == part ? sample->row : (ItemPointerData){0};
	part->state.request.without_node = sample->part == part ? sample->node : ABS_NO_NODE;
	part->state.request.without_within = side == OUTSIDE ? sample->cluster : 0;
	index_rescan(part->scan, NULL, 0, &key, 1);

	while (index_getnext_slot(part->scan, ForwardScanDirection, part->slot))
	{
		MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(trial->estate));
		bool isnull;
		Datum vector = indexed_value(trial, part, &isnull);
		AbsRows *rows = abs_scan_rows(part->scan);
		AbsBounds distance = abs_rows_accept(rows);

		CHECK_FOR_INTERRUPTS();
		if (!distance.measured)
			distance = abs_rows_measure(rows, vector, isnull);
		abs_heap_reserve(distances, &trial->memory.host, 1);
		if (!distance.isnull && !isnan(distance.low))
			distances->entries[distances->count++] = (AbsEntry){.key = distance.low};
		MemoryContextSwitchTo(caller);
	}
	trial->scored += part->state.stats->distances;
	trial->pages += part->state.stats->pages;
}

/* Leaves the distances of the best k rows in trial->distances, sorted. */
static void
search(Trial *trial, const Sample *sample, Side side)
{
	AbsHeap *distances = &trial->distances;

	distances->count = 0;
	for (int i = 0; i < trial->part_count; i++)
		search_part(trial, &trial->parts[i], sample, side);
	abs_sort_entries(distances->entries, distances->count);
	distances->count = Min(distances->count, (size_t) trial->k);
}

static Truth
search_for_truth(Trial *trial, const Sample *sample, Side side)
{
	search(trial, sample, side);

	int count = (int) trial->distances.count;

	return (Truth){count, count > 0 ? trial->distances.entries[count - 1].key : 0};
}

/* NULL stands for the session's settings with each part's own options. */
static void
use_settings(Trial *trial, const AbsSettings *settings)
{
	for (int i = 0; i < trial->part_count; i++)
	{
		AbsSettings *own = &trial->parts[i].state.request.settings;

		if (settings != NULL)
			*own = *settings;
		else
			abs_settings_get(own, trial->parts[i].scan->indexRelation);
	}
}

static void
find_truth(Trial *trial)
{
	AbsSettings exact;
	int kept = 0;

	abs_settings_get(&exact, NULL);
	exact.search = ABS_SEARCH_EXACT;
	use_settings(trial, &exact);
	for (int i = 0; i < trial->count; i++)
	{
		Sample *sample = &trial->samples[i];

		sample->truths[INSIDE] = search_for_truth(trial, sample, INSIDE);
		sample->truths[OUTSIDE] =
			sample->cluster > 0 ? search_for_truth(trial, sample, OUTSIDE) : sample->truths[INSIDE];
		if (sample->truths[INSIDE].count > 0)
			trial->samples[kept++] = *sample;
	}
	trial->count = kept;
}

static void
check_range(const char *name, int value, int most)
{
	if (value < 1 || value > most)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be between 1 and %d", name, most)));
}

/* Whether any of the first so many arguments is.  Only the queries may be. */
static bool
has_null(FunctionCallInfo fcinfo, int count)
{
	while (count > 0 && !PG_ARGISNULL(count - 1))
		count--;
	return count > 0;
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

/* The arguments end with k, samples and, since release 1.1, queries. */
static void
begin_trial(Trial *trial, FunctionCallInfo fcinfo, int place_of_k)
{
	int k = PG_GETARG_INT32(place_of_k);
	int samples = PG_GETARG_INT32(place_of_k + 1);
	bool has_queries = PG_NARGS() > place_of_k + 2 && !PG_ARGISNULL(place_of_k + 2);

	check_range("k", k, MAX_K);
	check_range("samples", samples, MAX_SAMPLES);
	*trial = (Trial){.k = k, .estate = CreateExecutorState()};
	abs_host_init(&trial->memory, CurrentMemoryContext);
	abs_inspection_begin(&trial->inspection, PG_GETARG_OID(0), false);

	Relation rel = trial->inspection.rel;

	trial->part_count = list_length(trial->inspection.parts);
	trial->parts = abs_alloc(&trial->memory.host, trial->part_count, sizeof(Part));
	for (int i = 0; i < trial->part_count; i++)
		begin_part(&trial->parts[i], list_nth(trial->inspection.parts, i), k);
	if (has_queries)
		take_queries(trial, PG_GETARG_ARRAYTYPE_P(place_of_k + 2));
	else
		draw_samples(trial, samples);
	find_truth(trial);
	if (trial->count == 0 && has_queries)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("none of the queries has a neighbour in index \"%s\"",
							   RelationGetRelationName(rel))));
	if (trial->count == 0)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("index \"%s\" has too few rows to measure recall",
							   RelationGetRelationName(rel))));
}

static void
end_trial(Trial *trial)
{
	for (int i = 0; i < trial->part_count; i++)
	{
		index_endscan(trial->parts[i].scan);
		ExecDropSingleTupleTableSlot(trial->parts[i].slot);
	}
	FreeExecutorState(trial->estate);
	abs_inspection_end(&trial->inspection);
}

/* A row that ties with the last true neighbour counts as one. */
static Outcome
measure_from(Trial *trial, Side side)
{
	Outcome outcome = {0};
	AbsTally tally = {0};
	instr_time start;
	instr_time end;

	trial->scored = trial->pages = 0;
	INSTR_TIME_SET_CURRENT(start);
	for (int i = 0; i < trial->count; i++)
	{
		const Sample *sample = &trial->samples[i];
		Truth truth = sample->truths[side];
		int misses = truth.count;

		search(trial, sample, side);
		for (size_t j = 0; j < trial->distances.count; j++)
			misses -= trial->distances.entries[j].key <= truth.distance;
		abs_tally_count(&tally, truth.count, misses, 1);
	}
	INSTR_TIME_SET_CURRENT(end);
	INSTR_TIME_SUBTRACT(end, start);
	outcome.recall = abs_tally_recall(&tally);
	outcome.interval = abs_tally_interval(&tally, CONFIDENCE);
	outcome.distances = (double) trial->scored / trial->count;
	outcome.pages = (double) trial->pages / trial->count;
	outcome.milliseconds = INSTR_TIME_GET_MILLISEC(end) / trial->count;
	return outcome;
}

static Outcome
measure(Trial *trial, const AbsSettings *settings)
{
	use_settings(trial, settings);

	Outcome inside = measure_from(trial, INSIDE);
	Outcome outside = trial->has_clusters ? measure_from(trial, OUTSIDE) : inside;

	return outside.recall < inside.recall ? outside : inside;
}

static Outcome
measure_at(Trial *trial, double gamma)
{
	AbsSettings settings;

	abs_settings_get(&settings, NULL);
	if (settings.search == ABS_SEARCH_EXACT || !abs_rule_uses_gamma(settings.search))
		settings.search = ABS_RULE_ADAPTIVE;
	settings.gamma = gamma;
	settings.ef_search = 0;

	Outcome outcome = measure(trial, &settings);

	outcome.gamma = gamma;
	return outcome;
}

static Datum
outcome_row(FunctionCallInfo fcinfo, Outcome outcome, bool with_gamma)
{
	Datum values[] = {Float8GetDatum(outcome.gamma),		Float8GetDatum(outcome.recall),
					  Float8GetDatum(outcome.distances),	Float8GetDatum(outcome.pages),
					  Float8GetDatum(outcome.milliseconds), Float8GetDatum(outcome.interval.low),
					  Float8GetDatum(outcome.interval.high)};
	int first = with_gamma ? 0 : 1;

	return abs_result_row(fcinfo, values + first, NULL, (int) lengthof(values) - first);
}

ABS_SQL_FUNCTION(abs_recall)
{
	Trial trial;

	if (has_null(fcinfo, 3))
		PG_RETURN_NULL();
	begin_trial(&trial, fcinfo, 1);

	Outcome outcome = measure(&trial, NULL);

	end_trial(&trial);
	return outcome_row(fcinfo, outcome, false);
}

/* A larger gamma all but continues the same search, so recall is taken to rise with it. */
ABS_SQL_FUNCTION(abs_calibrate)
{
	if (has_null(fcinfo, 4))
		PG_RETURN_NULL();

	double target = PG_GETARG_FLOAT8(1);
	Trial trial;

	if (!(target > 0 && target <= 1))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("target_recall must be above 0 and at most 1")));
	begin_trial(&trial, fcinfo, 2);

	Outcome best = measure_at(&trial, 0);
	double short_of = 0;

	while (best.recall < target)
	{
		if (best.gamma >= LAST_GAMMA)
			ereport(ERROR,
					(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					 errmsg("no gamma up to %g reaches a recall of %g", LAST_GAMMA, target),
					 errdetail("The recall there is %.4f.", best.recall),
					 errhint("Make sure that abs.max_beam_width is 0, or raise m and REINDEX.")));
		short_of = best.gamma;
		best = measure_at(&trial, Min(Max(2 * best.gamma, FIRST_GAMMA), LAST_GAMMA));
	}
	while (best.gamma - short_of > 1.5 * GAMMA_RESOLUTION)
	{
		double middle = round((short_of + best.gamma) / 2 * (1 / GAMMA_RESOLUTION));
		Outcome outcome = measure_at(&trial, middle / (1 / GAMMA_RESOLUTION));

		if (outcome.recall >= target)
			best = outcome;
		else
			short_of = outcome.gamma;
	}
	end_trial(&trial);
	return outcome_row(fcinfo, best, true);
}
