/*
 * children.c
 *	  What the two executor nodes have in common: a limit, and rival children.
 */
#include "postgres.h"

#include "common/int.h"
#include "executor/executor.h"

#include "executor/children.h"
#include "options/settings.h"

/* The Limit node above has refused negative values by now. */
int64
abs_evaluate_limit(List *limit, ExprContext *context)
{
	int64 rows = limit == NIL ? abs_default_k : 0;
	ListCell *cell;

	foreach (cell, limit)
	{
		bool isnull;
		Datum value = ExecEvalExprSwitchContext(lfirst(cell), context, &isnull);

		if (isnull ? foreach_current_index(cell) == 0
				   : pg_add_s64_overflow(rows, DatumGetInt64(value), &rows))
			return PG_INT64_MAX;
	}
	return Max(rows, 1);
}

void
abs_init_children(CustomScanState *node, EState *estate, int eflags)
{
	ListCell *cell;

	foreach (cell, ((CustomScan *) node->ss.ps.plan)->custom_plans)
		node->custom_ps = lappend(node->custom_ps, ExecInitNode(lfirst(cell), estate, eflags));
}

void
abs_rescan_children(CustomScanState *node, int count)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
	{
		PlanState *child = lfirst(cell);

		if (node->ss.ps.chgParam != NULL)
			UpdateChangedParamSet(child, node->ss.ps.chgParam);
		if (child->chgParam == NULL && foreach_current_index(cell) < count)
			ExecReScan(child);
	}
}

void
abs_end_children(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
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
abs_project(CustomScanState *node)
{
	PlanState *state = &node->ss.ps;

	if (state->ps_ProjInfo == NULL)
		return node->ss.ss_ScanTupleSlot;
	ResetExprContext(state->ps_ExprContext);
	state->ps_ExprContext->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	return ExecProject(state->ps_ProjInfo);
}
