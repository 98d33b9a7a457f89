/*
 * node.c
 *	  Runs the top-k node.
 *
 * Rows leave in batches, and none before its batch is complete.  The first batch
 * is as large as the limit, so a query whose limit is known loses no row to one
 * found late.
 */
#include "postgres.h"

#include <float.h>

#include "common/int.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "compat.h"

#include ABS_EXPLAIN_HEADER
#include ABS_EXPLAIN_STATE_HEADER /* NOLINT(readability-duplicate-include): same before 18 */

#include "executor/ranker.h"
#include "executor/topk.h"

/* Beyond this limit a sweep is used, which finds no row late and so needs no large batch. */
#define MAX_WALK_LIMIT 10000
#define MAX_BATCH 1024

typedef struct TopKState
{
	CustomScanState css;
	IndexScanState *child;
	int flags;
	bool outputs_distance;
	ExprState *exprs[ABS_TOPK_EXPRS];
	ExprContext *measure_context;
	TupleTableSlot *row_slot; /* for rows that wait in the ranker */
	MemoryContext row_context;

	bool started;
	AbsDemand demand;
	AbsRanker ranker;
	int64 taken;
	int64 k;

	/* For EXPLAIN. */
	AbsScanStats earlier_scans;
	int64 late_rows;
} TopKState;

/* Fills the scan slot from a row of the child, which must stay valid while that is used. */
static TupleTableSlot *
present(TopKState *state, TupleTableSlot *row, double distance, bool isnull)
{
	TupleTableSlot *slot = state->css.ss.ss_ScanTupleSlot;
	int columns = slot->tts_tupleDescriptor->natts - 1;

	ExecClearTuple(slot);
	slot_getallattrs(row);
	for (int i = 0; i < columns; i++)
	{
		slot->tts_values[i] = row->tts_values[i];
		slot->tts_isnull[i] = row->tts_isnull[i];
	}
	slot->tts_values[columns] = Float8GetDatum(distance);
	slot->tts_isnull[columns] = isnull;
	return ExecStoreVirtualTuple(slot);
}

static bool
measure_slot(TopKState *state, TupleTableSlot *row, double *distance)
{
	ExprContext *context = state->measure_context;
	bool isnull;

	ResetExprContext(context);
	context->ecxt_scantuple = present(state, row, 0, true);

	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	Datum vector = ExecEvalExpr(state->exprs[ABS_TOPK_VECTOR], context, &isnull);
	bool result = abs_scan_recheck(state->child->iss_ScanDesc, vector, isnull, distance);

	MemoryContextSwitchTo(caller);
	return result;
}

static bool
measure_tuple(void *context, MinimalTuple tuple, double *distance)
{
	TopKState *state = context;

	return measure_slot(state, ExecStoreMinimalTuple(tuple, state->row_slot, false), distance);
}

static bool
uses_column(Node *node, void *column)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varattno == *(int *) column;
	return node != NULL && expression_tree_walker(node, uses_column, column);
}

static void
begin_topk(CustomScanState *node, EState *estate, int eflags)
{
	TopKState *state = (TopKState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	PlanState *child = ExecInitNode(linitial(plan->custom_plans), estate, eflags);

	node->custom_ps = list_make1(child);
	state->child = castNode(IndexScanState, child);
	state->flags = intVal(linitial(plan->custom_private));
	for (int i = 0; i < ABS_TOPK_EXPRS; i++)
		state->exprs[i] = ExecInitExpr(list_nth(plan->custom_exprs, i), &node->ss.ps);
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;

	state->outputs_distance = !(state->flags & ABS_TOPK_JUNK_ONLY) &&
							  uses_column((Node *) plan->scan.plan.targetlist,
										  &(int){list_length(plan->custom_scan_tlist)});
	state->measure_context = CreateExprContext(estate);
	state->row_slot = ExecInitExtraTupleSlot(estate, ExecGetResultType(child), &TTSOpsMinimalTuple);
	state->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph top-k", ALLOCSET_DEFAULT_SIZES);
	abs_ranker_init(&state->ranker, measure_tuple, state,
					RelationGetRelationName(state->child->iss_RelationDesc));
}

/* The child would begin its scan when first run, too late for it to be steered. */
static void
begin_child_scan(TopKState *state)
{
	IndexScanState *child = state->child;

	child->iss_ScanDesc = abs_index_beginscan(
		child->ss.ss_currentRelation, child->iss_RelationDesc, child->ss.ps.state->es_snapshot,
		&child->iss_Instrument, child->iss_NumScanKeys, child->iss_NumOrderByKeys);
	if (child->iss_NumRuntimeKeys == 0 || child->iss_RuntimeKeysReady)
		index_rescan(child->iss_ScanDesc, child->iss_ScanKeys, child->iss_NumScanKeys,
					 child->iss_OrderByKeys, child->iss_NumOrderByKeys);
	abs_scan_steer(child->iss_ScanDesc, &state->demand);
}

/* Returns false if the expression is absent or NULL. */
static bool
evaluate(TopKState *state, AbsTopKExpr which, Datum *value)
{
	bool isnull = true;

	if (state->exprs[which] != NULL)
		*value = ExecEvalExprSwitchContext(state->exprs[which], state->measure_context, &isnull);
	return !isnull;
}

/* Returns PG_INT64_MAX if every row is wanted. */
static int64
evaluate_limit(TopKState *state)
{
	int64 k = abs_default_k;
	Datum value;

	if (state->flags & ABS_TOPK_ALL_ROWS)
		return PG_INT64_MAX;
	if (state->exprs[ABS_TOPK_LIMIT] != NULL)
		k = evaluate(state, ABS_TOPK_LIMIT, &value) ? DatumGetInt64(value) : PG_INT64_MAX;
	if (evaluate(state, ABS_TOPK_OFFSET, &value) &&
		pg_add_s64_overflow(k, DatumGetInt64(value), &k))
		return PG_INT64_MAX;
	return k < PG_INT64_MAX ? Max(k, 1) + ((state->flags & ABS_TOPK_LOOK_AHEAD) != 0) : k;
}

/* The filter has the last word, so the radius only needs to be no smaller than it. */
static double
evaluate_radius(TopKState *state)
{
	Datum value;

	if (state->exprs[ABS_TOPK_RADIUS] == NULL)
		return INFINITY;
	if (!evaluate(state, ABS_TOPK_RADIUS, &value))
		return -INFINITY;

	double radius = DatumGetFloat8(value);

	if (state->flags & ABS_TOPK_SIMILARITY)
		radius += 4 * DBL_EPSILON * (1 + fabs(radius));
	return isnan(radius) ? INFINITY : radius;
}

static void
fill_batch(TopKState *state)
{
	TupleTableSlot *slot;

	/* The end of the last batch looked like the end of the scan. */
	state->child->iss_ReachedEnd = false;
	while (slot = ExecProcNode(&state->child->ss.ps), !TupIsNull(slot))
	{
		MemoryContext caller = MemoryContextSwitchTo(state->row_context);

		abs_ranker_add(&state->ranker, ExecCopySlotMinimalTuple(slot),
					   abs_scan_accept(state->child->iss_ScanDesc));
		MemoryContextSwitchTo(caller);
	}
}

static void
start_scan(TopKState *state)
{
	AbsDemand *demand = &state->demand;

	state->k = evaluate_limit(state);
	*demand = (AbsDemand){.rows = state->k, .radius = evaluate_radius(state)};
	demand->nan_passes = (state->flags & ABS_TOPK_SIMILARITY) != 0;
	abs_settings_get(&demand->settings, state->child->iss_RelationDesc);
	if (state->k > MAX_WALK_LIMIT)
		demand->settings.search = ABS_SEARCH_EXACT;
	if (demand->settings.search == ABS_SEARCH_EXACT)
		demand->rows = Min(state->k, MAX_BATCH);
	if (state->child->iss_ScanDesc == NULL)
		begin_child_scan(state);
	state->started = true;
}

static AbsRankedRow *
next_row(TopKState *state)
{
	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		if (state->taken >= state->demand.rows && !abs_scan_finished(state->child->iss_ScanDesc))
		{
			state->demand.rows += Min(state->demand.rows, MAX_BATCH);
			fill_batch(state);
		}
		if (abs_ranker_is_empty(&state->ranker))
			return NULL;

		AbsRankedRow *row = abs_ranker_take(&state->ranker);

		state->taken++;
		if (row != NULL)
			return row;
		state->late_rows++;
	}
}

static TupleTableSlot *
project(TopKState *state, TupleTableSlot *slot)
{
	PlanState *node = &state->css.ss.ps;

	if (node->ps_ProjInfo == NULL)
		return slot;
	ResetExprContext(node->ps_ExprContext);
	node->ps_ExprContext->ecxt_scantuple = slot;
	return ExecProject(node->ps_ProjInfo);
}

/* In an EvalPlanQual recheck the child has at most the one row under test, which has no bounds. */
static TupleTableSlot *
recheck_row(TopKState *state)
{
	TupleTableSlot *row = ExecProcNode(&state->child->ss.ps);
	double distance = 0;

	if (TupIsNull(row))
		return NULL;

	bool isnull = !state->outputs_distance || !measure_slot(state, row, &distance);

	return project(state, present(state, row, distance, isnull));
}

static bool
is_rechecking(const TopKState *state)
{
	EPQState *recheck = state->css.ss.ps.state->es_epq_active;
	Index place = ((Scan *) state->child->ss.ps.plan)->scanrelid - 1;

	return recheck != NULL &&
		   (recheck->relsubs_slot[place] != NULL || recheck->relsubs_rowmark[place] != NULL);
}

static TupleTableSlot *
exec_topk(CustomScanState *node)
{
	TopKState *state = (TopKState *) node;
	bool starting = !state->started;

	if (starting)
		start_scan(state);
	if (is_rechecking(state))
		return recheck_row(state);
	if (starting)
		fill_batch(state);

	AbsRankedRow *row = next_row(state);

	if (row == NULL)
		return NULL;
	if (state->outputs_distance)
		abs_ranker_measure(&state->ranker, row);
	ExecStoreMinimalTuple(row->tuple, state->row_slot, false);
	return project(state, present(state, state->row_slot, row->bounds.low,
								  !state->outputs_distance || row->bounds.isnull));
}

static AbsScanStats
total_stats(const TopKState *state)
{
	AbsScanStats total = state->earlier_scans;

	if (state->started)
	{
		const AbsScanStats *stats = abs_scan_stats(state->child->iss_ScanDesc);

		total.distances += stats->distances;
		total.estimates += stats->estimates;
		total.expansions += stats->expansions;
		total.pages += stats->pages;
		total.rechecks += stats->rechecks;
		total.stop_reason = stats->stop_reason;
	}
	return total;
}

static void
rescan_topk(CustomScanState *node)
{
	TopKState *state = (TopKState *) node;
	PlanState *child = &state->child->ss.ps;

	state->earlier_scans = total_stats(state);
	state->started = false;
	state->taken = 0;
	ExecClearTuple(state->row_slot);
	abs_ranker_reset(&state->ranker);
	MemoryContextReset(state->row_context);
	ResetExprContext(state->measure_context);

	if (node->ss.ps.chgParam != NULL)
		UpdateChangedParamSet(child, node->ss.ps.chgParam);
	if (child->chgParam == NULL)
		ExecReScan(child);
}

static void
end_topk(CustomScanState *node)
{
	ExecEndNode(linitial(node->custom_ps));
}

/* Counters are totals over all loops.  The rest describes the last. */
static void
explain_topk(CustomScanState *node, List *ancestors, ExplainState *es)
{
	TopKState *state = (TopKState *) node;
	const AbsSettings *settings = &state->demand.settings;
	AbsScanStats total = total_stats(state);

	if (total.stop_reason == NULL)
		return;
	ExplainPropertyText("Search", abs_search_name(settings->search), es);
	if (settings->search != ABS_SEARCH_EXACT && abs_rule_uses_gamma(settings->search))
		ExplainPropertyFloat("Gamma", NULL, settings->gamma, 3, es);
	if (settings->search == ABS_RULE_BEAM || settings->search == ABS_RULE_HYBRID)
		ExplainPropertyInteger("Beam Width", NULL, Max(settings->beam_width, state->k), es);
	if (state->k < PG_INT64_MAX)
		ExplainPropertyInteger("K", NULL, state->k, es);
	ExplainPropertyInteger("Distances", NULL, total.distances, es);
	ExplainPropertyInteger("Estimates", NULL, total.estimates, es);
	ExplainPropertyInteger("Expansions", NULL, total.expansions, es);
	ExplainPropertyInteger("Pages", NULL, total.pages, es);
	ExplainPropertyInteger("Rechecks", NULL, total.rechecks, es);
	if (state->late_rows > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Rows Found Too Late", NULL, state->late_rows, es);
	ExplainPropertyText("Stop Reason", total.stop_reason, es);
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
