/*
 * ranker.c
 *	  Puts rows that come with bounds on their distances in exact order.
 *
 * The row with the least lower bound is the nearest if its upper bound is within the
 * next row's lower one.  Otherwise it is measured, and takes its new place.
 *
 * If the waiting rows outgrow work_mem, as thousands of copies of one vector do, they
 * are all measured and *spilled* to a sort.  The sort's next row then waits among any
 * that came later.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "lib/pairingheap.h"
#include "miscadmin.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"

#include "base/heap.h"
#include "scan/ranker.h"
#include "storage/host.h"

/* The columns of a spilled row, from 1. */
enum
{
	SPILLED_TIER = 1,
	SPILLED_DISTANCE,
	SPILLED_ISNULL,
	SPILLED_TUPLE,
	SPILLED_COLUMNS = SPILLED_TUPLE
};

typedef struct Row
{
	pairingheap_node link;
	AbsBounds bounds;
	int tier; /* 0 for a number; NaN and NULL sort before or after */
	bool exact;
	bool leads_sort; /* the other spilled rows are no nearer */
	MinimalTuple tuple;
} Row;

struct AbsRanker
{
	AbsOrder order;
	AbsMeasureRow measure;
	void *measure_context;
	Relation index;
	TupleTableSlot *slot;
	AbsMemoryHost memory; /* for what a reset frees */

	pairingheap waiting; /* by lower bound */
	size_t waiting_bytes;
	Row *last; /* taken */

	int64 limit;
	AbsBest best; /* the upper bounds of that many numbers */

	TupleTableSlot *spill_slot;
	Tuplesortstate *filling; /* has rows added since the last was taken */
	Tuplesortstate *draining;
	int64 drained;
};

static int
tier_of(const AbsRanker *ranker, AbsBounds bounds)
{
	if (bounds.isnull)
		return ranker->order.nulls_first ? -2 : 2;
	if (isnan(bounds.low))
		return ranker->order.nans_first ? -1 : 1;
	return 0;
}

/* Compares a distance that one row may have with one that another may. */
static int
compare(const Row *a, double a_distance, const Row *b, double b_distance)
{
	if (a->tier != 0 || b->tier != 0)
		return a->tier - b->tier;
	return (a_distance > b_distance) - (a_distance < b_distance);
}

/* A pairingheap has its greatest node first. */
static int
compare_waiting(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	const Row *first = (const Row *) a;
	const Row *second = (const Row *) b;

	return compare(second, second->bounds.low, first, first->bounds.low);
}

/* Negative if "a" surely comes first, and zero if it surely does not come later. */
static int
compare_bounds(const Row *a, const Row *b)
{
	return compare(a, a->bounds.high, b, b->bounds.low);
}

AbsRanker *
abs_ranker_create(TupleDesc descriptor, AbsOrder order, AbsMeasureRow measure, void *context,
				  Relation index)
{
	AbsRanker *ranker = palloc(sizeof(AbsRanker));

	*ranker = (AbsRanker){.order = order,
						  .measure = measure,
						  .measure_context = context,
						  .index = index,
						  .slot = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple),
						  .waiting = {.ph_compare = compare_waiting}};
	abs_host_init(&ranker->memory, AllocSetContextCreate(CurrentMemoryContext, "absgraph ranker",
														 ALLOCSET_DEFAULT_SIZES));
	abs_ranker_reset(ranker, PG_INT64_MAX);
	return ranker;
}

static void
end_sort(Tuplesortstate **sort)
{
	if (*sort != NULL)
		tuplesort_end(*sort);
	*sort = NULL;
}

void
abs_ranker_reset(AbsRanker *ranker, int64 limit)
{
	ExecClearTuple(ranker->slot);
	end_sort(&ranker->filling);
	end_sort(&ranker->draining);
	MemoryContextReset(ranker->memory.context);
	pairingheap_reset(&ranker->waiting);
	ranker->waiting_bytes = 0;
	ranker->last = NULL;
	ranker->spill_slot = NULL;
	ranker->limit = limit;
	ranker->best = (AbsBest){0};
	abs_best_reset(&ranker->best,
				   (double) limit * sizeof(AbsEntry) < work_mem * 1024.0 ? limit : 0);
}

void
abs_ranker_clear(AbsRanker *ranker)
{
	abs_ranker_reset(ranker, ranker->limit);
}

void
abs_ranker_end(AbsRanker *ranker)
{
	abs_ranker_reset(ranker, 0);
	ExecDropSingleTupleTableSlot(ranker->slot);
	MemoryContextDelete(ranker->memory.context);
	pfree(ranker);
}

void
abs_check_bounds(Relation index, AbsBounds distance, AbsBounds bounds)
{
	if (bounds.unknown || (distance.isnull && bounds.isnull))
		return;
	if (distance.isnull || bounds.isnull || float8_lt(distance.low, bounds.low) ||
		float8_gt(distance.low, bounds.high))
		ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
						errmsg("index \"%s\" is corrupted", RelationGetRelationName(index)),
						errdetail("A row's distance is not within the bounds that its code gives."),
						errhint("Rebuild it with REINDEX.")));
}

static void
measure(AbsRanker *ranker, Row *row)
{
	if (row->exact)
		return;

	AbsBounds bounds = ranker->measure(ranker->measure_context,
									   ExecStoreMinimalTuple(row->tuple, ranker->slot, false));

	abs_check_bounds(ranker->index, bounds, row->bounds);
	row->bounds = bounds;
	row->exact = true;
}

static size_t
size_of(Row *row)
{
	return GetMemoryChunkSpace(row) + GetMemoryChunkSpace(row->tuple);
}

static Row *
add_waiting(AbsRanker *ranker, MinimalTuple tuple, AbsBounds bounds, bool exact)
{
	Row *row = MemoryContextAlloc(ranker->memory.context, sizeof(Row));

	*row = (Row){.bounds = bounds, .tier = tier_of(ranker, bounds), .exact = exact, .tuple = tuple};
	pairingheap_add(&ranker->waiting, &row->link);
	ranker->waiting_bytes += size_of(row);
	return row;
}

static void
free_row(Row *row)
{
	pfree(row->tuple);
	pfree(row);
}

static void
begin_sort(AbsRanker *ranker)
{
	AttrNumber keys[] = {SPILLED_TIER, SPILLED_DISTANCE};
	Oid operators[] = {Int4LessOperator, Float8LessOperator};
	bool bounded = ranker->limit < PG_INT32_MAX / 2;

	if (ranker->spill_slot == NULL)
	{
		TupleDesc descriptor = CreateTemplateTupleDesc(SPILLED_COLUMNS);

		TupleDescInitEntry(descriptor, SPILLED_TIER, NULL, INT4OID, -1, 0);
		TupleDescInitEntry(descriptor, SPILLED_DISTANCE, NULL, FLOAT8OID, -1, 0);
		TupleDescInitEntry(descriptor, SPILLED_ISNULL, NULL, BOOLOID, -1, 0);
		TupleDescInitEntry(descriptor, SPILLED_TUPLE, NULL, BYTEAOID, -1, 0);
		ranker->spill_slot = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple);
	}
	ranker->filling =
		tuplesort_begin_heap(ranker->spill_slot->tts_tupleDescriptor, lengthof(keys), keys,
							 operators, (Oid[]){InvalidOid, InvalidOid}, (bool[]){false, false},
							 work_mem, NULL, bounded ? TUPLESORT_ALLOWBOUNDED : TUPLESORT_NONE);
	if (bounded)
		tuplesort_set_bound(ranker->filling, ranker->limit);
}

static void
spill_row(AbsRanker *ranker, Row *row)
{
	TupleTableSlot *slot = ExecClearTuple(ranker->spill_slot);
	bytea *bytes = palloc(VARHDRSZ + row->tuple->t_len);

	measure(ranker, row);
	SET_VARSIZE(bytes, VARHDRSZ + row->tuple->t_len);
	memcpy(VARDATA(bytes), row->tuple, row->tuple->t_len);
	slot->tts_values[SPILLED_TIER - 1] = Int32GetDatum(row->tier);
	slot->tts_values[SPILLED_DISTANCE - 1] =
		Float8GetDatum(row->bounds.isnull ? 0 : row->bounds.low);
	slot->tts_values[SPILLED_ISNULL - 1] = BoolGetDatum(row->bounds.isnull);
	slot->tts_values[SPILLED_TUPLE - 1] = PointerGetDatum(bytes);
	memset(slot->tts_isnull, false, SPILLED_COLUMNS * sizeof(bool));
	tuplesort_puttupleslot(ranker->filling, ExecStoreVirtualTuple(slot));
	pfree(bytes);
	free_row(row);
}

/* Reads into spill_slot.  A bounded sort must not be asked for more than its bound. */
static bool
drain_row(AbsRanker *ranker)
{
	return ranker->draining != NULL && ranker->drained++ < ranker->limit &&
		   tuplesort_gettupleslot(ranker->draining, true, false, ranker->spill_slot, NULL);
}

/* Moves every waiting row, and what is left of any earlier sort, to the sort being filled. */
static void
spill(AbsRanker *ranker)
{
	if (ranker->filling == NULL)
		begin_sort(ranker);
	while (!pairingheap_is_empty(&ranker->waiting))
	{
		CHECK_FOR_INTERRUPTS();
		spill_row(ranker, (Row *) pairingheap_remove_first(&ranker->waiting));
	}
	ranker->waiting_bytes = 0;
	while (drain_row(ranker))
		tuplesort_puttupleslot(ranker->filling, ranker->spill_slot);
	end_sort(&ranker->draining);
}

static void
unspill_next(AbsRanker *ranker)
{
	MemoryContext caller = MemoryContextSwitchTo(ranker->memory.context);
	TupleTableSlot *slot = ranker->spill_slot;

	if (drain_row(ranker))
	{
		slot_getallattrs(slot);

		const bytea *bytes = (const bytea *) DatumGetPointer(slot->tts_values[SPILLED_TUPLE - 1]);
		size_t size = VARSIZE_ANY_EXHDR(bytes);
		AbsBounds bounds = abs_exact_bounds(DatumGetFloat8(slot->tts_values[SPILLED_DISTANCE - 1]),
											DatumGetBool(slot->tts_values[SPILLED_ISNULL - 1]));

		add_waiting(ranker, memcpy(palloc(size), VARDATA_ANY(bytes), size), bounds, true)
			->leads_sort = true;
	}
	MemoryContextSwitchTo(caller);
}

void
abs_ranker_add(AbsRanker *ranker, TupleTableSlot *row, AbsBounds bounds, bool exact)
{
	if (bounds.unknown)
	{
		bounds = ranker->measure(ranker->measure_context, row);
		exact = true;
	}

	int tier = tier_of(ranker, bounds);

	/* As many rows as will be taken are surely no farther. */
	if (tier >= 0 && ranker->best.worst < INFINITY &&
		(tier > 0 || bounds.low >= ranker->best.worst))
		return;
	if (tier == 0)
		abs_best_offer(&ranker->best, &ranker->memory.host, bounds.high, 0);

	MemoryContext caller = MemoryContextSwitchTo(ranker->memory.context);

	add_waiting(ranker, ExecCopySlotMinimalTuple(row), bounds, exact || bounds.isnull);

	/* The sort may take as much again. */
	if (ranker->waiting_bytes > (size_t) work_mem * 1024 / 2)
		spill(ranker);
	MemoryContextSwitchTo(caller);
}

static Row *
take_nearest(AbsRanker *ranker)
{
	for (;;)
	{
		Row *row = (Row *) pairingheap_remove_first(&ranker->waiting);

		if (row->exact || pairingheap_is_empty(&ranker->waiting) ||
			compare_bounds(row, (Row *) pairingheap_first(&ranker->waiting)) <= 0)
			return row;
		CHECK_FOR_INTERRUPTS();
		measure(ranker, row);
		pairingheap_add(&ranker->waiting, &row->link);
	}
}

AbsRank
abs_ranker_take(AbsRanker *ranker, bool tell_tie)
{
	if (ranker->filling != NULL)
	{
		tuplesort_performsort(ranker->filling);
		ranker->draining = ranker->filling;
		ranker->filling = NULL;
		ranker->drained = 0;
		unspill_next(ranker);
	}
	if (pairingheap_is_empty(&ranker->waiting))
		return ABS_RANK_NONE;

	Row *row = take_nearest(ranker);
	Row *last = ranker->last;
	int order = last != NULL ? compare_bounds(last, row) : -1;

	ranker->waiting_bytes -= size_of(row);
	if (row->leads_sort)
		unspill_next(ranker);
	if (order > 0 || (order == 0 && tell_tie))
	{
		measure(ranker, last);
		measure(ranker, row);
		order = compare_bounds(last, row);
	}
	ExecClearTuple(ranker->slot);
	if (order > 0)
	{
		free_row(row);
		return ABS_RANK_LATE;
	}
	if (last != NULL)
		free_row(last);
	ranker->last = row;
	return order == 0 && tell_tie ? ABS_RANK_TIED : ABS_RANK_NEXT;
}

TupleTableSlot *
abs_ranker_row(AbsRanker *ranker)
{
	return ExecStoreMinimalTuple(ranker->last->tuple, ranker->slot, false);
}

AbsBounds
abs_ranker_distance(AbsRanker *ranker)
{
	measure(ranker, ranker->last);
	return ranker->last->bounds;
}
