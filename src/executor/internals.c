/*
 * internals.c
 *	  All that reaches into the private fields of PostgreSQL's executor nodes.
 *
 * Check each function against the node's source for a new major version.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/heapam.h"
#include "access/tableam.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/host.h"
#include "compat.h"
#include "executor/internals.h"

Relation
abs_node_index(PlanState *node)
{
	return castNode(IndexScanState, node)->iss_RelationDesc;
}

/* The node would begin its scan and evaluate its keys when first run, too late to be steered. */
IndexScanDesc
abs_node_prepare(PlanState *node)
{
	IndexScanState *scan = castNode(IndexScanState, node);
	bool is_new = scan->iss_ScanDesc == NULL;

	if (is_new)
		scan->iss_ScanDesc = abs_index_beginscan(
			scan->ss.ss_currentRelation, scan->iss_RelationDesc, node->state->es_snapshot,
			&scan->iss_Instrument, scan->iss_NumScanKeys, scan->iss_NumOrderByKeys);
	if (is_new || node->chgParam != NULL)
		ExecReScan(node);
	return scan->iss_ScanDesc;
}

void
abs_node_resume(PlanState *node)
{
	castNode(IndexScanState, node)->iss_ReachedEnd = false;
}

bool
abs_node_is_rechecking(const PlanState *node)
{
	const EPQState *recheck = node->state->es_epq_active;
	Index place = ((Scan *) node->plan)->scanrelid - 1;

	return recheck != NULL &&
		   (recheck->relsubs_slot[place] != NULL || recheck->relsubs_rowmark[place] != NULL);
}

const ItemPointerData *
abs_node_row(const PlanState *node)
{
	Assert(IsA(node, SeqScanState) || IsA(node, IndexScanState) || IsA(node, BitmapHeapScanState) ||
		   IsA(node, TidScanState));
	return &((const ScanState *) node)->ss_ScanTupleSlot->tts_tid;
}

TupleTableSlot *
abs_project(ScanState *node)
{
	PlanState *state = &node->ps;

	if (state->ps_ProjInfo == NULL)
		return node->ss_ScanTupleSlot;
	ResetExprContext(state->ps_ExprContext);
	state->ps_ExprContext->ecxt_scantuple = node->ss_ScanTupleSlot;
	return ExecProject(state->ps_ProjInfo);
}

/* The query's snapshot has seen the row, and keeps it from being removed. */
TupleTableSlot *
abs_node_fetch(PlanState *node, ItemPointer row)
{
	ScanState *scan = (ScanState *) node;

	if (!table_tuple_fetch_row_version(scan->ss_currentRelation, row, SnapshotAny,
									   scan->ss_ScanTupleSlot))
		elog(ERROR, "could not fetch a row of \"%s\" again",
			 RelationGetRelationName(scan->ss_currentRelation));
	return abs_project(scan);
}

/*
 * The heap does not touch the rows of a page that is all visible, so a filter would wait for each
 * in turn to come from memory.  That is most of its time, unless the rows are narrow.
 */
static TupleTableSlot *
next_prefetched(ScanState *node)
{
	EState *estate = node->ps.state;

	if (node->ss_currentScanDesc == NULL)
		node->ss_currentScanDesc =
			table_beginscan(node->ss_currentRelation, estate->es_snapshot, 0, NULL);
	if (!table_scan_getnextslot(node->ss_currentScanDesc, estate->es_direction,
								node->ss_ScanTupleSlot))
		return NULL;

	HeapScanDesc heap = (HeapScanDesc) node->ss_currentScanDesc;

	if (heap->rs_base.rs_flags & SO_ALLOW_PAGEMODE && heap->rs_cindex == 0)
	{
		Page page = BufferGetPage(heap->rs_cbuf);

		for (int i = 0; i < (int) heap->rs_ntuples; i++)
			abs_prefetch(PageGetItem(page, PageGetItemId(page, heap->rs_vistuples[i])),
						 ABS_CACHE_LINE);
	}
	return node->ss_ScanTupleSlot;
}

static bool
needs_no_recheck(ScanState *node, TupleTableSlot *row)
{
	return true;
}

static TupleTableSlot *
run_prefetched(PlanState *node)
{
	return ExecScan((ScanState *) node, next_prefetched, needs_no_recheck);
}

static bool
prefetch_scans(PlanState *node, void *unused)
{
	if (IsA(node, SeqScanState) && !node->plan->parallel_aware &&
		((ScanState *) node)->ss_currentRelation->rd_tableam == GetHeapamTableAmRoutine())
		ExecSetExecProcNode(node, run_prefetched);
	return planstate_tree_walker(node, prefetch_scans, NULL);
}

void
abs_node_prefetch_scans(PlanState *node)
{
	prefetch_scans(node, NULL);
}

static bool
append_arm(PlanState *arm, void *arms)
{
	*(List **) arms = lappend(*(List **) arms, arm);
	return false;
}

List *
abs_node_arms(PlanState *node)
{
	List *arms = NIL;

	if (IsA(node, MergeAppendState))
	{
		for (int i = 0; i < ((MergeAppendState *) node)->ms_nplans; i++)
			append_arm(((MergeAppendState *) node)->mergeplans[i], &arms);
	}
	else if (IsA(node, AppendState))
	{
		for (int i = 0; i < ((AppendState *) node)->as_nplans; i++)
			append_arm(((AppendState *) node)->appendplans[i], &arms);
	}
	else if (IsA(node, BitmapAndState) || IsA(node, BitmapOrState))
		planstate_tree_walker(node, append_arm, &arms);
	else
		append_arm(node, &arms);
	return arms;
}

bool
abs_node_can_pause(const PlanState *node)
{
	const BitmapIndexScanState *scan = (const BitmapIndexScanState *) node;

	return IsA(node, BitmapIndexScanState) &&
		   scan->biss_RelationDesc->rd_indam->amgettuple != NULL && scan->biss_NumArrayKeys == 0;
}

/* "scan" is NULL the first time.  The node's own rescan evaluates the keys. */
IndexScanDesc
abs_node_restart(PlanState *node, Relation table, IndexScanDesc scan)
{
	BitmapIndexScanState *bitmap = castNode(BitmapIndexScanState, node);

	ExecReScan(node);
	if (scan == NULL)
		scan = abs_index_beginscan(table, bitmap->biss_RelationDesc, node->state->es_snapshot,
								   &bitmap->biss_Instrument, bitmap->biss_NumScanKeys, 0);
	index_rescan(scan, bitmap->biss_ScanKeys, bitmap->biss_NumScanKeys, NULL, 0);
	return scan;
}

void
abs_node_set_params(PlanState *loop, TupleTableSlot *row)
{
	PlanState *inner = innerPlanState(loop);
	ListCell *cell;

	foreach (cell, castNode(NestLoop, loop->plan)->nestParams)
	{
		const NestLoopParam *source = lfirst(cell);
		ParamExecData *param = &loop->state->es_param_exec_vals[source->paramno];

		param->value = slot_getattr(row, source->paramval->varattno, &param->isnull);
		inner->chgParam = bms_add_member(inner->chgParam, source->paramno);
	}
}
