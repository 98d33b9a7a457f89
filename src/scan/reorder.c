/*
 * reorder.c
 *	  Puts the rows of a scan that nobody steers in exact order.
 *
 * The executor would do this for a scan that sets xs_recheckorderby, but a row
 * that has waited in its queue comes back without its ctid.  That breaks FOR
 * UPDATE, and any query that reads the column.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "lib/pairingheap.h"
#include "utils/memutils.h"

#include "scan/reorder.h"

typedef struct WaitingRow
{
	pairingheap_node link;
	ItemPointerData row;
	AbsBounds distance;
} WaitingRow;

struct AbsReorder
{
	IndexScanDesc scan;
	IndexInfo *info;
	EState *estate;
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
	MemoryContext row_context;
	pairingheap waiting;
	AbsBounds floor;
};

static int
compare_bounds(const AbsBounds *a, const AbsBounds *b)
{
	return abs_compare_distances(a->low, a->isnull, b->low, b->isnull);
}

/* A pairingheap has its greatest node first. */
static int
compare_rows(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	return compare_bounds(&((const WaitingRow *) b)->distance, &((const WaitingRow *) a)->distance);
}

AbsReorder *
abs_reorder_begin(IndexScanDesc scan)
{
	AbsReorder *reorder = palloc(sizeof(AbsReorder));
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph reorder", ALLOCSET_DEFAULT_SIZES);

	*reorder = (AbsReorder){.scan = scan,
							.info = BuildIndexInfo(scan->indexRelation),
							.estate = CreateExecutorState(),
							.fetch = table_index_fetch_begin(scan->heapRelation),
							.slot = table_slot_create(scan->heapRelation, NULL),
							.row_context = row_context,
							.waiting = {.ph_compare = compare_rows}};
	GetPerTupleExprContext(reorder->estate)->ecxt_scantuple = reorder->slot;
	return reorder;
}

void
abs_reorder_reset(AbsReorder *reorder)
{
	pairingheap_reset(&reorder->waiting);
	MemoryContextReset(reorder->row_context);
}

void
abs_reorder_end(AbsReorder *reorder)
{
	ExecDropSingleTupleTableSlot(reorder->slot);
	table_index_fetch_end(reorder->fetch);
	FreeExecutorState(reorder->estate);
	MemoryContextDelete(reorder->row_context);
	pfree(reorder);
}

/* Returns false if the row is not visible. */
static bool
measure(AbsReorder *reorder, ItemPointerData row, AbsBounds *distance)
{
	bool again = false;
	bool isnull;
	Datum vector;

	if (!table_index_fetch_tuple(reorder->fetch, &row, reorder->scan->xs_snapshot, reorder->slot,
								 &again, NULL))
		return false;
	ResetPerTupleExprContext(reorder->estate);

	MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(reorder->estate));

	FormIndexDatum(reorder->info, reorder->slot, reorder->estate, &vector, &isnull);
	distance->isnull = !abs_scan_recheck(reorder->scan, vector, isnull, &distance->low);
	distance->high = distance->low;
	MemoryContextSwitchTo(caller);
	return true;
}

void
abs_reorder_add(AbsReorder *reorder, ItemPointerData row, AbsBounds floor)
{
	AbsBounds distance = {0};

	reorder->floor = floor;
	if (!measure(reorder, row, &distance))
		return;
	if (compare_bounds(&distance, &floor) < 0)
		abs_report_out_of_bounds(RelationGetRelationName(reorder->scan->indexRelation));

	WaitingRow *waiting = MemoryContextAlloc(reorder->row_context, sizeof(WaitingRow));

	*waiting = (WaitingRow){.row = row, .distance = distance};
	pairingheap_add(&reorder->waiting, &waiting->link);
}

void
abs_reorder_finish(AbsReorder *reorder)
{
	reorder->floor = (AbsBounds){.isnull = true};
}

bool
abs_reorder_take(AbsReorder *reorder, ItemPointer row, AbsBounds *distance)
{
	if (pairingheap_is_empty(&reorder->waiting))
		return false;

	WaitingRow *nearest = (WaitingRow *) pairingheap_first(&reorder->waiting);

	if (compare_bounds(&nearest->distance, &reorder->floor) > 0)
		return false;
	*row = nearest->row;
	*distance = nearest->distance;
	pfree(pairingheap_remove_first(&reorder->waiting));
	return true;
}
