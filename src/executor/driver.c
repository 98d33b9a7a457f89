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
 * A join node gives, in no order, some rows of the joins among which are the nearest k.  A sort
 * above it does the rest.  The rows are those of one rival or the other, so it gives none until
 * it knows which.  A sort would keep only k of them, so they never go to disk.  If they outgrow
 * work_mem the choice is made there and then, and the rest are passed straight on.
 */
#include "postgres.h"

#include "common/int.h"
#include "executor/executor.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "executor/driver.h"
#include "executor/internals.h"
#include "scan/scan.h"

/* Beyond this limit the search is exact.  It finds no row late, and so needs no large batch. */
#define MAX_INEXACT_LIMIT 10000
#define MAX_EXACT_BATCH 1024
#define BATCH_FOR_NO_LIMIT 32

/* At least 1; or PG_INT64_MAX for every row.  The Limit node has refused negative values by now. */
static int64
evaluate_limit(List *limit, CustomScanState *node)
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

/* Returns false if the rival has no more. */
static bool
store_row(AbsJoins *joins, AbsRival *rival)
{
	TupleTableSlot *row = ExecProcNode(rival->plan);

	rival->ended = TupIsNull(row);
	if (rival->ended)
		return false;

	MemoryContext caller = MemoryContextSwitchTo(joins->context);

	rival->rows = lappend(rival->rows, ExecCopySlotMinimalTuple(row));
	rival->bytes += GetMemoryChunkSpace(llast(rival->rows)) + sizeof(ListCell);
	MemoryContextSwitchTo(caller);
	return true;
}

static bool
is_full(const AbsRival *rival)
{
	return rival->bytes > Min((size_t) work_mem * 1024, MaxAllocSize);
}

static int64
buffers_touched(void)
{
	return pgBufferUsage.shared_blks_hit + pgBufferUsage.shared_blks_read +
		   pgBufferUsage.local_blks_hit + pgBufferUsage.local_blks_read;
}

/*
 * Runs the joins' plain plan until it has taken so long in all, and returns whether it has ended.
 * It can be paused only between rows, so it is not begun until any of those is affordable.
 */
static bool
try_plain(AbsJoins *joins, double ns)
{
	while (!joins->plain.ended && !is_full(&joins->plain) &&
		   Max(joins->plain_spent_ns, joins->plain_step_ns) < ns)
	{
		int64 before = buffers_touched();

		store_row(joins, &joins->plain);
		joins->plain_spent_ns += ABS_JOIN_BUFFER_NS * (double) Max(buffers_touched() - before, 1);
	}
	return joins->plain.ended;
}

/* For merged partitions: whether the ordered plan has cost as much as the plain one. */
static bool
has_lost(AbsJoins *joins)
{
	double spent = (double) (buffers_touched() - joins->first_buffer) -
				   joins->plain_spent_ns / ABS_JOIN_BUFFER_NS;

	joins->lost = joins->lost || spent > joins->filter.plain_pages ||
				  try_plain(joins, spent * ABS_JOIN_BUFFER_NS);
	return joins->lost;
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
	else
	{
		progress->plain_rows =
			try_plain(driver->joins, action->amount) ? list_length(driver->joins->plain.rows) : -1;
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

static void
start_run(AbsDriver *driver)
{
	const AbsTopKPlan *plan = &driver->plan;
	AbsRequest *request = &driver->scan.request;
	bool all_rows = plan->all_rows || (plan->under_join && driver->joins == NULL);

	driver->k = all_rows ? PG_INT64_MAX : evaluate_limit(driver->limit, &driver->css);
	*request = (AbsRequest){
		.rows = driver->k + (plan->needs_ties && !relays(driver) && driver->k < PG_INT64_MAX),
		.limit = all_rows ? 0 : driver->k,
		.order = plan->order,
		.filter = plan->filter,
		.radius = INFINITY,
		.needs_ties = plan->needs_ties && relays(driver),
	};
	request->filter.matches.can_pause = driver->collector.can_pause;
	abs_settings_get(&request->settings, abs_node_index(driver->child));
	if (driver->k > MAX_INEXACT_LIMIT)
		request->settings.search = ABS_SEARCH_EXACT;
	if (request->settings.search == ABS_SEARCH_EXACT && !relays(driver))
		request->rows = Min(request->rows, all_rows ? BATCH_FOR_NO_LIMIT : MAX_EXACT_BATCH);
	abs_ranker_reset(driver->ranker, taking_of(driver, all_rows));

	IndexScanDesc desc = abs_node_prepare(driver->child);

	if (driver->thresholds != NULL)
		abs_thresholds_start(driver->thresholds, desc->orderByData, request);
	abs_scan_steer(desc, &driver->scan);
	driver->rows = abs_scan_rows(desc);
	driver->taken = 0;
	driver->given = 0;
	driver->phase = ABS_PHASE_BATCH;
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
	} while (act(driver));
	return NULL;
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

		AbsRank rank = abs_ranker_add(driver->ranker, row, bounds, exact);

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
	bool tests = driver->plan.tests_plain;
	TupleTableSlot *row;

	while (row = ExecProcNode(driver->plain), !TupIsNull(row))
	{
		AbsBounds bounds = abs_rows_look_up(driver->rows, abs_node_row(driver->plain));
		bool exact = false;

		if ((!tests || meets_thresholds(driver, row, &bounds, &exact)) &&
			abs_ranker_add(driver->ranker, row, bounds, exact) == ABS_RANK_READY)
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
			if (driver->joins != NULL && has_lost(driver->joins))
				return false;
			abs_node_resume(driver->child);
			driver->phase = ABS_PHASE_BATCH;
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

TupleTableSlot *
abs_drive_topk(CustomScanState *node)
{
	AbsDriver *driver = (AbsDriver *) node;
	bool shrunk;

	if (driver->phase == ABS_PHASE_NEW)
		start_run(driver);
	if (relays(driver) || abs_node_is_rechecking(driver->child))
		return relay_row(driver);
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

/*
 * Where one top-k node is the outer end of nested loops, each row that comes out of them stems
 * from the last that it relayed.  The joins are then a filter like any other: the scan goes on
 * until k rows have passed, and a rejected row costs no distance.
 */
static AbsRival *
choose_for_table(AbsJoins *joins)
{
	AbsProgress *progress = &joins->relay->scan.progress;

	while (!is_full(&joins->ordered) && store_row(joins, &joins->ordered))
		abs_rows_accept(joins->relay->rows);
	if (joins->relay->phase != ABS_PHASE_NEW && progress->way == ABS_SORT)
		return &joins->plain;
	progress->filter.has_plain = false;
	return &joins->ordered;
}

/*
 * Merged partitions give rows in order, so the first k will do.  If there are fewer, some may
 * have been found too late, and the plain plan decides.
 */
static AbsRival *
choose_for_partitions(AbsJoins *joins)
{
	joins->first_buffer = buffers_touched();
	joins->lost = false;
	while (list_length(joins->ordered.rows) < joins->k)
	{
		if (is_full(&joins->ordered) || !store_row(joins, &joins->ordered) || joins->lost)
			return &joins->plain;
	}
	return &joins->ordered;
}

static AbsRival *
choose_winner(AbsJoins *joins)
{
	joins->k = evaluate_limit(joins->limit, &joins->css);
	if (joins->plain.plan == NULL)
		return &joins->ordered;
	if (joins->k == PG_INT64_MAX)
		return &joins->plain;
	return joins->relay != NULL ? choose_for_table(joins) : choose_for_partitions(joins);
}

/* The winner's next row, from those stored and then from its plan. */
static TupleTableSlot *
next_joined(AbsJoins *joins)
{
	AbsRival *winner = joins->winner;
	bool is_ordered = winner == &joins->ordered;

	if (joins->given < list_length(winner->rows))
		return ExecStoreMinimalTuple(list_nth(winner->rows, (int) joins->given), joins->stored_slot,
									 false);
	if (winner->ended || (is_ordered && joins->relay == NULL && joins->given >= joins->k))
		return NULL;

	TupleTableSlot *row = ExecProcNode(winner->plan);

	winner->ended = TupIsNull(row);
	if (is_ordered && joins->relay != NULL && !winner->ended)
		abs_rows_accept(joins->relay->rows);
	return winner->ended ? NULL : row;
}

TupleTableSlot *
abs_drive_joins(CustomScanState *node)
{
	AbsJoins *joins = (AbsJoins *) node;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	if (joins->winner == NULL)
	{
		joins->winner = choose_winner(joins);
		joins->last_winner = joins->winner == &joins->plain ? "plain" : "ordered";
	}

	TupleTableSlot *row = next_joined(joins);

	if (row == NULL)
		return NULL;
	joins->given++;
	abs_copy_columns(slot, row, slot->tts_tupleDescriptor->natts);
	return abs_project(node);
}
