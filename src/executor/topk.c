/*
 * topk.c
 *	  Runs the top-k node.
 *
 * An access method sees neither the LIMIT nor which of its rows pass the filter.  This
 * node sees both.  It steers the scan by them, and puts the rows in exact order,
 * computing a distance only where the index's bounds overlap or the query selects it.
 *
 * Rows leave in batches, and none before its batch is complete.  The first batch is as
 * large as the limit, so a query whose limit is known loses no row to one found late.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/rel.h"

#include "compat.h"
#include "executor/children.h"
#include "executor/collector.h"
#include "executor/explain.h"
#include "executor/output.h"
#include "executor/threshold.h"
#include "executor/topk.h"
#include "options/opclass.h"
#include "scan/ranker.h"
#include "scan/scan.h"

/* Beyond this limit the search is exact.  It finds no row late, and so needs no large batch. */
#define MAX_INEXACT_LIMIT 10000
#define MAX_EXACT_BATCH 1024
#define BATCH_FOR_NO_LIMIT 32

#define BULKY_BYTES 128

typedef struct TopKState
{
	CustomScanState css;
	int flags;
	IndexScanState *child;
	PlanState *plain;
	AbsCollector collector;

	ExprState *vector;
	List *limit;
	AbsThresholds *thresholds; /* NULL if there are none */
	AbsOutput output;
	bool qual_reads_distance;
	bool relays;
	bool (*is_to_end)(void *context);
	void *end_context;
	AbsFilter filter;
	AbsRanker *ranker;

	/* A run lasts until the next rescan. */
	AbsRows *rows; /* NULL before it */
	AbsRequest request;
	int64 k;
	bool reading; /* a batch, or the plain plan, has more rows for the ranker */
	bool sorting; /* they come from the plain plan */
	int64 taken;  /* from the ranker, late rows included */
	int64 given;
	bool ended;

	/* For EXPLAIN. */
	AbsScanStats earlier_runs;
	int64 late_rows;
} TopKState;

static const CustomExecMethods exec_methods;

static AbsBounds
measure(void *argument, TupleTableSlot *row)
{
	TopKState *state = argument;
	ExprContext *context = state->css.ss.ps.ps_ExprContext;
	bool isnull;

	ResetExprContext(context);
	context->ecxt_scantuple = abs_fill_scan_slot(&state->css, row, ABS_NOT_MEASURED);

	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	Datum vector = ExecEvalExpr(state->vector, context, &isnull);
	AbsBounds distance = abs_rows_measure(state->rows, vector, isnull);

	MemoryContextSwitchTo(caller);
	return distance;
}

static TupleTableSlot *
shrink(void *argument, TupleTableSlot *row, AbsBounds distance)
{
	return abs_output_shrink(&((TopKState *) argument)->output, row, distance);
}

/* Whether a row holds a long vector.  It is then cheap to measure, as it is not in TOAST. */
static bool
is_bulky(void *argument, TupleTableSlot *row)
{
	const Var *column = (const Var *) ((TopKState *) argument)->vector->expr;
	bool isnull;
	Datum vector = slot_getattr(row, column->varattno, &isnull);

	return !isnull && VARSIZE_ANY(DatumGetPointer(vector)) > BULKY_BYTES;
}

double
abs_plan_estimate(List *estimates, int which)
{
	return DatumGetFloat8(list_nth_node(Const, estimates, which)->constvalue);
}

void
abs_topk_offer_matches(PlanState *node, PlanState *source, AbsMatches planned)
{
	TopKState *state = (TopKState *) node;
	List *estimates = list_nth(((CustomScan *) node->plan)->custom_private, ABS_TOPK_ESTIMATES);

	if (state->filter.matches != NULL && state->filter.matches->expected <= planned.expected)
		return;
	planned.rows_per_block = abs_plan_estimate(estimates, ABS_TOPK_ROWS_PER_BLOCK);
	abs_collector_init(&state->collector, source, state->child->ss.ss_currentRelation, &planned);
	state->filter.matches = &state->collector.matches;
}

static void
set_up_filter(TopKState *state, List *estimates)
{
	state->filter = (AbsFilter){
		.present = (state->flags & ABS_TOPK_FILTERED) != 0,
		.has_plain_plan = (state->flags & ABS_TOPK_HAS_PLAIN) != 0,
		.plain_reads_matches = (state->flags & ABS_TOPK_PLAIN_READS_MATCHES) != 0,
		.plain_ns = abs_plan_estimate(estimates, ABS_TOPK_PLAIN_NS),
		.plain_pages = abs_plan_estimate(estimates, ABS_TOPK_PLAIN_PAGES),
		.row_ns = abs_plan_estimate(estimates, ABS_TOPK_ROW_NS),
	};
	if (state->filter.has_plain_plan)
		state->plain = lsecond(state->css.custom_ps);
	if (state->flags & ABS_TOPK_HAS_BITMAP)
		abs_topk_offer_matches(
			&state->css.ss.ps, llast(state->css.custom_ps),
			(AbsMatches){.expected = abs_plan_estimate(estimates, ABS_TOPK_MATCHES),
						 .expected_is_sound = (state->flags & ABS_TOPK_SOUND_ESTIMATE) != 0});
}

static AbsOrder
order_of(const TopKState *state)
{
	return (AbsOrder){.nans_first = (state->flags & ABS_TOPK_NANS_FIRST) != 0,
					  .nulls_first = (state->flags & ABS_TOPK_NULLS_FIRST) != 0};
}

static void
begin_topk(CustomScanState *node, EState *estate, int eflags)
{
	TopKState *state = (TopKState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *steps = list_nth(plan->custom_private, ABS_TOPK_STEPS);
	int distance_column = list_length(plan->custom_scan_tlist);

	abs_init_children(node, estate, eflags);
	state->child = linitial_node(IndexScanState, node->custom_ps);
	state->flags = intVal(list_nth(plan->custom_private, ABS_TOPK_FLAGS));
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	Relation index = state->child->iss_RelationDesc;

	state->vector = ExecInitExpr(list_nth(plan->custom_exprs, ABS_TOPK_VECTOR), &node->ss.ps);
	state->limit = ExecInitExprList(list_nth(plan->custom_exprs, ABS_TOPK_LIMIT), &node->ss.ps);
	if (steps != NIL)
		state->thresholds =
			abs_thresholds_init(steps, list_nth(plan->custom_exprs, ABS_TOPK_OPERANDS),
								intVal(list_nth(plan->custom_private, ABS_TOPK_LEADING)),
								abs_index_metric(index), &node->ss.ps);
	state->output =
		(AbsOutput){.node = node,
					.has_distance = !(state->flags & ABS_TOPK_JUNK_ONLY) &&
									abs_reads_column(plan->scan.plan.targetlist, distance_column)};
	state->qual_reads_distance = abs_reads_column(plan->scan.plan.qual, distance_column);
	set_up_filter(state, list_nth(plan->custom_private, ABS_TOPK_ESTIMATES));
	state->ranker = abs_ranker_create(&(AbsRowType){
		.descriptor = ExecGetResultType(&state->child->ss.ps),
		.order = order_of(state),
		.index = index,
		.measure = measure,
		.shrink = shrink,
		.is_bulky =
			state->flags & ABS_TOPK_ONE_OF_MANY && IsA(state->vector->expr, Var) ? is_bulky : NULL,
		.context = state});
}

/* The child would begin its scan and evaluate its keys when first run, too late to be steered. */
static void
prepare_child(TopKState *state)
{
	IndexScanState *child = state->child;

	if (child->iss_ScanDesc == NULL)
	{
		child->iss_ScanDesc = abs_index_beginscan(
			child->ss.ss_currentRelation, child->iss_RelationDesc, child->ss.ps.state->es_snapshot,
			&child->iss_Instrument, child->iss_NumScanKeys, child->iss_NumOrderByKeys);
		abs_scan_steer(child->iss_ScanDesc, &state->request);
		ExecReScan(&child->ss.ps);
	}
	else if (child->ss.ps.chgParam != NULL)
		ExecReScan(&child->ss.ps);
}

/* Without the index, only a LIMIT would keep a sort from holding every row. */
static AbsDemand
demand_of(const TopKState *state, bool all_rows)
{
	List *estimates =
		list_nth(((CustomScan *) state->css.ss.ps.plan)->custom_private, ABS_TOPK_ESTIMATES);
	int64 expected = (int64) abs_plan_estimate(estimates, ABS_TOPK_ROWS_READ);

	return (AbsDemand){.rows = all_rows ? expected : state->k,
					   .ties = (state->flags & ABS_TOPK_LOOK_AHEAD) != 0,
					   .more = !(state->flags & ABS_TOPK_ENDS),
					   .can_repeat =
						   state->plain != NULL && (all_rows ? expected > 0 : state->limit != NIL)};
}

static void
start_run(TopKState *state)
{
	AbsRequest *request = &state->request;
	bool all_rows = (state->flags & (ABS_TOPK_ALL_ROWS | ABS_TOPK_UNDER_JOIN)) != 0;
	bool looks_ahead = (state->flags & ABS_TOPK_LOOK_AHEAD) != 0;

	state->k =
		all_rows ? PG_INT64_MAX : abs_evaluate_limit(state->limit, state->css.ss.ps.ps_ExprContext);
	*request = (AbsRequest){
		.rows = state->k + (looks_ahead && !state->relays && state->k < PG_INT64_MAX),
		.limit = all_rows ? 0 : state->k,
		.order = order_of(state),
		.filter = state->filter,
		.radius = INFINITY,
		.needs_ties = looks_ahead && state->relays,
	};
	abs_settings_get(&request->settings, state->child->iss_RelationDesc);
	if (state->k > MAX_INEXACT_LIMIT)
		request->settings.search = ABS_SEARCH_EXACT;
	if (request->settings.search == ABS_SEARCH_EXACT && !state->relays)
		request->rows = Min(request->rows, all_rows ? BATCH_FOR_NO_LIMIT : MAX_EXACT_BATCH);
	abs_ranker_reset(state->ranker, demand_of(state, all_rows));
	state->reading = true;
	state->sorting = false;

	prepare_child(state);
	if (state->thresholds != NULL)
		abs_thresholds_start(state->thresholds, state->child->iss_OrderByKeys, request);
	state->rows = abs_scan_start(state->child->iss_ScanDesc);
}

/* If it has to measure the row, narrows its bounds and sets *exact. */
static bool
meets_thresholds(TopKState *state, TupleTableSlot *row, AbsBounds *bounds, bool *exact)
{
	PlanState *node = &state->css.ss.ps;

	abs_thresholds_reached(state->thresholds, *bounds);

	AbsVerdict verdict = abs_thresholds_judge(state->thresholds, *bounds);

	if (verdict == ABS_UNSURE && state->qual_reads_distance)
	{
		AbsBounds distance = measure(state, row);

		abs_check_bounds(state->child->iss_RelationDesc, distance, *bounds);
		*bounds = distance;
		*exact = true;
	}
	if (verdict == ABS_UNSURE)
	{
		node->ps_ExprContext->ecxt_scantuple = abs_fill_scan_slot(&state->css, row, *bounds);
		verdict = ExecQualAndReset(node->qual, node->ps_ExprContext) ? ABS_PASSES : ABS_FAILS;
	}
	if (verdict == ABS_PASSES)
		abs_thresholds_passed(state->thresholds);
	else
		InstrCountFiltered1(node, 1);
	return verdict == ABS_PASSES;
}

/* In an EvalPlanQual recheck the child has at most the one row under test, which has no bounds. */
static bool
is_rechecking(const TopKState *state)
{
	EPQState *recheck = state->css.ss.ps.state->es_epq_active;
	Index place = ((Scan *) state->child->ss.ps.plan)->scanrelid - 1;

	return recheck != NULL &&
		   (recheck->relsubs_slot[place] != NULL || recheck->relsubs_rowmark[place] != NULL);
}

/* The index scan's next row that meets the thresholds, or NULL at the end of a batch. */
static TupleTableSlot *
next_scanned(TopKState *state, AbsBounds *bounds, bool *exact)
{
	TupleTableSlot *row;

	while (row = ExecProcNode(&state->child->ss.ps), !TupIsNull(row))
	{
		bool needs_bounds = state->thresholds != NULL || !state->relays;

		*bounds = needs_bounds && !is_rechecking(state) ? abs_rows_bounds(state->rows)
														: ABS_UNKNOWN_BOUNDS;
		*exact = false;
		if (state->thresholds == NULL || meets_thresholds(state, row, bounds, exact))
			return row;
	}
	return NULL;
}

/* These three give the ranker rows.  They return true if they pause for one that is ready. */
static bool
read_batch(TopKState *state)
{
	TupleTableSlot *row;
	AbsBounds bounds;
	bool exact;

	while ((row = next_scanned(state, &bounds, &exact)) != NULL)
	{
		abs_rows_accept(state->rows);

		AbsRank rank = abs_ranker_add(state->ranker, row, bounds, exact);

		if (rank == ABS_RANK_READY)
			return true;
		state->taken += rank == ABS_RANK_LATE;
		state->late_rows += rank == ABS_RANK_LATE;
	}
	state->sorting = abs_rows_gave_up(state->rows);
	if (state->sorting)
		abs_ranker_clear(state->ranker);
	return false;
}

static bool
read_plain(TopKState *state)
{
	TupleTableSlot *row;

	/* planner/filter.c makes the plain plan a scan of the table, and nothing more. */
	Assert(IsA(state->plain, SeqScanState) || IsA(state->plain, IndexScanState) ||
		   IsA(state->plain, BitmapHeapScanState) || IsA(state->plain, TidScanState));
	while (row = ExecProcNode(state->plain), !TupIsNull(row))
	{
		const TupleTableSlot *fetched = ((ScanState *) state->plain)->ss_ScanTupleSlot;
		AbsBounds bounds = abs_rows_look_up(state->rows, &fetched->tts_tid);

		if (abs_ranker_add(state->ranker, row, bounds, false) == ABS_RANK_READY)
			return true;
	}
	return false;
}

static bool
read_rows(TopKState *state)
{
	if ((!state->sorting && read_batch(state)) || (state->sorting && read_plain(state)))
		return true;
	state->reading = false;

	/* Few partitions ever need a second batch. */
	if (state->flags & ABS_TOPK_ONE_OF_MANY && state->given == 0)
		abs_rows_rest(state->rows);
	return false;
}

/* Returns false if there are no more rows to give. */
static bool
take_row(TopKState *state)
{
	bool past_limit = state->flags & ABS_TOPK_ENDS && state->given >= state->k;

	if (past_limit && !(state->flags & ABS_TOPK_LOOK_AHEAD))
		return false;
	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		if (!(state->reading && read_rows(state)) && abs_rows_need_batch(state->rows, state->taken))
		{
			if (state->is_to_end != NULL && state->is_to_end(state->end_context))
				return false;

			/* The end of the last batch looked like the end of the scan. */
			state->child->iss_ReachedEnd = false;
			state->reading = true;
			continue;
		}

		AbsRank rank = abs_ranker_take(state->ranker, past_limit);

		if (rank != ABS_RANK_CUT)
			return rank == ABS_RANK_NEXT;
		abs_rows_give_up(state->rows);
		ExecReScan(state->plain);
		state->reading = state->sorting = true;
	}
}

static TupleTableSlot *
relay_row(TopKState *state)
{
	AbsOutput *output = &state->output;
	AbsBounds bounds;
	bool exact;
	TupleTableSlot *row = next_scanned(state, &bounds, &exact);

	if (row == NULL)
		return NULL;
	return abs_output_row(output, row, false,
						  output->has_distance ? measure(state, row) : ABS_NOT_MEASURED);
}

static TupleTableSlot *
exec_topk(CustomScanState *node)
{
	TopKState *state = (TopKState *) node;
	bool shrunk;

	if (state->rows == NULL)
		start_run(state);
	if (state->relays || is_rechecking(state))
		return relay_row(state);
	state->ended = state->ended || !take_row(state);
	if (state->ended)
		return NULL;
	state->taken++;
	state->given++;

	AbsBounds distance =
		state->output.has_distance ? abs_ranker_distance(state->ranker) : ABS_NOT_MEASURED;
	TupleTableSlot *row = abs_ranker_row(state->ranker, &shrunk);

	return abs_output_row(&state->output, row, shrunk, distance);
}

static bool
adopt(PlanState *node)
{
	TopKState *state = (TopKState *) node;

	if (!IsA(node, CustomScanState) || state->css.methods != &exec_methods ||
		!(state->flags & ABS_TOPK_UNDER_JOIN))
		return false;
	state->flags &= ~ABS_TOPK_UNDER_JOIN;
	return true;
}

bool
abs_topk_relay(PlanState *node, const AbsFilter *joins)
{
	TopKState *state = (TopKState *) node;

	if (!adopt(node))
		return false;

	AbsFilter own = state->filter;

	state->relays = true;
	state->filter = *joins;
	state->filter.matches = own.matches;
	state->filter.row_ns += own.row_ns;
	return true;
}

bool
abs_topk_stream(PlanState *node, bool (*is_to_end)(void *context), void *context)
{
	TopKState *state = (TopKState *) node;

	if (!adopt(node))
		return false;
	state->is_to_end = is_to_end;
	state->end_context = context;
	return true;
}

void
abs_topk_forgo_plain(PlanState *node)
{
	AbsFilter *filter = &((TopKState *) node)->request.filter;

	filter->has_plain_plan = false;
	filter->try_plain = NULL;
}

void
abs_topk_accept(PlanState *node)
{
	abs_rows_accept(((TopKState *) node)->rows);
}

bool
abs_topk_gave_up(PlanState *node)
{
	const TopKState *state = (TopKState *) node;

	return state->rows != NULL && abs_rows_gave_up(state->rows);
}

static void
rescan_topk(CustomScanState *node)
{
	TopKState *state = (TopKState *) node;

	if (state->rows != NULL)
		abs_stats_add(&state->earlier_runs, abs_rows_stats(state->rows));
	state->rows = NULL;
	state->taken = 0;
	state->given = 0;
	state->ended = false;
	ResetExprContext(node->ss.ps.ps_ExprContext);
	if (state->filter.matches != NULL)
		abs_collector_reset(&state->collector);

	/* The collector rescans the bitmap's plan itself. */
	abs_rescan_children(node, 1 + (state->plain != NULL));
}

static void
end_topk(CustomScanState *node)
{
	TopKState *state = (TopKState *) node;

	if (state->ranker != NULL)
		abs_ranker_end(state->ranker);
	abs_collector_end(&state->collector);
	abs_end_children(node);
}

/* Counters are totals over all loops.  The rest describes the last. */
static void
explain_topk(CustomScanState *node, List *ancestors, ExplainState *es)
{
	TopKState *state = (TopKState *) node;
	AbsScanStats total = state->earlier_runs;

	if (state->rows != NULL)
		abs_stats_add(&total, abs_rows_stats(state->rows));
	if (total.stop_reason != NULL)
		abs_explain_search(&state->request, state->k, abs_thresholds_radius(state->thresholds),
						   &total, state->late_rows, es);
}

static const CustomExecMethods exec_methods = {
	.CustomName = ABS_TOPK_NAME,
	.BeginCustomScan = begin_topk,
	.ExecCustomScan = exec_topk,
	.EndCustomScan = end_topk,
	.ReScanCustomScan = rescan_topk,
	.ExplainCustomScan = explain_topk,
};

static Node *
create_state(CustomScan *plan)
{
	TopKState *state = (TopKState *) newNode(sizeof(TopKState), T_CustomScanState);

	state->css.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods abs_topk_scan_methods = {.CustomName = ABS_TOPK_NAME,
												 .CreateCustomScanState = create_state};
