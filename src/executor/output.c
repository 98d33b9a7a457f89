/*
 * output.c
 *	  Makes a node's result from a child's row and its distance.
 *
 * A row usually waits as the child gave it, so that the select list is computed only for
 * those that are returned.  Where memory is short it is shrunk to no more than a sort would
 * hold.  That is its result, if a sort would compute the same.  If not, the result may be far
 * larger, as when a node above wants the vector; so the row is shrunk to its pointer, and
 * fetched again in its turn.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "executor/internals.h"
#include "executor/output.h"

/* The planner leaves a column that costs more operators than this until after a sort. */
#define CHEAP_OPERATORS 10

static bool
reads_column(Node *node, void *column)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varattno == *(int *) column;
	return node != NULL && expression_tree_walker(node, reads_column, column);
}

bool
abs_reads_column(List *exprs, int column)
{
	return reads_column((Node *) exprs, &column);
}

TupleTableSlot *
abs_copy_columns(TupleTableSlot *slot, TupleTableSlot *row, int count)
{
	ExecClearTuple(slot);
	slot_getallattrs(row);
	for (int i = 0; i < count; i++)
	{
		slot->tts_values[i] = row->tts_values[i];
		slot->tts_isnull[i] = row->tts_isnull[i];
	}
	return ExecStoreVirtualTuple(slot);
}

TupleTableSlot *
abs_fill_scan_slot(CustomScanState *node, TupleTableSlot *row, AbsBounds distance)
{
	TupleTableSlot *slot = node->ss.ss_ScanTupleSlot;
	int last = slot->tts_tupleDescriptor->natts - 1;

	abs_copy_columns(slot, row, last);
	slot->tts_values[last] = Float8GetDatum(distance.low);
	slot->tts_isnull[last] = distance.isnull;
	return slot;
}

/* Whether a plan without the index would compute this for every row. */
static bool
comes_before_sort(Node *expr)
{
	QualCost cost;

	if (contain_subplans(expr) || contain_volatile_functions(expr))
		return false;
	cost_qual_eval_node(&cost, expr, NULL);
	return cost.per_tuple <= CHEAP_OPERATORS * cpu_operator_cost;
}

static void
decide_shrinking(AbsOutput *output)
{
	PlanState *node = &output->node->ss.ps;
	MemoryContext caller = MemoryContextSwitchTo(node->state->es_query_cxt);
	bool early = output->replaces_sort && node->ps_ProjInfo != NULL;
	ListCell *cell;

	foreach (cell, node->plan->targetlist)
		early = early && comes_before_sort((Node *) lfirst_node(TargetEntry, cell)->expr);
	output->shrinking = early ? ABS_SHRINK_TO_RESULT : ABS_SHRINK_TO_POINTER;
	if (!early)
	{
		TupleDesc descriptor = CreateTemplateTupleDesc(1);

		TupleDescInitEntry(descriptor, 1, NULL, TIDOID, -1, 0);
		output->pointer = ExecInitExtraTupleSlot(node->state, descriptor, &TTSOpsVirtual);
	}
	MemoryContextSwitchTo(caller);
}

TupleTableSlot *
abs_output_shrink(AbsOutput *output, TupleTableSlot *row, AbsBounds distance)
{
	if (output->shrinking == ABS_SHRINK_UNDECIDED)
		decide_shrinking(output);
	if (output->shrinking == ABS_SHRINK_TO_RESULT)
		return abs_output_row(output, row, false, distance);

	TupleTableSlot *slot = ExecClearTuple(output->pointer);

	slot->tts_values[0] = PointerGetDatum(&row->tts_tid);
	slot->tts_isnull[0] = false;
	return ExecStoreVirtualTuple(slot);
}

TupleTableSlot *
abs_output_row(AbsOutput *output, TupleTableSlot *row, bool shrunk, AbsBounds distance)
{
	TupleTableSlot *result = output->node->ss.ps.ps_ResultTupleSlot;
	bool isnull;

	if (shrunk && output->shrinking == ABS_SHRINK_TO_RESULT)
		return abs_copy_columns(result, row, result->tts_tupleDescriptor->natts);
	if (shrunk)
		row = abs_node_fetch(linitial(output->node->custom_ps),
							 (ItemPointer) DatumGetPointer(slot_getattr(row, 1, &isnull)));
	abs_fill_scan_slot(output->node, row, output->has_distance ? distance : ABS_NOT_MEASURED);
	return abs_project(&output->node->ss);
}
