/*
 * ranker.c
 *	  Puts rows that come with bounds on their distances in exact order.
 *
 * The row with the least lower bound is the nearest if its upper bound is within the
 * next row's lower one.  Otherwise it is measured, and takes its new place.
 *
 * A query should need no temporary file that it would not need without the index.  There a
 * sort holds only the columns of the result, and only as many rows as the limit.  So if the
 * waiting rows outgrow work_mem, they are measured and *shrunk* to no more.  If they do so
 * again, they are *spilled* to a sort that is bounded too.  Where more rows than the limit may be
 * taken, the bound is what memory holds, and the caller goes through its rows again for the rest.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "lib/pairingheap.h"
#include "miscadmin.h"
#include "utils/float.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"

#include "base/heap.h"
#include "scan/ranker.h"
#include "storage/host.h"

/* A row's *key* is its distance, or one of these with either sign.  No distance is so large. */
#define INFINITE_KEY 0x1p1000
#define NAN_KEY 0x1p1001
#define NULL_KEY 0x1p1002

/* The consumer reads a row beyond its limit to see a tie end, and the bound's own is not given. */
#define SPARE_ROWS 2

/* After this many, a temporary file is the lesser evil. */
#define MAX_REPEATS 3

typedef struct Row
{
	pairingheap_node link;
	double low; /* of its key */
	double high;
	bool exact;
	bool shrunk;
	bool leads_sort; /* the other spilled rows are no nearer */
	ItemPointerData pointer;
	MinimalTuple tuple;
} Row;

struct AbsRanker
{
	AbsRowType type;
	AbsTaking taking;
	TupleTableSlot *slot;
	TupleTableSlot *shrunk_slot; /* has the key as its last column; made when first needed */
	AbsMemoryHost memory;		 /* for what a reset frees */

	pairingheap waiting; /* by lower bound */
	int64 waiting_count;
	size_t waiting_bytes;
	Row *ready;
	Row *last;	  /* taken */
	bool shrinks; /* every row, as it comes */
	int repeats;

	/* Only keys from the floor up to the ceiling are kept, and all of those. */
	double floor;
	double ceiling;
	AbsBest best;	 /* lowers the ceiling, once it has so many upper bounds */
	bool keeps_ties; /* of the last of those */

	Tuplesortstate *filling; /* has rows added since the last was taken */
	Tuplesortstate *draining;
	int64 undrained; /* a bounded sort must not be asked for more than its bound */
};

static double
key_of(const AbsRanker *ranker, double distance, bool isnull)
{
	if (isnull)
		return ranker->type.order.nulls_first ? -NULL_KEY : NULL_KEY;
	if (isnan(distance))
		return ranker->type.order.nans_first ? -NAN_KEY : NAN_KEY;
	return Max(Min(distance, INFINITE_KEY), -INFINITE_KEY);
}

static AbsBounds
bounds_of(const Row *row)
{
	AbsBounds bounds = {.low = row->low, .high = row->high};

	if (fabs(row->low) > INFINITE_KEY)
		return abs_exact_bounds(get_float8_nan(), fabs(row->low) == NULL_KEY);
	if (fabs(row->low) == INFINITE_KEY)
		bounds.low *= INFINITY;
	if (fabs(row->high) == INFINITE_KEY)
		bounds.high *= INFINITY;
	return bounds;
}

/* A pairingheap has its greatest node first. */
static int
compare_waiting(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	double first = ((const Row *) a)->low;
	double second = ((const Row *) b)->low;

	return (second > first) - (second < first);
}

AbsRanker *
abs_ranker_create(const AbsRowType *type)
{
	AbsRanker *ranker = palloc(sizeof(AbsRanker));

	*ranker = (AbsRanker){.type = *type,
						  .slot = MakeSingleTupleTableSlot(type->descriptor, &TTSOpsMinimalTuple),
						  .waiting = {.ph_compare = compare_waiting}};
	abs_host_init(&ranker->memory, AllocSetContextCreate(CurrentMemoryContext, "absgraph ranker",
														 ALLOCSET_START_SMALL_SIZES));
	return ranker;
}

static void
end_sort(Tuplesortstate **sort)
{
	if (*sort != NULL)
		tuplesort_end(*sort);
	*sort = NULL;
}

/* From now on, lowers the ceiling to keep about so many rows, if there is room to count them. */
static bool
keep_only(AbsRanker *ranker, double rows, bool ties)
{
	bool fits = rows * sizeof(AbsEntry) < Min(work_mem * 1024.0, MaxAllocSize);

	abs_best_reset(&ranker->best, fits ? (size_t) rows : 0);
	ranker->keeps_ties = ties;
	return fits;
}

static void
keep_taken(AbsRanker *ranker)
{
	const AbsTaking *taking = &ranker->taking;

	keep_only(ranker, taking->more ? INFINITY : (double) taking->rows, taking->ties);
}

void
abs_ranker_clear(AbsRanker *ranker)
{
	ExecClearTuple(ranker->slot);
	if (ranker->shrunk_slot != NULL)
		ExecClearTuple(ranker->shrunk_slot);
	end_sort(&ranker->filling);
	end_sort(&ranker->draining);
	MemoryContextReset(ranker->memory.context);
	pairingheap_reset(&ranker->waiting);
	ranker->waiting_count = 0;
	ranker->waiting_bytes = 0;
	ranker->ready = NULL;
	ranker->last = NULL;
	ranker->ceiling = INFINITY;
	ranker->best = (AbsBest){0};
	keep_taken(ranker);
}

void
abs_ranker_reset(AbsRanker *ranker, AbsTaking taking)
{
	ranker->taking = taking;
	ranker->floor = -INFINITY;
	ranker->shrinks = false;
	ranker->repeats = 0;
	abs_ranker_clear(ranker);
}

void
abs_ranker_end(AbsRanker *ranker)
{
	abs_ranker_clear(ranker);
	ExecDropSingleTupleTableSlot(ranker->slot);
	if (ranker->shrunk_slot != NULL)
		ExecDropSingleTupleTableSlot(ranker->shrunk_slot);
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

static TupleTableSlot *
slot_of(AbsRanker *ranker, const Row *row)
{
	TupleTableSlot *slot = row->shrunk ? ranker->shrunk_slot : ranker->slot;

	ExecStoreMinimalTuple(row->tuple, slot, false);
	slot->tts_tid = row->pointer;
	return slot;
}

/* "slot" has the row, or is NULL if it has been copied. */
static void
measure(AbsRanker *ranker, Row *row, TupleTableSlot *slot)
{
	if (row->exact)
		return;

	AbsBounds distance =
		ranker->type.measure(ranker->type.context, slot != NULL ? slot : slot_of(ranker, row));

	abs_check_bounds(ranker->type.index, distance, bounds_of(row));
	row->low = row->high = key_of(ranker, distance.low, distance.isnull);
	row->exact = true;
}

static void
make_shrunk_slot(AbsRanker *ranker, TupleDesc kept)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(ranker));
	TupleDesc descriptor = CreateTemplateTupleDesc(kept->natts + 1);

	for (int i = 1; i <= kept->natts; i++)
		TupleDescCopyEntry(descriptor, (AttrNumber) i, kept, (AttrNumber) i);
	TupleDescInitEntry(descriptor, (AttrNumber) descriptor->natts, NULL, FLOAT8OID, -1, 0);
	ranker->shrunk_slot = MakeSingleTupleTableSlot(descriptor, &TTSOpsMinimalTuple);
	MemoryContextSwitchTo(caller);
}

/* Of a row that is measured. */
static TupleTableSlot *
shrink(AbsRanker *ranker, const Row *row, TupleTableSlot *slot)
{
	if (row->shrunk)
		return slot;
	if (ranker->type.shrink != NULL)
		slot = ranker->type.shrink(ranker->type.context, slot, bounds_of(row));
	if (ranker->shrunk_slot == NULL)
		make_shrunk_slot(ranker, slot->tts_tupleDescriptor);

	TupleTableSlot *shrunk = ExecClearTuple(ranker->shrunk_slot);
	int columns = slot->tts_tupleDescriptor->natts;

	slot_getallattrs(slot);
	memcpy(shrunk->tts_values, slot->tts_values, columns * sizeof(Datum));
	memcpy(shrunk->tts_isnull, slot->tts_isnull, columns * sizeof(bool));
	shrunk->tts_values[columns] = Float8GetDatum(row->low);
	shrunk->tts_isnull[columns] = false;
	return ExecStoreVirtualTuple(shrunk);
}

static Row *
copy_row(AbsRanker *ranker, Row row, TupleTableSlot *slot)
{
	MemoryContext caller = MemoryContextSwitchTo(ranker->memory.context);
	Row *copy = palloc(sizeof(Row));

	*copy = row;
	copy->tuple = ExecCopySlotMinimalTuple(slot);
	copy->shrunk = slot == ranker->shrunk_slot;
	MemoryContextSwitchTo(caller);
	return copy;
}

static void
free_row(Row *row)
{
	pfree(row->tuple);
	pfree(row);
}

static size_t
size_of(Row *row)
{
	return GetMemoryChunkSpace(row) + GetMemoryChunkSpace(row->tuple);
}

static void
add_waiting(AbsRanker *ranker, Row *row)
{
	pairingheap_add(&ranker->waiting, &row->link);
	ranker->waiting_count++;
	ranker->waiting_bytes += size_of(row);
}

static Row *
remove_waiting(AbsRanker *ranker)
{
	Row *row = (Row *) pairingheap_remove_first(&ranker->waiting);

	ranker->waiting_count--;
	ranker->waiting_bytes -= size_of(row);
	return row;
}

static bool
is_full(const AbsRanker *ranker)
{
	return ranker->waiting_bytes > (size_t) work_mem * 1024 / 2;
}

static void
lower_ceiling(AbsRanker *ranker, double high)
{
	abs_best_offer(&ranker->best, &ranker->memory.host, high, 0);
	if (ranker->best.worst < ranker->ceiling)
		ranker->ceiling =
			ranker->keeps_ties ? nextafter(ranker->best.worst, INFINITY) : ranker->best.worst;
}

static int64
choose_bound(AbsRanker *ranker)
{
	const AbsTaking *taking = &ranker->taking;
	double guess = Max((double) taking->rows + SPARE_ROWS, (double) ranker->waiting_count);

	if ((taking->ties || taking->more) && taking->can_repeat && ranker->repeats < MAX_REPEATS &&
		keep_only(ranker, guess, false))
		return (int64) guess;
	keep_taken(ranker);
	return taking->ties || taking->more ? PG_INT64_MAX : taking->rows;
}

/* It has the memory that the waiting rows had too, since each of its rows has a key more. */
static Tuplesortstate *
begin_sort(AbsRanker *ranker, int64 bound)
{
	MemoryContext caller = MemoryContextSwitchTo(ranker->memory.context);
	TupleDesc descriptor = ranker->shrunk_slot->tts_tupleDescriptor;
	bool bounded = bound < PG_INT32_MAX / 2;
	Tuplesortstate *sort = tuplesort_begin_heap(
		descriptor, 1, (AttrNumber[]){(AttrNumber) descriptor->natts}, (Oid[]){Float8LessOperator},
		(Oid[]){InvalidOid}, (bool[]){false}, (int) Min(1.5 * work_mem, MAX_KILOBYTES), NULL,
		bounded ? TUPLESORT_ALLOWBOUNDED : TUPLESORT_NONE);

	if (bounded)
		tuplesort_set_bound(sort, bound);
	MemoryContextSwitchTo(caller);
	return sort;
}

/* Reads the next of the sorted rows into shrunk_slot, and its key into "row". */
static bool
drain_row(AbsRanker *ranker, Row *row)
{
	TupleTableSlot *slot = ranker->shrunk_slot;
	bool isnull;

	if (ranker->draining == NULL || ranker->undrained-- <= 0 ||
		!tuplesort_gettupleslot(ranker->draining, true, false, slot, NULL))
		return false;

	double key = DatumGetFloat8(slot_getattr(slot, slot->tts_tupleDescriptor->natts, &isnull));

	*row = (Row){.low = key, .high = key, .exact = true, .shrunk = true, .leads_sort = true};
	return true;
}

static void
shrink_waiting(AbsRanker *ranker)
{
	pairingheap before = ranker->waiting;

	pairingheap_reset(&ranker->waiting);
	ranker->waiting_count = 0;
	ranker->waiting_bytes = 0;
	while (!pairingheap_is_empty(&before))
	{
		Row *row = (Row *) pairingheap_remove_first(&before);

		CHECK_FOR_INTERRUPTS();
		if (row->low <= ranker->ceiling)
		{
			measure(ranker, row, NULL);
			add_waiting(ranker, copy_row(ranker, *row, shrink(ranker, row, slot_of(ranker, row))));
		}
		free_row(row);
	}
	ranker->shrinks = true;
}

/* Moves every waiting row, and what is left of any earlier sort, to a new one. */
static void
spill(AbsRanker *ranker)
{
	int64 bound = choose_bound(ranker);
	Row left;

	ranker->filling = begin_sort(ranker, bound);
	while (ranker->waiting_count > 0)
	{
		Row *row = remove_waiting(ranker);

		CHECK_FOR_INTERRUPTS();
		tuplesort_puttupleslot(ranker->filling, slot_of(ranker, row));
		lower_ceiling(ranker, row->high);
		free_row(row);
	}
	while (drain_row(ranker, &left))
	{
		tuplesort_puttupleslot(ranker->filling, ranker->shrunk_slot);
		lower_ceiling(ranker, left.high);
	}
	end_sort(&ranker->draining);
	ranker->undrained = bound;
}

/* The key of a row that need not wait.  Measures what it must to tell whether this one has it. */
static double
ready_key(AbsRanker *ranker, Row *row, TupleTableSlot *slot)
{
	Row *last = ranker->last;

	if (last != NULL && row->low <= last->high)
		measure(ranker, last, NULL);

	double key = last != NULL ? last->high : ranker->floor;

	if (row->low <= key && row->high >= key)
		measure(ranker, row, slot);
	return key;
}

AbsRank
abs_ranker_add(AbsRanker *ranker, TupleTableSlot *slot, AbsBounds bounds, bool exact)
{
	const AbsRowType *type = &ranker->type;

	if (bounds.unknown)
	{
		bounds = type->measure(type->context, slot);
		exact = true;
	}

	Row row = {.low = key_of(ranker, bounds.low, bounds.isnull),
			   .high = key_of(ranker, bounds.high, bounds.isnull),
			   .exact = exact || bounds.measured || bounds.isnull,
			   .pointer = slot->tts_tid};

	if (row.low >= ranker->ceiling)
		return ABS_RANK_LATER;

	double ready = ready_key(ranker, &row, slot);

	if (row.high < ready)
		return row.high < ranker->floor ? ABS_RANK_LATER : ABS_RANK_LATE;
	if (row.high == ready)
	{
		ranker->ready = copy_row(ranker, row, slot);
		return ABS_RANK_READY;
	}

	if (ranker->shrinks || (type->is_bulky != NULL && type->is_bulky(type->context, slot)))
	{
		measure(ranker, &row, slot);
		if (row.low >= ranker->ceiling)
			return ABS_RANK_LATER;
		slot = shrink(ranker, &row, slot);
	}
	if (ranker->filling != NULL)
		tuplesort_puttupleslot(ranker->filling, slot);
	else
		add_waiting(ranker, copy_row(ranker, row, slot));
	lower_ceiling(ranker, row.high);
	if (is_full(ranker) && !ranker->shrinks)
		shrink_waiting(ranker);
	if (is_full(ranker))
		spill(ranker);
	return ABS_RANK_LATER;
}

/* The next sorted row waits among any that came later. */
static void
unspill_next(AbsRanker *ranker)
{
	Row row;

	if (drain_row(ranker, &row))
		add_waiting(ranker, copy_row(ranker, row, ranker->shrunk_slot));
}

/* Returns NULL if no row is waiting. */
static Row *
take_nearest(AbsRanker *ranker)
{
	if (ranker->filling != NULL)
	{
		tuplesort_performsort(ranker->filling);
		ranker->draining = ranker->filling;
		ranker->filling = NULL;
		unspill_next(ranker);
	}
	while (ranker->waiting_count > 0)
	{
		Row *row = remove_waiting(ranker);

		if (row->leads_sort)
			unspill_next(ranker);
		if (row->exact || ranker->waiting_count == 0 ||
			row->high <= ((Row *) pairingheap_first(&ranker->waiting))->low)
			return row;
		CHECK_FOR_INTERRUPTS();
		measure(ranker, row, NULL);
		add_waiting(ranker, row);
	}
	return NULL;
}

static bool
ties_with_last(AbsRanker *ranker, Row *row)
{
	if (row->low > ranker->last->high)
		return false;
	measure(ranker, ranker->last, NULL);
	measure(ranker, row, NULL);
	return row->low == ranker->last->high;
}

/* Whether a row that was not kept may come before this one, which may be NULL. */
static bool
is_cut_off(AbsRanker *ranker, Row *row)
{
	if (!(ranker->taking.ties || ranker->taking.more) || ranker->ceiling == INFINITY)
		return false;
	if (row != NULL && row->low < ranker->ceiling && row->high >= ranker->ceiling)
		measure(ranker, row, NULL);
	return row == NULL || row->high >= ranker->ceiling;
}

AbsRank
abs_ranker_take(AbsRanker *ranker, bool only_tied)
{
	Row *row = ranker->ready != NULL ? ranker->ready : take_nearest(ranker);

	if (!only_tied && is_cut_off(ranker, row))
	{
		Assert(ranker->taking.can_repeat);
		ranker->floor = ranker->ceiling;
		ranker->repeats++;
		abs_ranker_clear(ranker);
		return ABS_RANK_CUT;
	}
	if (row == NULL || (only_tied && !ties_with_last(ranker, row)))
		return ABS_RANK_NONE;
	ranker->ready = NULL;
	if (ranker->last != NULL)
		free_row(ranker->last);
	ranker->last = row;
	return ABS_RANK_NEXT;
}

TupleTableSlot *
abs_ranker_row(AbsRanker *ranker, bool *shrunk)
{
	*shrunk = ranker->last->shrunk;
	return slot_of(ranker, ranker->last);
}

AbsBounds
abs_ranker_distance(AbsRanker *ranker)
{
	measure(ranker, ranker->last, NULL);
	return bounds_of(ranker->last);
}
