/*
 * join.c
 *	  Runs the join node.
 *
 * It gives, in no order, some rows of the joins among which are the nearest k.  A sort
 * above it does the rest.  The rows are those of one child or the other, so it gives
 * none until it knows which.
 *
 * Where one top-k node is the outer end of nested loops, each row that comes out of them
 * stems from the last that the scan gave.  The joins are then a filter like any other:
 * the scan goes on until k rows have passed, and a rejected row costs no distance.  The
 * planner's guess at the plain plan's cost may be far too high, so the scan also has it
 * run for a part of the time, in case it ends first.  A third child, if there is one, is the
 * scan's source of matches.
 *
 * A sort would keep only k rows, and these may be many, so they never go to disk.  If they
 * outgrow work_mem the choice is made there and then, and the rest are passed straight on.
 *
 * Where partitions are merged instead, the rows come in order and the first k will do.
 * If there are fewer, some may have been found too late, and the plain plan decides.  So
 * it does if the search for them has cost as much as that plan.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"

#include "executor/children.h"
#include "executor/explain.h"
#include "executor/join.h"
#include "executor/topk.h"
#include "scan/model.h"

/*
 * The plain plan's work is counted in buffers, so that answers do not depend on the
 * clock.  This is what one stands for, with the rows taken from it.
 */
#define BUFFER_NS 600.0

#define RIVALS 2

/* A child, and the rows that it has given. */
typedef struct Rival
{
	PlanState *plan;
	List *rows; /* of MinimalTuple */
	size_t bytes;
	bool ended;
} Rival;

typedef struct JoinNodeState
{
	CustomScanState css;
	List *limit;
	PlanState *relay;	  /* the top-k node, if there is only one */
	double plain_step_ns; /* the longest that it may take over one row */
	double plain_pages;
	TupleTableSlot *stored_slot;

	MemoryContext context; /* for their rows */
	Rival ordered;
	Rival plain;
	double plain_spent_ns;
	int64 first_buffer;
	bool lost;
	Rival *winner; /* NULL until a run has chosen */
	int64 k;
	int64 given;
	const char *last_winner;
} JoinNodeState;

/* Returns false if the child has no more. */
static bool
store_row(JoinNodeState *state, Rival *rival)
{
	TupleTableSlot *row = ExecProcNode(rival->plan);

	rival->ended = TupIsNull(row);
	if (rival->ended)
		return false;

	MemoryContext caller = MemoryContextSwitchTo(state->context);

	rival->rows = lappend(rival->rows, ExecCopySlotMinimalTuple(row));
	rival->bytes += GetMemoryChunkSpace(llast(rival->rows)) + sizeof(ListCell);
	MemoryContextSwitchTo(caller);
	return true;
}

static bool
is_full(const Rival *rival)
{
	return rival->bytes > Min((size_t) work_mem * 1024, MaxAllocSize);
}

static int64
buffers_touched(void)
{
	return pgBufferUsage.shared_blks_hit + pgBufferUsage.shared_blks_read +
		   pgBufferUsage.local_blks_hit + pgBufferUsage.local_blks_read;
}

/* A plan can be paused only between rows, so it is not begun until any of those is affordable. */
static bool
run_plain(JoinNodeState *state, double ns)
{
	MemoryContext caller = MemoryContextSwitchTo(state->css.ss.ps.state->es_query_cxt);

	while (!state->plain.ended && !is_full(&state->plain) &&
		   Max(state->plain_spent_ns, state->plain_step_ns) < ns)
	{
		int64 before = buffers_touched();

		store_row(state, &state->plain);
		state->plain_spent_ns += BUFFER_NS * (double) Max(buffers_touched() - before, 1);
	}
	MemoryContextSwitchTo(caller);
	return state->plain.ended;
}

static int64
try_plain(void *context, double ns)
{
	JoinNodeState *state = context;

	return run_plain(state, ns) ? list_length(state->plain.rows) : -1;
}

/* For merged partitions: whether the ordered plan has cost as much as the plain one. */
static bool
has_lost(void *context)
{
	JoinNodeState *state = context;
	double spent =
		(double) (buffers_touched() - state->first_buffer) - state->plain_spent_ns / BUFFER_NS;

	state->lost = state->lost || spent > state->plain_pages || run_plain(state, spent * BUFFER_NS);
	return state->lost;
}

static PlanState *
outer_end(PlanState *node)
{
	while (IsA(node, NestLoopState) || (IsA(node, ResultState) && outerPlanState(node) != NULL))
		node = outerPlanState(node);
	return node;
}

static int
count_loops(const PlanState *node, const PlanState *end)
{
	return node == end ? 0 : IsA(node, NestLoopState) + count_loops(outerPlanState(node), end);
}

static void
adopt_topk_nodes(JoinNodeState *state, List *estimates)
{
	PlanState *end = outer_end(state->ordered.plan);
	AbsFilter joins = {.present = true,
					   .plain_is_join = true,
					   .has_plain_plan = state->plain.plan != NULL,
					   .plain_ns = abs_plan_estimate(estimates, ABS_JOIN_PLAIN_NS),
					   .plain_pages = state->plain_pages,
					   .try_plain = state->plain.plan != NULL ? try_plain : NULL,
					   .context = state,
					   .row_ns = abs_plan_estimate(estimates, ABS_JOIN_ROW_NS),
					   .row_pages = abs_model_probe(count_loops(state->ordered.plan, end)).pages};
	AbsMatches matches = {.expected = abs_plan_estimate(estimates, ABS_JOIN_MATCHES),
						  .start_ns = abs_plan_estimate(estimates, ABS_JOIN_START_NS),
						  .probes = abs_plan_estimate(estimates, ABS_JOIN_PROBES)};

	if (abs_topk_relay(end, &joins))
	{
		state->relay = end;
		if (list_length(state->css.custom_ps) > RIVALS)
			abs_topk_offer_matches(end, llast(state->css.custom_ps), matches);
	}
	else if (IsA(end, MergeAppendState) && state->plain.plan != NULL)
	{
		for (int i = 0; i < ((MergeAppendState *) end)->ms_nplans; i++)
			abs_topk_stream(outer_end(((MergeAppendState *) end)->mergeplans[i]), has_lost, state);
	}
}

/*
 * The rows that pass a sequential scan's filter may all lie at its end.  So may those that a
 * join keeps; but there the other side may as well be empty, which only a try can show.
 */
static bool
find_longest_step(PlanState *node, void *longest)
{
	bool skips = IsA(node, SeqScanState) && node->qual != NULL;
	Cost cost = skips ? node->plan->total_cost : node->plan->startup_cost;

	*(Cost *) longest = Max(*(Cost *) longest, cost);
	return planstate_tree_walker(node, find_longest_step, longest);
}

static void
begin_join(CustomScanState *node, EState *estate, int eflags)
{
	JoinNodeState *state = (JoinNodeState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	abs_init_children(node, estate, eflags);
	if (eflags & EXEC_FLAG_EXPLAIN_ONLY)
		return;
	state->ordered.plan = linitial(node->custom_ps);
	state->context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph join", ALLOCSET_DEFAULT_SIZES);
	if (list_length(node->custom_ps) > 1)
	{
		Cost step = 0;

		state->plain.plan = lsecond(node->custom_ps);
		find_longest_step(state->plain.plan, &step);
		state->plain_step_ns = step * abs_ns_per_cached_unit();
	}
	state->limit = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	state->plain_pages = abs_plan_estimate(plan->custom_private, ABS_JOIN_PLAIN_PAGES);
	state->stored_slot = ExecInitExtraTupleSlot(
		estate, node->ss.ss_ScanTupleSlot->tts_tupleDescriptor, &TTSOpsMinimalTuple);
	adopt_topk_nodes(state, plan->custom_private);
}

static Rival *
choose_winner(JoinNodeState *state)
{
	Rival *ordered = &state->ordered;

	state->k = abs_evaluate_limit(state->limit, state->css.ss.ps.ps_ExprContext);
	if (state->plain.plan == NULL)
		return ordered;
	if (state->k == PG_INT64_MAX)
		return &state->plain;
	if (state->relay != NULL)
	{
		while (!is_full(ordered) && store_row(state, ordered))
			abs_topk_accept(state->relay);
		if (abs_topk_gave_up(state->relay))
			return &state->plain;
		abs_topk_forgo_plain(state->relay);
		return ordered;
	}

	state->first_buffer = buffers_touched();
	state->lost = false;
	while (list_length(ordered->rows) < state->k)
	{
		if (is_full(ordered) || !store_row(state, ordered) || state->lost)
			return &state->plain;
	}
	return ordered;
}

/* The winner's next row, from those stored and then from its plan. */
static TupleTableSlot *
next_row(JoinNodeState *state)
{
	Rival *winner = state->winner;
	bool is_ordered = winner == &state->ordered;

	if (state->given < list_length(winner->rows))
		return ExecStoreMinimalTuple(list_nth(winner->rows, (int) state->given), state->stored_slot,
									 false);
	if (winner->ended || (is_ordered && state->relay == NULL && state->given >= state->k))
		return NULL;

	TupleTableSlot *row = ExecProcNode(winner->plan);

	winner->ended = TupIsNull(row);
	if (is_ordered && state->relay != NULL && !winner->ended)
		abs_topk_accept(state->relay);
	return winner->ended ? NULL : row;
}

static TupleTableSlot *
exec_join(CustomScanState *node)
{
	JoinNodeState *state = (JoinNodeState *) node;
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;

	if (state->winner == NULL)
	{
		state->winner = choose_winner(state);
		state->last_winner = state->winner == &state->plain ? "plain" : "ordered";
	}

	TupleTableSlot *row = next_row(state);

	if (row == NULL)
		return NULL;
	state->given++;
	abs_copy_columns(slot, row, slot->tts_tupleDescriptor->natts);
	return abs_project(node);
}

static void
rescan_join(CustomScanState *node)
{
	JoinNodeState *state = (JoinNodeState *) node;

	ExecClearTuple(state->stored_slot);
	MemoryContextReset(state->context);
	state->ordered = (Rival){.plan = state->ordered.plan};
	state->plain = (Rival){.plan = state->plain.plan};
	state->plain_spent_ns = 0;
	state->winner = NULL;
	state->given = 0;
	abs_rescan_children(node, RIVALS);
}

static void
explain_join(CustomScanState *node, List *ancestors, ExplainState *es)
{
	const JoinNodeState *state = (JoinNodeState *) node;

	if (state->last_winner != NULL)
		ExplainPropertyText("Rows From", state->last_winner, es);
}

static const CustomExecMethods exec_methods = {
	.CustomName = ABS_JOIN_NAME,
	.BeginCustomScan = begin_join,
	.ExecCustomScan = exec_join,
	.EndCustomScan = abs_end_children,
	.ReScanCustomScan = rescan_join,
	.ExplainCustomScan = explain_join,
};

static Node *
create_state(CustomScan *plan)
{
	JoinNodeState *state = (JoinNodeState *) newNode(sizeof(JoinNodeState), T_CustomScanState);

	state->css.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods abs_join_scan_methods = {.CustomName = ABS_JOIN_NAME,
												 .CreateCustomScanState = create_state};
