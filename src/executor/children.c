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

/*
 * Rival children test the same conditions, and so share any subplans.  A hashed one
 * is rebuilt by the first child to see it flagged, which clears the flag for the other.
 * So the children are told again of every parameter that has ever changed.
 */
void
abs_rescan_children(CustomScanState *node, int count, Bitmapset **changed)
{
	ListCell *cell;

	if (list_length(node->custom_ps) > 1)
		*changed = bms_add_members(*changed, node->ss.ps.chgParam);
	foreach (cell, node->custom_ps)
	{
		PlanState *child = lfirst(cell);

		if (*changed != NULL || node->ss.ps.chgParam != NULL)
			UpdateChangedParamSet(child, *changed != NULL ? *changed : node->ss.ps.chgParam);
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
abs_project(CustomScanState *node)
{
	PlanState *state = &node->ss.ps;

	if (state->ps_ProjInfo == NULL)
		return node->ss.ss_ScanTupleSlot;
	ResetExprContext(state->ps_ExprContext);
	state->ps_ExprContext->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	return ExecProject(state->ps_ProjInfo);
}
