/*
 * held.c
 *	  Rows that a node holds back until it knows which plan they are to come from.
 *
 * Without the index nothing would hold them all, so they never go to disk.  If they outgrow
 * work_mem the node chooses there and then, and passes the rest straight on.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "executor/held.h"

typedef struct Row
{
	AbsBounds bounds;
	MinimalTuple tuple;
} Row;

void
abs_held_init(AbsHeld *held, PlanState *plan)
{
	*held = (AbsHeld){
		.context = AllocSetContextCreate(CurrentMemoryContext, "absgraph held rows",
										 ALLOCSET_START_SMALL_SIZES),
		.slot = ExecInitExtraTupleSlot(plan->state, ExecGetResultType(plan), &TTSOpsMinimalTuple)};
}

void
abs_held_clear(AbsHeld *held)
{
	if (held->rows == NIL)
		return;
	ExecClearTuple(held->slot);
	MemoryContextReset(held->context);
	*held = (AbsHeld){.context = held->context, .slot = held->slot};
}

void
abs_held_add(AbsHeld *held, TupleTableSlot *row, AbsBounds bounds)
{
	MemoryContext caller = MemoryContextSwitchTo(held->context);
	Row *copy = palloc(sizeof(Row));

	*copy = (Row){bounds, ExecCopySlotMinimalTuple(row)};
	held->rows = lappend(held->rows, copy);
	held->bytes += GetMemoryChunkSpace(copy) + GetMemoryChunkSpace(copy->tuple) + sizeof(ListCell);
	MemoryContextSwitchTo(caller);
}

bool
abs_held_is_full(const AbsHeld *held)
{
	return held->bytes > Min((size_t) work_mem * 1024, MaxAllocSize);
}

TupleTableSlot *
abs_held_peek(AbsHeld *held, double radius, AbsBounds *bounds)
{
	while (held->given < list_length(held->rows))
	{
		const Row *row = list_nth(held->rows, held->given++);

		*bounds = row->bounds;
		if (bounds->isnull || !(bounds->low > radius))
			return ExecStoreMinimalTuple(row->tuple, held->slot, false);
	}
	return NULL;
}

TupleTableSlot *
abs_held_next(AbsHeld *held, double radius, AbsBounds *bounds)
{
	TupleTableSlot *row = abs_held_peek(held, radius, bounds);

	if (row == NULL)
		abs_held_clear(held);
	return row;
}
