/*
 * driver.c
 *	  The state of a running query, and the one place that runs child plans.
 *
 * An access method sees neither the LIMIT nor which of its rows pass the filter.  The driver
 * sees both, and steers the scan by them.  When a choice needs a child plan to be run, the
 * index scan pauses as if it had ended.  The driver runs the plan and lets the scan go on.
 *
 * A top-k node gives rows in exact order.  They leave in batches, and none before its batch is
 * complete.  The first is as large as the limit, so a known limit loses no row to one found late.
 *
 * If a node above does the rest, it gives rows in no order.  They are held until the first batch is
 * over, since the sort would start afresh.  A range's batch never fills: no row counts toward it.
 */
#include "postgres.h"

#include "common/int.h"
#include "executor/executor.h"
#include "miscadmin.h"

#include "executor/driver.h"
#include "executor/internals.h"
#include "executor/rivals.h"
#include "scan/scan.h"

/* Beyond this limit the search is exact.  It finds no row late, and so needs no large batch. */
#define MAX_INEXACT_LIMIT 10000
#define BATCH_FOR_NO_LIMIT 32

/* The bytes that a waiting row takes beyond its columns. */
#define ROW_OVERHEAD 128

/* The Limit node has refused negative values by now. */
int64
abs_evaluate_limit(List *limit, CustomScanState *node)
{
	int64 rows = limit == NIL ? abs_default_k : 0;
	ListCell *cell;

	foreach (cell, limit)
	{
		bool isnull;
		Datum value = ExecEvalExprSwitchContext(lfirst(cell), node->ss.ps.ps_ExprContext, &isnull);

		if (isnull ? foreach_current_index(cell) == 0
				   : pg_add_s64_overflow(rows, DatumGetInt64(value), &rows))
			return PG_INT64_MAX;
	}
	return Max(rows, 1);
}

/* Carries out the action for which the scan has paused.  Returns false if there is none. */
static bool
act(AbsDriver *driver)
{
	const AbsAction *action = abs_rows_pending(driver->rows);
	AbsProgress *progress = &driver->scan.progress;

	if (action == NULL)
		return false;
	if (action->kind == ABS_DO_COLLECT)
	{
		abs_collect(&driver->collector, action->amount, action->probes);
		progress->matches = driver->collector.matches.total;
		progress->collected = true;
	}
	else if (action->kind == ABS_DO_SIFT)
	{
		abs_collector_reset(&driver->collector);
		abs_sift_table(driver->scan.sieve, &driver->collector.matches);
		abs_note_sift(progress, driver->collector.matches.total);
	}
	else
	{
		progress->plain_rows = abs_try_plain(driver->joins, action->amount)
								   ? list_length(driver->joins->plain.held.rows)
								   : -1;
		progress->tried_plain = true;
	}
	abs_node_resume(driver->child);
	return true;
}

static bool
relays(const AbsDriver *driver)
{
	return driver->joins != NULL && driver->joins->relay == driver;
}

/* Without the index, only a LIMIT would keep a sort from holding every row. */
static AbsTaking
taking_of(const AbsDriver *driver, bool all_rows)
{
	const AbsTopKPlan *plan = &driver->plan;

	return (AbsTaking){.rows = all_rows ? plan->rows_read : driver->k,
					   .ties = plan->needs_ties,
					   .more = !plan->ends,
					   .can_repeat = driver->plain != NULL &&
									 (all_rows ? plan->rows_read > 0 : driver->limit != NIL)};
}

static bool
is_range(const AbsDriver *driver)
{
	return driver->plan.unordered && driver->plan.all_rows;
}

/* Rows that are not ranked must all be in the first batch. */
static void
ask_for_one_batch(const AbsDriver *driver, AbsRequest *request)
{
	AbsSettings *settings = &request->settings;

	request->rows = driver->k;
	request->complete = is_range(driver);

	/* Until a range's radius is known, the scan looks for one row after another, nearest first. */
	if (is_range(driver))
		request->rows = 1;
	else if (driver->groups != NULL)
	{
		request->rows = Min(driver->k, MAX_INEXACT_LIMIT);
		request->complete = settings->exact_groups || settings->search == ABS_SEARCH_EXACT;
	}
	request->needs_ties = driver->plan.needs_ties || request->complete;
	settings->exact_radius |= request->complete;
}

/* An exact search may have batches of any size, so they are kept well within the ranker's memory.
 */
static void
ask_for_batches(const AbsDriver *driver, bool all_rows, AbsRequest *request)
{
	double fitting = work_mem * 1024.0 / 4 / (driver->child->plan->plan_width + ROW_OVERHEAD);

	request->rows = driver->k + (driver->plan.needs_ties && driver->k < PG_INT64_MAX);
	if (request->settings.search != ABS_SEARCH_EXACT)
		return;
	request->most_rows = (int64) Max(Min(fitting, ABS_MAX_BATCH), 1);
	request->rows = Min(request->rows, all_rows ? BATCH_FOR_NO_LIMIT : ABS_MAX_BATCH);
	if (all_rows)
		request->rows = Min(request->rows, request->most_rows);
}

static void
begin_batch(AbsDriver *driver)
{
	driver->phase = ABS_PHASE_BATCH;
	if (driver->toast != NULL)
		abs_toast_forget(driver->toast);
}

static void
start_groups(AbsDriver *driver)
{
	const AbsRequest *request = &driver->scan.request;

	abs_groups_reset(driver->groups, request->rows);
	if (driver->k > request->rows)
		abs_rows_sort(driver->rows, "cheapest for the limit");
}

/* A range's radius may be known only once a row has reached its threshold. */
static void
heed_radius(AbsDriver *driver)
{
	if (!driver->lacks_range || !is_range(driver) || driver->scan.request.radius == INFINITY)
		return;
	driver->lacks_range = false;
	abs_rows_take_range(driver->rows);
}

static void
start_run(AbsDriver *driver)
{
	const AbsTopKPlan *plan = &driver->plan;
	AbsRequest *request = &driver->scan.request;
	bool all_rows = plan->all_rows || (plan->under_join && driver->joins == NULL);

	driver->k = all_rows ? PG_INT64_MAX : abs_evaluate_limit(driver->limit, &driver->css);
	*request = (AbsRequest){.limit = all_rows ? 0 : driver->k,
							.order = plan->order,
							.filter = plan->filter,
							.radius = INFINITY};
	request->filter.measures = driver->output.has_distance || plan->under_join;
	request->filter.matches.can_pause = driver->collector.can_pause;
	abs_settings_get(&request->settings, abs_node_index(driver->child));
	if (driver->k > MAX_INEXACT_LIMIT && !is_range(driver))
		request->settings.search = ABS_SEARCH_EXACT;
	if (plan->unordered || relays(driver))
		ask_for_one_batch(driver, request);
	else
		ask_for_batches(driver, all_rows, request);
	abs_ranker_reset(driver->ranker, taking_of(driver, all_rows));

	IndexScanDesc desc = abs_node_prepare(driver->child);

	if (driver->thresholds != NULL)
		abs_thresholds_start(driver->thresholds, desc->orderByData, request);
	abs_scan_steer(desc, &driver->scan);
	driver->rows = abs_scan_rows(desc);

	/* A query that gives no order makes all rows tie with the last. */
	if (plan->needs_ties && driver->scan.query == NULL)
		driver->scan.progress.limit = PG_INT64_MAX;
	driver->taken = 0;
	driver->given = 0;
	driver->lacks_range = request->complete;
	begin_batch(driver);
	if (driver->groups != NULL)
		start_groups(driver);
	heed_radius(driver);
}

AbsBounds
abs_driver_measure(void *context, TupleTableSlot *row)
{
	AbsDriver *driver = context;
	ExprContext *exprs = driver->css.ss.ps.ps_ExprContext;
	bool isnull;

	ResetExprContext(exprs);
	exprs->ecxt_scantuple = abs_fill_scan_slot(&driver->css, row, ABS_NOT_MEASURED);

	MemoryContext caller = MemoryContextSwitchTo(exprs->ecxt_per_tuple_memory);
	Datum vector = ExecEvalExpr(driver->vector, exprs, &isnull);

	if (driver->toast != NULL && !isnull)
		vector = abs_toast_read(driver->toast, vector);

	AbsBounds distance = abs_rows_measure(driver->rows, vector, isnull);

	MemoryContextSwitchTo(caller);
	return distance;
}

/* If it has to measure the row, narrows its bounds and sets *exact. */
static bool
meets_thresholds(AbsDriver *driver, TupleTableSlot *row, AbsBounds *bounds, bool *exact)
{
	PlanState *node = &driver->css.ss.ps;

	abs_thresholds_reached(driver->thresholds, *bounds);

	AbsVerdict verdict = abs_thresholds_judge(driver->thresholds, *bounds);

	if (verdict == ABS_UNSURE && driver->qual_reads_distance)
	{
		AbsBounds distance = abs_driver_measure(driver, row);

		abs_check_bounds(abs_node_index(driver->child), distance, *bounds);
		*bounds = distance;
		*exact = true;
	}
	if (verdict == ABS_UNSURE)
	{
		node->ps_ExprContext->ecxt_scantuple = abs_fill_scan_slot(&driver->css, row, *bounds);
		verdict = ExecQualAndReset(node->qual, node->ps_ExprContext) ? ABS_PASSES : ABS_FAILS;
	}
	if (verdict == ABS_PASSES)
		abs_thresholds_passed(driver->thresholds);
	else
		InstrCountFiltered1(node, 1);
	return verdict == ABS_PASSES;
}

/* Exact groups are found by a search, and then made sure of by a range.  Returns if that begins. */
static bool
begin_range(AbsDriver *driver)
{
	AbsRequest *request = &driver->scan.request;

	if (!driver->lacks_range || is_range(driver) || !abs_groups_are_full(driver->groups) ||
		driver->scan.progress.way == ABS_SORT)
		return false;
	driver->lacks_range = false;
	request->radius = Min(request->radius, abs_groups_radius(driver->groups));
	request->skips_nans = request->skips_nulls = true;
	abs_rows_take_range(driver->rows);
	abs_node_resume(driver->child);
	return true;
}

/* The index scan's next row that meets the thresholds, or NULL at the end of a batch. */
static TupleTableSlot *
next_scanned(AbsDriver *driver, AbsBounds *bounds, bool *exact)
{
	bool has_bounds =
		(driver->thresholds != NULL || !relays(driver)) && !abs_node_is_rechecking(driver->child);

	do
	{
		TupleTableSlot *row;

		while (row = ExecProcNode(driver->child), !TupIsNull(row))
		{
			*bounds = has_bounds ? abs_rows_bounds(driver->rows) : ABS_UNKNOWN_BOUNDS;
			*exact = false;
			if (driver->thresholds == NULL || meets_thresholds(driver, row, bounds, exact))
				return row;
			driver->scan.progress.refused += !relays(driver);
		}
	} while (act(driver) || begin_range(driver));
	return NULL;
}

/* Likewise, the plain plan's. */
static TupleTableSlot *
next_plain(AbsDriver *driver, AbsBounds *bounds, bool *exact)
{
	TupleTableSlot *row;

	while (row = ExecProcNode(driver->plain), !TupIsNull(row))
	{
		*bounds = abs_rows_look_up(driver->rows, abs_node_row(driver->plain));
		*exact = false;
		if (!driver->plan.tests_plain || meets_thresholds(driver, row, bounds, exact))
			return row;
	}
	return NULL;
}

static AbsRank
rank_row(AbsDriver *driver, PlanState *from, TupleTableSlot *row, AbsBounds bounds, bool exact)
{
	row->tts_tid = *abs_node_row(from);
	return abs_ranker_add(driver->ranker, row, bounds, exact);
}

/* Says that a row's vector may be read, if it proves to be among the nearest. */
static void
expect_vector(AbsDriver *driver, TupleTableSlot *row, AbsBounds bounds)
{
	bool isnull;

	if (driver->toast == NULL || !(bounds.low < bounds.high))
		return;

	Datum vector = slot_getattr(row, ((const Var *) driver->vector->expr)->varattno, &isnull);

	if (!isnull)
		abs_toast_expect(driver->toast, vector, bounds);
}

/* These three give the ranker rows.  They return true if they pause for one that is ready. */
static bool
read_batch(AbsDriver *driver)
{
	TupleTableSlot *row;
	AbsBounds bounds;
	bool exact;

	while ((row = next_scanned(driver, &bounds, &exact)) != NULL)
	{
		abs_rows_accept(driver->rows);
		expect_vector(driver, row, bounds);

		AbsRank rank = rank_row(driver, driver->child, row, bounds, exact);

		if (rank == ABS_RANK_READY)
			return true;
		driver->taken += rank == ABS_RANK_LATE;
		driver->late_rows += rank == ABS_RANK_LATE;
	}
	if (driver->scan.progress.way == ABS_SORT)
	{
		abs_ranker_clear(driver->ranker);
		driver->phase = ABS_PHASE_SORT;
	}
	return false;
}

static bool
read_plain(AbsDriver *driver)
{
	TupleTableSlot *row;
	AbsBounds bounds;
	bool exact;

	while ((row = next_plain(driver, &bounds, &exact)) != NULL)
	{
		if (rank_row(driver, driver->plain, row, bounds, exact) == ABS_RANK_READY)
			return true;
	}
	return false;
}

static bool
read_rows(AbsDriver *driver)
{
	if (driver->phase == ABS_PHASE_GIVE)
		return false;
	if ((driver->phase == ABS_PHASE_BATCH && read_batch(driver)) ||
		(driver->phase == ABS_PHASE_SORT && read_plain(driver)))
		return true;
	driver->phase = ABS_PHASE_GIVE;
	if (driver->toast != NULL)
		abs_toast_keep(driver->toast, driver->scan.progress.wanted - driver->taken,
					   driver->output.has_distance);

	/* Few partitions ever need a second batch. */
	if (driver->plan.one_of_many && driver->given == 0)
		abs_rows_rest(driver->rows);
	return false;
}

/* Returns false if there are no more rows to give. */
static bool
take_row(AbsDriver *driver)
{
	bool past_limit = driver->plan.ends && driver->given >= driver->k;

	if (driver->phase == ABS_PHASE_END || (past_limit && !driver->plan.needs_ties))
		return false;
	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		if (!read_rows(driver) && abs_rows_need_batch(driver->rows, driver->taken))
		{
			if (driver->joins != NULL && abs_ordered_has_lost(driver->joins))
				return false;
			abs_node_resume(driver->child);
			begin_batch(driver);
			continue;
		}

		AbsRank rank = abs_ranker_take(driver->ranker, past_limit);

		if (rank != ABS_RANK_CUT)
			return rank == ABS_RANK_NEXT;
		abs_rows_sort(driver->rows, "the rows outgrew work_mem");
		ExecReScan(driver->plain);
		driver->phase = ABS_PHASE_SORT;
	}
}

static TupleTableSlot *
relay_row(AbsDriver *driver)
{
	AbsOutput *output = &driver->output;
	AbsBounds bounds;
	bool exact;
	TupleTableSlot *row = next_scanned(driver, &bounds, &exact);

	if (row == NULL)
		return NULL;
	bounds = output->has_distance ? abs_driver_measure(driver, row) : ABS_NOT_MEASURED;
	return abs_output_row(output, row, false, bounds);
}

/* A range is to follow, and costs far less if its radius is a distance and not a bound. */
static AbsGroupVerdict
judge_group(AbsDriver *driver, TupleTableSlot *row, AbsBounds *bounds)
{
	AbsGroupVerdict verdict = abs_groups_judge(
		driver->groups, *bounds, driver->lacks_range && driver->phase != ABS_PHASE_SORT);

	if (verdict != ABS_GROUP_MEASURE)
		return verdict;

	AbsBounds distance = *bounds;

	if (row != NULL)
		distance = abs_driver_measure(driver, row);
	else
		abs_rows_fetch(driver->rows, &distance);
	abs_check_bounds(abs_node_index(driver->child), distance, *bounds);
	*bounds = distance;
	return abs_groups_judge(driver->groups, distance, false);
}

bool
abs_driver_keeps(AbsDriver *driver, TupleTableSlot *row, AbsBounds *bounds)
{
	AbsGroupVerdict verdict = is_range(driver) ? ABS_GROUP_KEEP : ABS_GROUP_COUNT;

	if (driver->groups != NULL)
		verdict = judge_group(driver, row, bounds);
	if (verdict == ABS_GROUP_GIVE_UP)
		abs_rows_sort(driver->rows, "rows with no distance come first");
	else if (verdict == ABS_GROUP_COUNT && driver->phase != ABS_PHASE_SORT)
		abs_rows_accept(driver->rows);
	else
		driver->scan.progress.refused++;
	return verdict != ABS_GROUP_DROP;
}

double
abs_driver_reach(const AbsDriver *driver)
{
	if (driver->groups != NULL || driver->phase == ABS_PHASE_NEW)
		return abs_groups_radius(driver->groups);
	return driver->scan.progress.missing == 0 ? driver->scan.cutoff : INFINITY;
}

static TupleTableSlot *
next_kept(AbsDriver *driver, AbsBounds *bounds)
{
	for (;;)
	{
		bool exact;
		TupleTableSlot *row = driver->phase == ABS_PHASE_SORT
								  ? next_plain(driver, bounds, &exact)
								  : next_scanned(driver, bounds, &exact);

		if (row != NULL && driver->phase != ABS_PHASE_SORT)
			heed_radius(driver);
		if (row != NULL && driver->groups != NULL)
			abs_fill_scan_slot(&driver->css, row, ABS_NOT_MEASURED);
		if (row == NULL || abs_driver_keeps(driver, row, bounds))
			return row;
	}
}

/* The plain plan would fetch no more of a range than is read. */
static bool
holds_enough(const AbsDriver *driver)
{
	int64 read = is_range(driver) ? driver->plan.rows_read : 0;

	return abs_held_is_full(&driver->held) || (read > 0 && list_length(driver->held.rows) >= read);
}

static void
hold_batch(AbsDriver *driver)
{
	AbsOrder order = driver->plan.order;
	TupleTableSlot *row;
	AbsBounds bounds;

	while (!holds_enough(driver) && (row = next_kept(driver, &bounds)) != NULL)
		abs_held_add(&driver->held, row, bounds);
	driver->scan.progress.filter.has_plain = false;
	driver->phase = driver->scan.progress.way == ABS_SORT ? ABS_PHASE_SORT : ABS_PHASE_GIVE;
	if (driver->phase == ABS_PHASE_GIVE)
		return;
	abs_held_clear(&driver->held);

	/* The sort cannot drop a row of a group that one with no distance may yet bring to the front.
	 */
	if (driver->groups != NULL)
		abs_groups_reset(
			driver->groups,
			order.nans_first || order.nulls_first || driver->k > MAX_INEXACT_LIMIT ? 0 : driver->k);
}

static TupleTableSlot *
give_unordered(AbsDriver *driver)
{
	AbsBounds bounds;

	if (driver->phase == ABS_PHASE_END)
		return NULL;
	if (driver->phase == ABS_PHASE_BATCH)
		hold_batch(driver);

	TupleTableSlot *row = abs_held_next(&driver->held, abs_driver_reach(driver), &bounds);

	if (row == NULL && (row = next_kept(driver, &bounds)) == NULL)
	{
		driver->phase = ABS_PHASE_END;
		abs_rows_rest(driver->rows);
		return NULL;
	}
	if (driver->output.has_distance && bounds.low != bounds.high)
		bounds = abs_driver_measure(driver, row);
	return abs_output_row(&driver->output, row, false, bounds);
}

TupleTableSlot *
abs_drive_topk(CustomScanState *node)
{
	AbsDriver *driver = (AbsDriver *) node;
	bool shrunk;

	if (driver->phase == ABS_PHASE_NEW)
		start_run(driver);
	if (relays(driver) || abs_node_is_rechecking(driver->child))
		return relay_row(driver);
	if (driver->plan.unordered)
		return give_unordered(driver);
	if (!take_row(driver))
	{
		driver->phase = ABS_PHASE_END;
		return NULL;
	}
	driver->taken++;
	driver->given++;

	AbsBounds distance =
		driver->output.has_distance ? abs_ranker_distance(driver->ranker) : ABS_NOT_MEASURED;
	TupleTableSlot *row = abs_ranker_row(driver->ranker, &shrunk);

	return abs_output_row(&driver->output, row, shrunk, distance);
}
