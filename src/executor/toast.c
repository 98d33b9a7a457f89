/*
 * toast.c
 *	  Reads vectors from a table's TOAST, several at a time.
 *
 * For each value, PostgreSQL opens and locks the TOAST table and its index, begins a scan, and
 * then waits for each chunk to come from memory or the disk.  Here they stay open, and the chunks
 * of the next few values are found and prefetched together.
 *
 * A row that the scan can see keeps its chunks alive, so they need no test of visibility.  If
 * anything is not as expected, the value is left for PostgreSQL to read, or to complain of.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/genam.h"
#include "access/heaptoast.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/toast_internals.h"
#include "utils/fmgroids.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "executor/toast.h"
#include "storage/table.h"

/* With more chunks, copying them is most of the work. */
#define MAX_CHUNKS 8

#define MAX_EXPECTED 1024
#define FOUND_AT_ONCE 8

/* A value is read at most so many places out of its turn. */
#define MOST_OUT_OF_TURN 64

typedef struct Stored
{
	double low;
	double high;
	Oid id;
	int chunks; /* -1 until they are found */
	ItemPointerData rows[MAX_CHUNKS];
} Stored;

struct AbsToast
{
	MemoryContext context;
	Oid relid;
	Relation table; /* NULL until needed */
	Relation *indexes;
	int index_count;
	IndexScanDesc scan;
	TupleTableSlot *slot;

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

static void
open_toast(AbsToast *toast)
{
	MemoryContext caller = MemoryContextSwitchTo(toast->context);

	toast->table = table_open(toast->relid, AccessShareLock);

	int valid =
		toast_open_indexes(toast->table, AccessShareLock, &toast->indexes, &toast->index_count);

	toast->scan = abs_index_beginscan(toast->table, toast->indexes[valid], SnapshotAny, NULL, 1, 0);
	toast->slot = table_slot_create(toast->table, NULL);
	MemoryContextSwitchTo(caller);
}

void
abs_toast_end(AbsToast *toast)
{
	if (toast->table == NULL)
		return;
	ExecDropSingleTupleTableSlot(toast->slot);
	index_endscan(toast->scan);
	toast_close_indexes(toast->indexes, toast->index_count, AccessShareLock);
	table_close(toast->table, AccessShareLock);
}

static bool
can_read(const AbsToast *toast, Datum value, struct varatt_external *pointer)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value)))
		return false;
	VARATT_EXTERNAL_GET_POINTER(*pointer, DatumGetPointer(value));
	return pointer->va_toastrelid == toast->relid && !VARATT_EXTERNAL_IS_COMPRESSED(*pointer) &&
		   VARATT_EXTERNAL_GET_EXTSIZE(*pointer) <= MAX_CHUNKS * TOAST_MAX_CHUNK_SIZE;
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
		toast->capacity = Max(4 * toast->capacity, 2 * FOUND_AT_ONCE);
		toast->expected =
			toast->expected != NULL
				? repalloc(toast->expected, toast->capacity * sizeof(Stored))
				: MemoryContextAlloc(toast->context, toast->capacity * sizeof(Stored));
	}
	toast->expected[toast->count++] =
		(Stored){.low = bounds.low, .high = bounds.high, .id = pointer.va_valueid, .chunks = -1};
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

/* The index is read to its end, so that it keeps no pin. */
static void
find_chunks(AbsToast *toast, Stored *values, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(toast->context);
	AbsRowsAhead ahead = {.table = toast->table, .bytes = BLCKSZ};

	for (Stored *value = values; value < values + count && value->chunks < 0; value++)
	{
		ScanKeyData key;
		ItemPointer row;

		ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(value->id));
		index_rescan(toast->scan, &key, 1, NULL, 0);
		value->chunks = 0;
		while ((row = index_getnext_tid(toast->scan, ForwardScanDirection)) != NULL)
		{
			if (value->chunks == MAX_CHUNKS)
				continue;
			value->rows[value->chunks++] = *row;
			if (count > 1)
				abs_row_prefetch(&ahead, abs_row_pack(row));
		}
	}
	abs_rows_prefetch_flush(&ahead);
	MemoryContextSwitchTo(caller);
}

/* Returns false unless the tuple is that chunk of the value, with that many bytes. */
static bool
copy_chunk(TupleTableSlot *slot, Oid id, int place, char *to, size_t size)
{
	const Datum *values = slot->tts_values;
	const bool *isnull = slot->tts_isnull;

	slot_getallattrs(slot);
	if (isnull[0] || isnull[1] || isnull[2] || DatumGetObjectId(values[0]) != id ||
		DatumGetInt32(values[1]) != place || VARATT_IS_EXTENDED(DatumGetPointer(values[2])) ||
		VARSIZE(DatumGetPointer(values[2])) != size + VARHDRSZ)
		return false;
	memcpy(to, VARDATA(DatumGetPointer(values[2])), size);
	return true;
}

/* Returns false unless it has filled those bytes. */
static bool
copy_chunks(const AbsToast *toast, const Stored *value, char *to, size_t left)
{
	for (int place = 0; place < value->chunks && left > 0; place++)
	{
		ItemPointerData row = value->rows[place];
		size_t size = Min(left, TOAST_MAX_CHUNK_SIZE);

		if (!table_index_fetch_tuple(toast->scan->xs_heapfetch, &row, SnapshotAny, toast->slot,
									 &(bool){false}, NULL) ||
			!copy_chunk(toast->slot, value->id, place, to, size))
			break;
		to += size;
		left -= size;
	}
	ExecClearTuple(toast->slot);
	table_index_fetch_reset(toast->scan->xs_heapfetch);
	return left == 0;
}

/* The place of an expected value, or -1. */
static int
place_of(const AbsToast *toast, Oid id)
{
	for (int away = 0; away < MOST_OUT_OF_TURN; away++)
	{
		int place = toast->next + (away % 2 == 0 ? away / 2 : -1 - away / 2);

		if (place >= 0 && place < toast->count && toast->expected[place].id == id)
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
	if (toast->table == NULL)
		open_toast(toast);

	Stored unexpected = {.id = pointer.va_valueid, .chunks = -1};
	int place = place_of(toast, pointer.va_valueid);
	Stored *stored = place >= 0 ? &toast->expected[place] : &unexpected;
	size_t size = VARATT_EXTERNAL_GET_EXTSIZE(pointer);
	struct varlena *whole = palloc(size + VARHDRSZ);

	find_chunks(toast, stored, place >= 0 ? Min(toast->count - place, FOUND_AT_ONCE) : 1);
	toast->next = place >= 0 ? place + 1 : toast->next;
	SET_VARSIZE(whole, size + VARHDRSZ);
	return copy_chunks(toast, stored, VARDATA(whole), size) ? PointerGetDatum(whole) : value;
}
