/*
 * nodes.c
 *	  Sets up, rescans and ends the top-k node and the join node.  The driver runs them.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "executor/advice.h"
#include "executor/driver.h"
#include "executor/explain.h"
#include "executor/internals.h"
#include "opclass/opclass.h"
#include "source/sources.h"

#define BULKY_BYTES 128

static void
begin_node(CustomScanState *node, EState *estate, int eflags, void *packed)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	ListCell *cell;

	abs_unpack(linitial(plan->custom_private), packed);
	foreach (cell, plan->custom_plans)
		node->custom_ps = lappend(node->custom_ps, ExecInitNode(lfirst(cell), estate, eflags));
}

static PlanState *
begin_plain(CustomScanState *node)
{
	abs_node_prefetch_scans(lsecond(node->custom_ps));
	return lsecond(node->custom_ps);
}

/* A collector rescans its plan itself. */
static void
rescan_children(CustomScanState *node, bool has_plain)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
	{
		PlanState *child = lfirst(cell);

		if (node->ss.ps.chgParam != NULL)
			UpdateChangedParamSet(child, node->ss.ps.chgParam);
		if (child->chgParam == NULL && foreach_current_index(cell) < 1 + has_plain)
			ExecReScan(child);
	}
}

static void
end_children(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
}

static TupleTableSlot *
shrink(void *driver, TupleTableSlot *row, AbsBounds distance)
{
	return abs_output_shrink(&((AbsDriver *) driver)->output, row, distance);
}

/* Whether a row holds a long vector.  It is then cheap to measure, as it is not in TOAST. */
static bool
is_bulky(void *driver, TupleTableSlot *row)
{
	const Var *column = (const Var *) ((AbsDriver *) driver)->vector->expr;
	bool isnull;
	Datum vector = slot_getattr(row, column->varattno, &isnull);

	return !isnull && VARSIZE_ANY(DatumGetPointer(vector)) > BULKY_BYTES;
}

/* Whether a join or a merge of branches may get the vector, where a sort above them would not. */
static bool
passes_vector(const AbsDriver *driver)
{
	Bitmapset *given = NULL;
	Bitmapset *measured = NULL;

	if (driver->plan.under_join || !driver->plan.is_branch)
		return driver->plan.under_join;
	pull_varattnos((Node *) driver->css.ss.ps.plan->targetlist, INDEX_VAR, &given);
	pull_varattnos((Node *) driver->vector->expr, INDEX_VAR, &measured);
	return bms_overlap(given, measured);
}

/* "plan" is the last child of this node or of a join node, or is NULL. */
static void
take_matches(AbsDriver *driver, PlanState *plan)
{
	abs_collector_init(&driver->collector, plan, ((ScanState *) driver->child)->ss_currentRelation,
					   driver->plan.filter.rows_per_block);
	driver->scan.matches = &driver->collector.matches;
}

/* A plain plan shows that the filter may be evaluated twice. */
static void
begin_sieve(AbsDriver *driver)
{
	AbsFilter *filter = &driver->plan.filter;

	if (filter->has_plain && !driver->plan.under_join)
		driver->scan.sieve = abs_sieve_create(driver->child);
	filter->has_sieve = driver->scan.sieve != NULL;
	filter->sifts_table &= filter->has_sieve;
	driver->scan.sift = filter->has_sieve ? abs_sift_rows : NULL;
}

/* NULL if there are none.  Either node has them last in its lists. */
static AbsGroups *
begin_groups(CustomScanState *node)
{
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	if (llast(plan->custom_private) == NIL)
		return NULL;
	return abs_groups_init(llast(plan->custom_private), llast(plan->custom_exprs), &node->ss.ps);
}

static void
begin_topk(CustomScanState *node, EState *estate, int eflags)
{
	AbsDriver *driver = (AbsDriver *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	int distance_column = list_length(plan->custom_scan_tlist);

	begin_node(node, estate, eflags, &driver->plan);
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	driver->child = linitial(node->custom_ps);
	if (driver->plan.filter.has_plain)
		driver->plain = begin_plain(node);
	begin_sieve(driver);
	if (driver->plan.filter.matches.present)
		take_matches(driver, llast(node->custom_ps));
	else if (driver->plan.filter.sifts_table)
		take_matches(driver, NULL);

	Relation index = abs_node_index(driver->child);

	driver->vector = ExecInitExpr(linitial(plan->custom_exprs), &node->ss.ps);
	if (IsA(driver->vector->expr, Var) && !driver->plan.one_of_many)
		driver->toast = abs_toast_create(((ScanState *) driver->child)->ss_currentRelation);
	driver->limit = ExecInitExprList(lsecond(plan->custom_exprs), &node->ss.ps);
	if (lsecond(plan->custom_private) != NIL)
		driver->thresholds =
			abs_thresholds_init(lsecond(plan->custom_private), lthird(plan->custom_exprs),
								driver->plan.leading, abs_index_distances(index), &node->ss.ps);
	driver->groups = begin_groups(node);
	if (driver->plan.unordered)
		abs_held_init(&driver->held, driver->child);

	bool gives_distance = abs_reads_column(plan->scan.plan.targetlist, distance_column);

	driver->output = (AbsOutput){.node = node,
								 .has_distance = gives_distance && !driver->plan.junk_only,
								 .replaces_sort = gives_distance && !passes_vector(driver)};
	driver->qual_reads_distance = abs_reads_column(plan->scan.plan.qual, distance_column);
	driver->ranker = abs_ranker_create(&(AbsRowType){
		.descriptor = ExecGetResultType(driver->child),
		.order = driver->plan.order,
		.index = index,
		.measure = abs_driver_measure,
		.shrink = shrink,
		.is_bulky = driver->plan.one_of_many && IsA(driver->vector->expr, Var) ? is_bulky : NULL,
		.context = driver});
}

static void
rescan_topk(CustomScanState *node)
{
	AbsDriver *driver = (AbsDriver *) node;

	abs_count_run(driver);
	if (driver->phase != ABS_PHASE_NEW)
		abs_stats_add(&driver->earlier_runs, driver->scan.stats);
	driver->phase = ABS_PHASE_NEW;
	abs_held_clear(&driver->held);
	ResetExprContext(node->ss.ps.ps_ExprContext);
	if (driver->scan.matches != NULL)
		abs_collector_reset(&driver->collector);
	rescan_children(node, driver->plain != NULL);
}

static void
end_topk(CustomScanState *node)
{
	AbsDriver *driver = (AbsDriver *) node;

	abs_count_run(driver);
	if (driver->ranker != NULL)
		abs_ranker_end(driver->ranker);
	if (driver->toast != NULL)
		abs_toast_end(driver->toast);
	abs_collector_end(&driver->collector);
	end_children(node);
}

/* Counters are totals over all loops.  The rest describes the last. */
static void
explain_topk(CustomScanState *node, List *ancestors, ExplainState *es)
{
	AbsDriver *driver = (AbsDriver *) node;
	AbsScanStats total = driver->earlier_runs;

	if (driver->phase != ABS_PHASE_NEW)
		abs_stats_add(&total, driver->scan.stats);
	if (total.stop_reason != NULL)
		abs_explain_search(
			&driver->scan, driver->k,
			Min(abs_thresholds_radius(driver->thresholds), abs_groups_radius(driver->groups)),
			&total, driver->late_rows, es);
}

static const CustomExecMethods topk_methods = {
	.CustomName = ABS_TOPK_NAME,
	.BeginCustomScan = begin_topk,
	.ExecCustomScan = abs_drive_topk,
	.EndCustomScan = end_topk,
	.ReScanCustomScan = rescan_topk,
	.ExplainCustomScan = explain_topk,
};

/* Pruning may have left one partition, whose rows then come straight through. */
static PlanState *
outer_end(PlanState *node)
{
	for (;;)
	{
		List *arms = abs_node_arms(node);

		if (IsA(node, NestLoopState) || (IsA(node, ResultState) && outerPlanState(node) != NULL))
			node = outerPlanState(node);
		else if (list_length(arms) == 1 && linitial(arms) != node)
			node = linitial(arms);
		else
			return node;
	}
}

/* Returns NULL if this is no top-k node that waits for a join node. */
static AbsDriver *
adopt(AbsJoins *joins, PlanState *node)
{
	AbsDriver *driver = (AbsDriver *) node;

	if (!IsA(node, CustomScanState) || driver->css.methods != &topk_methods ||
		!driver->plan.under_join)
		return NULL;
	driver->joins = joins;
	return driver;
}

static void
adopt_partitions(AbsJoins *joins, PlanState *node)
{
	ListCell *cell;

	adopt(joins, node);
	foreach (cell, abs_node_arms(node))
	{
		if (lfirst(cell) != node)
			adopt_partitions(joins, outer_end(lfirst(cell)));
	}
}

/* The joins become the filter.  Its matches are theirs or the table's, whichever seem fewer. */
static void
join_filters(AbsJoins *joins, AbsDriver *driver)
{
	AbsFilter *filter = &driver->plan.filter;
	AbsFilter own = *filter;

	*filter = joins->filter;
	filter->row_ns += own.row_ns;
	filter->rows_per_block = own.rows_per_block;
	filter->hopeful &= own.hopeful;
	if (own.matches.present &&
		(!filter->matches.present || own.matches.expected <= filter->matches.expected))
		filter->matches = own.matches;
	else if (filter->matches.present)
		take_matches(driver, llast(joins->css.custom_ps));
}

/*
 * The rows that pass a sequential scan's filter may all lie at its end.  So may those that a
 * join keeps; but there the other side may as well be empty, which only a try can show.
 */
static bool
find_longest_step(PlanState *node, void *context)
{
	AbsJoins *joins = context;
	Cost whole = IsA(node, SeqScanState) ? node->plan->total_cost : node->plan->startup_cost;
	Cost step = node->qual != NULL ? whole : node->plan->startup_cost;

	joins->plain_step_ns = Max(joins->plain_step_ns, step * abs_ns_per_cached_unit());
	joins->plain_scan_ns = Max(joins->plain_scan_ns, whole * abs_ns_per_cached_unit());
	return planstate_tree_walker(node, find_longest_step, joins);
}

/* Whether a column is read in any other way than as an operator's argument. */
static bool
is_exposed(Node *node, void *column)
{
	ListCell *cell;

	if (node == NULL || IsA(node, Var))
		return abs_reads_column(list_make1(node), *(int *) column);
	if (!IsA(node, OpExpr) || !get_typbyval(exprType(node)))
		return expression_tree_walker(node, is_exposed, column);
	foreach (cell, ((OpExpr *) node)->args)
	{
		if (!IsA(lfirst(cell), Var) && is_exposed(lfirst(cell), column))
			return true;
	}
	return false;
}

/*
 * The relay reads TOAST faster than the operator would.  But a node above that is given the vector
 * itself would then hold it whole, and a function might tell how it is stored.
 */
static int
find_vector_column(const AbsJoins *joins)
{
	const AbsDriver *relay = joins->relay;
	const CustomScan *plan = (CustomScan *) joins->css.ss.ps.plan;
	int column = 0;
	ListCell *cell;

	if (relay->toast == NULL)
		return 0;

	const Var *vector = (Var *) list_nth_node(
							TargetEntry, ((CustomScan *) relay->css.ss.ps.plan)->custom_scan_tlist,
							((Var *) relay->vector->expr)->varattno - 1)
							->expr;

	foreach (cell, plan->custom_scan_tlist)
	{
		const Var *given = (Var *) lfirst_node(TargetEntry, cell)->expr;

		if (IsA(given, Var) && IsA(vector, Var) && given->varno == vector->varno &&
			given->varattno == vector->varattno)
			column = foreach_current_index(cell) + 1;
	}
	if (is_exposed((Node *) plan->scan.plan.targetlist, &column))
		return 0;
	return column > 0 && abs_reads_column(plan->scan.plan.targetlist, column) ? column : 0;
}

static void
begin_join(CustomScanState *node, EState *estate, int eflags)
{
	AbsJoins *joins = (AbsJoins *) node;

	begin_node(node, estate, eflags, &joins->filter);
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	joins->ordered.plan = linitial(node->custom_ps);
	abs_held_init(&joins->ordered.held, joins->ordered.plan);
	joins->limit =
		ExecInitExprList(linitial(((CustomScan *) node->ss.ps.plan)->custom_exprs), &node->ss.ps);
	joins->relay = adopt(joins, outer_end(joins->ordered.plan));
	if (joins->relay != NULL)
	{
		join_filters(joins, joins->relay);
		joins->relay->groups = begin_groups(node);
		joins->vector_column = find_vector_column(joins);
	}
	if (!joins->filter.has_plain)
		return;
	joins->plain.plan = begin_plain(node);
	abs_held_init(&joins->plain.held, joins->plain.plan);
	find_longest_step(joins->plain.plan, joins);

	/* Merged partitions may search only with a plain plan behind them. */
	adopt_partitions(joins, outer_end(joins->ordered.plan));
}

static void
rescan_join(CustomScanState *node)
{
	AbsJoins *joins = (AbsJoins *) node;

	abs_held_clear(&joins->ordered.held);
	abs_held_clear(&joins->plain.held);
	joins->ordered.ended = joins->plain.ended = false;
	joins->plain_spent_ns = 0;
	joins->winner = NULL;
	joins->given = 0;
	rescan_children(node, joins->plain.plan != NULL);
}

static void
explain_join(CustomScanState *node, List *ancestors, ExplainState *es)
{
	const AbsJoins *joins = (AbsJoins *) node;

	if (joins->last_winner != NULL)
		ExplainPropertyText("Rows From", joins->last_winner, es);
}

static const CustomExecMethods join_methods = {
	.CustomName = ABS_JOIN_NAME,
	.BeginCustomScan = begin_join,
	.ExecCustomScan = abs_drive_joins,
	.EndCustomScan = end_children,
	.ReScanCustomScan = rescan_join,
	.ExplainCustomScan = explain_join,
};

static Node *
create_state(CustomScan *plan)
{
	bool is_topk = plan->methods == &abs_topk_scan_methods;
	CustomScanState *node = (CustomScanState *) newNode(
		is_topk ? sizeof(AbsDriver) : sizeof(AbsJoins), T_CustomScanState);

	node->methods = is_topk ? &topk_methods : &join_methods;
	return (Node *) node;
}

const CustomScanMethods abs_topk_scan_methods = {ABS_TOPK_NAME, create_state};
const CustomScanMethods abs_join_scan_methods = {ABS_JOIN_NAME, create_state};
