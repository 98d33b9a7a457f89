/*
 * toast.c
 *	  Reads vectors from a table's TOAST, several at a time.
 *
 * For each value, PostgreSQL opens and locks the TOAST table and its index, begins a scan, and
 * then waits for each chunk to come from memory or the disk.  Here they stay open, and the chunks
 * of the next few values are found and prefetched together.
 *
 * If anything is not as expected, the value is left for PostgreSQL to read, or to complain of.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "access/tableam.h"

#include "executor/chunks.h"
#include "executor/toast.h"

#define MAX_EXPECTED 1024

/* A value is read at most so many places out of its turn. */
#define MOST_OUT_OF_TURN 64

typedef struct Stored
{
	double low;
	double high;
	AbsChunks chunks; /* their count is -1 until they are found */
} Stored;

struct AbsToast
{
	MemoryContext context;
	Oid relid;
	AbsChunkTable chunks; /* opened when first needed */

	Stored *expected;
	int capacity;
	int count;
	int next; /* after the last one read */
};

AbsToast *
abs_toast_create(Relation table)
{
	if (table->rd_tableam != GetHeapamTableAmRoutine() || !OidIsValid(table->rd_rel->reltoastrelid))
		return NULL;

	AbsToast *toast = palloc(sizeof(AbsToast));

	*toast = (AbsToast){.context = CurrentMemoryContext, .relid = table->rd_rel->reltoastrelid};
	return toast;
}

void
abs_toast_end(AbsToast *toast)
{
	if (toast->chunks.table != NULL)
		abs_chunks_close(&toast->chunks);
}

static bool
can_read(const AbsToast *toast, Datum value, struct varatt_external *pointer)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value)))
		return false;
	VARATT_EXTERNAL_GET_POINTER(*pointer, DatumGetPointer(value));
	return pointer->va_toastrelid == toast->relid && !VARATT_EXTERNAL_IS_COMPRESSED(*pointer) &&
		   VARATT_EXTERNAL_GET_EXTSIZE(*pointer) <= ABS_MAX_CHUNKS * TOAST_MAX_CHUNK_SIZE;
}

void
abs_toast_forget(AbsToast *toast)
{
	toast->count = toast->next = 0;
}

void
abs_toast_expect(AbsToast *toast, Datum value, AbsBounds bounds)
{
	struct varatt_external pointer;

	if (toast->count == MAX_EXPECTED || !can_read(toast, value, &pointer))
		return;
	if (toast->count == toast->capacity)
	{
		toast->capacity = Max(4 * toast->capacity, ABS_FOUND_AT_ONCE);
		toast->expected =
			toast->expected != NULL
				? repalloc(toast->expected, toast->capacity * sizeof(Stored))
				: MemoryContextAlloc(toast->context, toast->capacity * sizeof(Stored));
	}
	toast->expected[toast->count++] =
		(Stored){.low = bounds.low, .high = bounds.high, .chunks = {pointer.va_valueid, -1}};
}

static int
compare_bounds(const void *a, const void *b)
{
	double first = ((const Stored *) a)->low;
	double second = ((const Stored *) b)->low;

	return (first > second) - (first < second);
}

/* A guess at what the ranker will do, if each distance is in the middle of its bounds. */
void
abs_toast_keep(AbsToast *toast, int64 count, bool all)
{
	Stored *values = toast->expected;
	double farthest = -INFINITY; /* of the rows before, that are taken */
	int kept = 0;

	if (toast->count > 1)
		qsort(values, toast->count, sizeof(Stored), compare_bounds);
	for (int i = 0; i < toast->count; i++)
	{
		bool is_taken = i < count;
		bool meets_next = i + 1 < toast->count && values[i + 1].low < values[i].high;

		if (values[i].low < farthest || (is_taken && (all || meets_next)))
			values[kept++] = values[i];
		if (is_taken)
			farthest = Max(farthest, (values[i].low + values[i].high) / 2);
	}
	toast->count = kept;
}

/* Those of this value, and of as many after it as are not found yet. */
static void
find_chunks(AbsToast *toast, Stored *values, int count)
{
	AbsChunks *wanted[ABS_FOUND_AT_ONCE];
	int taken = 0;

	if (toast->chunks.table == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(toast->context);

		abs_chunks_open(&toast->chunks, toast->relid);
		MemoryContextSwitchTo(caller);
	}
	for (; taken < Min(count, ABS_FOUND_AT_ONCE) && values[taken].chunks.count < 0; taken++)
		wanted[taken] = &values[taken].chunks;
	if (taken > 0)
		abs_chunks_find(&toast->chunks, wanted, taken);
}

/* The place of an expected value, or -1. */
static int
place_of(const AbsToast *toast, Oid id)
{
	for (int away = 0; away < MOST_OUT_OF_TURN; away++)
	{
		int place = toast->next + (away % 2 == 0 ? away / 2 : -1 - away / 2);

		if (place >= 0 && place < toast->count && toast->expected[place].chunks.id == id)
			return place;
	}
	return -1;
}

Datum
abs_toast_read(AbsToast *toast, Datum value)
{
	struct varatt_external pointer;

	if (!can_read(toast, value, &pointer))
		return value;

	Stored unexpected = {.chunks = {pointer.va_valueid, -1}};
	int place = place_of(toast, pointer.va_valueid);
	Stored *stored = place >= 0 ? &toast->expected[place] : &unexpected;
	size_t size = VARATT_EXTERNAL_GET_EXTSIZE(pointer);
	struct varlena *whole = palloc(size + VARHDRSZ);

	find_chunks(toast, stored, place >= 0 ? toast->count - place : 1);
	toast->next = place >= 0 ? place + 1 : toast->next;
	SET_VARSIZE(whole, size + VARHDRSZ);
	if (!abs_chunks_copy(&toast->chunks, &stored->chunks, VARDATA(whole), size))
		return value;
	return PointerGetDatum(whole);
}
