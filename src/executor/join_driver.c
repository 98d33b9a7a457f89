/*
 * join_driver.c
 *	  The driver's part for a join node.
 *
 * That gives, in no order, some rows of the joins among which are the nearest k.  A sort above it
 * does the rest.  The rows are those of one rival or the other, so it gives none until it knows
 * which.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "executor/internals.h"
#include "executor/rivals.h"

/*
 * Where one top-k node is the outer end of nested loops, each row that comes out of them stems
 * from the last that it relayed.  The joins are then a filter like any other: the scan goes on
 * until k rows have passed, and a rejected row costs no distance.
 */
static TupleTableSlot *
next_filtered(AbsJoins *joins, AbsBounds *bounds)
{
	TupleTableSlot *slot = joins->css.ss.ss_ScanTupleSlot;
	AbsDriver *relay = joins->relay;
	TupleTableSlot *row;

	while (row = ExecProcNode(joins->ordered.plan), !TupIsNull(row))
	{
		*bounds = abs_rows_bounds(relay->rows);
		if (relay->groups != NULL)
			abs_copy_columns(slot, row, slot->tts_tupleDescriptor->natts);
		if (abs_driver_keeps(relay, NULL, bounds))
			return row;
	}
	joins->ordered.ended = true;
	return NULL;
}

/* Says which vectors will be read, and in what order. */
static void
expect_vectors(AbsJoins *joins, AbsHeld held, double reach)
{
	TupleTableSlot *row;
	AbsBounds bounds;
	bool isnull;

	abs_toast_forget(joins->relay->toast);
	while ((row = abs_held_peek(&held, reach, &bounds)) != NULL)
	{
		Datum vector = slot_getattr(row, joins->vector_column, &isnull);

		if (!isnull)
			abs_toast_expect(joins->relay->toast, vector, bounds);
	}
}

static AbsRival *
choose_for_table(AbsJoins *joins)
{
	AbsProgress *progress = &joins->relay->scan.progress;
	TupleTableSlot *row;
	AbsBounds bounds;

	while (!abs_held_is_full(&joins->ordered.held) && (row = next_filtered(joins, &bounds)) != NULL)
		abs_held_add(&joins->ordered.held, row, bounds);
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
	joins->first_buffer = abs_buffers_touched();
	joins->lost = false;
	while (list_length(joins->ordered.held.rows) < joins->k)
	{
		if (abs_held_is_full(&joins->ordered.held) || !abs_rival_advance(&joins->ordered) ||
			joins->lost)
			return &joins->plain;
	}
	return &joins->ordered;
}

static AbsRival *
choose_winner(AbsJoins *joins)
{
	joins->k = abs_evaluate_limit(joins->limit, &joins->css);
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
	bool is_relayed = is_ordered && joins->relay != NULL;
	AbsBounds bounds;
	TupleTableSlot *row = abs_held_next(
		&winner->held, is_relayed ? abs_driver_reach(joins->relay) : INFINITY, &bounds);

	if (row != NULL || winner->ended || (is_ordered && !is_relayed && joins->given >= joins->k))
		return row;
	if (is_relayed)
		return next_filtered(joins, &bounds);
	row = ExecProcNode(winner->plan);
	winner->ended = TupIsNull(row);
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
		if (joins->vector_column > 0)
			expect_vectors(joins, joins->winner->held, abs_driver_reach(joins->relay));
	}

	TupleTableSlot *row = next_joined(joins);

	if (row == NULL)
		return NULL;
	joins->given++;
	abs_copy_columns(slot, row, slot->tts_tupleDescriptor->natts);
	if (joins->vector_column == 0 || slot->tts_isnull[joins->vector_column - 1])
		return abs_project(&node->ss);

	ExprContext *context = node->ss.ps.ps_ExprContext;
	Datum *vector = &slot->tts_values[joins->vector_column - 1];

	ResetExprContext(context);

	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

	*vector = abs_toast_read(joins->relay->toast, *vector);
	MemoryContextSwitchTo(caller);
	context->ecxt_scantuple = slot;
	return ExecProject(node->ss.ps.ps_ProjInfo);
}
