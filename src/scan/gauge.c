/*
 * gauge.c
 *	  Measures rows that it is given pointers to.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "executor/executor.h"

#include "scan/gauge.h"

AbsBounds
abs_gauge_vector(IndexScanDesc desc, Datum vector, bool isnull)
{
	ScanKey key = desc->orderByData;

	if (isnull || desc->numberOfOrderBys == 0 || key->sk_flags & SK_ISNULL)
		return abs_exact_bounds(0, true);

	Datum distance = FunctionCall2Coll(&key->sk_func, key->sk_collation, vector, key->sk_argument);

	return abs_exact_bounds(DatumGetFloat8(distance), false);
}

static void
begin(AbsGauge *gauge)
{
	gauge->info = BuildIndexInfo(gauge->desc->indexRelation);
	gauge->estate = CreateExecutorState();
	gauge->fetch = table_index_fetch_begin(gauge->desc->heapRelation);
	gauge->slot = table_slot_create(gauge->desc->heapRelation, NULL);
	GetPerTupleExprContext(gauge->estate)->ecxt_scantuple = gauge->slot;
}

bool
abs_gauge_row(AbsGauge *gauge, ItemPointerData row, AbsBounds *distance)
{
	MemoryContext caller = MemoryContextSwitchTo(gauge->context);
	bool again = false;
	bool isnull;
	Datum vector;

	if (gauge->info == NULL)
		begin(gauge);

	bool visible = table_index_fetch_tuple(gauge->fetch, &row, gauge->desc->xs_snapshot,
										   gauge->slot, &again, NULL);

	if (visible)
	{
		ResetPerTupleExprContext(gauge->estate);
		MemoryContextSwitchTo(GetPerTupleMemoryContext(gauge->estate));
		FormIndexDatum(gauge->info, gauge->slot, gauge->estate, &vector, &isnull);
		*distance = abs_gauge_vector(gauge->desc, vector, isnull);
		distance->measured = true;
	}
	MemoryContextSwitchTo(caller);
	return visible;
}

void
abs_gauge_end(AbsGauge *gauge)
{
	if (gauge->info == NULL)
		return;
	ExecDropSingleTupleTableSlot(gauge->slot);
	table_index_fetch_end(gauge->fetch);
	FreeExecutorState(gauge->estate);
}
