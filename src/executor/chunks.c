/*
 * chunks.c
 *	  Finds and copies the chunks of values in a heap's TOAST table.
 *
 * A btree scan waits for each page in turn, and for a dozen cache lines of its leaf.  Here several
 * values descend together, so that those waits overlap.  Their ids are spread evenly over a page,
 * so its search starts at a guess.
 *
 * A descent never moves right, and so misses chunks that lie in the next leaf or that a split has
 * moved.  No answer rests on it: each chunk names its value and place, and those are checked.
 * A row that the scan can see keeps its chunks alive, so they need no test of visibility.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "access/nbtree.h"
#include "access/table.h"
#include "access/toast_internals.h"
#include "pgstat.h"

#include "executor/chunks.h"
#include "source/blocks.h"
#include "storage/index.h"

/* Beyond every id. */
#define NO_BOUND 0x1p32

/* A value's way down the index. */
typedef struct Descent
{
	BlockNumber block; /* invalid once it has ended */
	double low;		   /* the ids that the block is for */
	double high;
	const char *page; /* where it probably lies, or NULL */
	int guess;		  /* zero if there is none */
} Descent;

/* A chunk's tuple, up to its bytes. */
typedef struct ChunkStart
{
	Oid id;
	int32 place;
	char length[VARHDRSZ];
} ChunkStart;

#define CHUNK_HEADER MAXALIGN(SizeofHeapTupleHeader)

/* Keeps the buffer's pin if it has that block, and otherwise lets it go. */
static Page
lock_block(Relation rel, BlockNumber block, Buffer *buffer)
{
	abs_block_repin(rel, block, buffer);
	LockBuffer(*buffer, BUFFER_LOCK_SHARE);
	return BufferGetPage(*buffer);
}

void
abs_chunks_open(AbsChunkTable *toast, Oid relid)
{
	Buffer buffer = InvalidBuffer;

	toast->table = table_open(relid, AccessShareLock);

	int valid =
		toast_open_indexes(toast->table, AccessShareLock, &toast->indexes, &toast->index_count);

	toast->index = toast->indexes[valid];

	const BTMetaPageData *meta = BTPageGetMeta(lock_block(toast->index, BTREE_METAPAGE, &buffer));
	bool has_root = meta->btm_magic == BTREE_MAGIC && meta->btm_fastroot != P_NONE &&
					meta->btm_fastlevel < PG_INT8_MAX;

	toast->root = meta->btm_fastroot;
	toast->root_level = has_root ? (int) meta->btm_fastlevel : -1;
	UnlockReleaseBuffer(buffer);
}

void
abs_chunks_close(AbsChunkTable *toast)
{
	toast_close_indexes(toast->indexes, toast->index_count, AccessShareLock);
	table_close(toast->table, AccessShareLock);
}

/* It lies within the page, whatever that holds. */
static inline IndexTuple
entry_at(const char *page, int offset)
{
	size_t start = ItemIdGetOffset(PageGetItemId((Page) page, offset));

	return (IndexTuple) (page + MAXALIGN_DOWN(Min(start, BLCKSZ - 2 * sizeof(IndexTupleData))));
}

static inline Oid
id_of(IndexTuple entry)
{
	return *(const Oid *) (entry + 1);
}

/* Likewise. */
static inline int
last_offset(const char *page)
{
	int last = PageGetMaxOffsetNumber((Page) page);

	return Min(last, MaxIndexTuplesPerPage);
}

/* The pages are not pinned, so what is read of them may be anything. */
static void
prefetch_entries(Relation index, AbsChunks **values, Descent *descents, int count)
{
	for (int i = 0; i < count; i++)
	{
		if (descents[i].block != InvalidBlockNumber)
			abs_block_expect(index, descents[i].block, BLCKSZ - sizeof(BTPageOpaqueData));
	}
	for (int i = 0; i < count; i++)
	{
		Descent *at = &descents[i];
		double share = (values[i]->id - at->low) / Max(at->high - at->low, 1);

		at->guess = 0;
		at->page = at->block != InvalidBlockNumber ? abs_block_foresee(index, at->block) : NULL;
		if (at->page == NULL || at->high == NO_BOUND)
			continue;
		at->guess = P_FIRSTKEY + (int) (Max(Min(share, 1), 0) * (last_offset(at->page) - 1));
		__builtin_prefetch(PageGetItemId((Page) at->page, at->guess));
	}
	for (int i = 0; i < count; i++)
	{
		const Descent *at = &descents[i];

		if (at->guess > 0)
			abs_prefetch((char *) entry_at(at->page, at->guess) - ABS_CACHE_LINE / 2,
						 ABS_CACHE_LINE);
	}
}

/* Whether the value's first chunk comes after an entry.  A pivot may be an id alone. */
static inline bool
comes_after(Relation index, IndexTuple entry, Oid id)
{
	return id_of(entry) < id || (id_of(entry) == id && BTreeTupleGetNAtts(entry, index) == 1);
}

/* The first offset from "low" on that it does not come after.  Steps from a guess double. */
static int
search_page(Relation index, const char *page, int low, int guess, Oid id)
{
	int high = last_offset(page) + 1;

	for (int step = guess > 0 ? 1 : high; low < high; step *= 2)
	{
		int probe = guess >= low && guess < high ? guess : (low + high) / 2;

		if (comes_after(index, entry_at(page, probe), id))
		{
			low = probe + 1;
			guess = probe + step;
		}
		else
		{
			high = probe;
			guess = probe - step;
		}
	}
	return low;
}

static void
descend(Relation index, const char *page, int level, AbsChunks *value, Descent *at)
{
	const BTPageOpaqueData *opaque =
		(const BTPageOpaqueData *) (page + BLCKSZ - MAXALIGN(sizeof(BTPageOpaqueData)));
	int first = P_FIRSTDATAKEY(opaque);
	int last = last_offset(page);

	at->block = InvalidBlockNumber;
	if (P_IGNORE(opaque) || opaque->btpo_level != (uint32) level || last < first)
		return;

	/* Above the leaves, a page's first entry has no key. */
	int next = search_page(index, page, first + (level > 0), at->guess, value->id);

	if (level > 0)
	{
		at->block = BTreeTupleGetDownLink(entry_at(page, next - 1));
		at->low = next - 1 > first ? id_of(entry_at(page, next - 1)) : at->low;
		at->high = next <= last ? id_of(entry_at(page, next)) : at->high;
		return;
	}
	for (; next <= last && value->count < ABS_MAX_CHUNKS; next++)
	{
		IndexTuple entry = entry_at(page, next);

		if (id_of(entry) != value->id || BTreeTupleIsPosting(entry) ||
			ItemPointerGetBlockNumberNoCheck(&entry->t_tid) == InvalidBlockNumber)
			break;
		value->rows[value->count++] = entry->t_tid;
	}
}

void
abs_chunks_find(const AbsChunkTable *toast, AbsChunks **values, int count)
{
	Descent descents[ABS_FOUND_AT_ONCE];
	uint64 rows[ABS_FOUND_AT_ONCE * ABS_MAX_CHUNKS];
	size_t found = 0;
	Buffer buffer = InvalidBuffer;

	for (int i = 0; i < count; i++)
	{
		descents[i] = (Descent){.block = toast->root, .high = NO_BOUND};
		values[i]->count = 0;
		pgstat_count_index_scan(toast->index);
	}
	for (int level = toast->root_level; level >= 0; level--)
	{
		if (level < toast->root_level)
			prefetch_entries(toast->index, values, descents, count);
		for (int i = 0; i < count; i++)
		{
			if (descents[i].block == InvalidBlockNumber)
				continue;
			descend(toast->index, lock_block(toast->index, descents[i].block, &buffer), level,
					values[i], &descents[i]);
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		}
	}
	if (BufferIsValid(buffer))
		ReleaseBuffer(buffer);

	for (int i = 0; i < count; i++)
	{
		for (int place = 0; place < values[i]->count; place++)
			rows[found++] = abs_row_pack(&values[i]->rows[place]);
	}
	abs_tuples_prefetch(toast->table, rows, found, BLCKSZ);
}

/* Returns false unless that tuple is that chunk of the value, with so many bytes. */
static bool
copy_chunk(Page page, OffsetNumber offset, Oid id, int place, char *to, size_t size)
{
	if (offset < FirstOffsetNumber || offset > PageGetMaxOffsetNumber(page))
		return false;

	ItemId line = PageGetItemId(page, offset);
	size_t length = CHUNK_HEADER + sizeof(ChunkStart) + size;

	if (!ItemIdIsNormal(line) || ItemIdGetLength(line) != length ||
		ItemIdGetOffset(line) + length > BLCKSZ)
		return false;

	HeapTupleHeader tuple = (HeapTupleHeader) PageGetItem(page, line);
	const ChunkStart *start = (const ChunkStart *) ((char *) tuple + CHUNK_HEADER);

	if (tuple->t_hoff != CHUNK_HEADER || tuple->t_infomask & HEAP_HASNULL || start->id != id ||
		start->place != place || VARATT_IS_EXTENDED(start->length) ||
		VARSIZE(start->length) != size + VARHDRSZ)
		return false;
	memcpy(to, start + 1, size);
	return true;
}

bool
abs_chunks_copy(const AbsChunkTable *toast, const AbsChunks *value, char *to, size_t size)
{
	Buffer buffer = InvalidBuffer;
	bool is_sound = true;

	for (int place = 0; place < value->count && size > 0 && is_sound; place++)
	{
		const ItemPointerData *row = &value->rows[place];
		size_t part = Min(size, TOAST_MAX_CHUNK_SIZE);
		Page page = lock_block(toast->table, ItemPointerGetBlockNumberNoCheck(row), &buffer);

		is_sound = copy_chunk(page, row->ip_posid, value->id, place, to, part);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		pgstat_count_heap_fetch(toast->index);
		to += part;
		size -= part;
	}
	if (BufferIsValid(buffer))
		ReleaseBuffer(buffer);
	return is_sound && size == 0;
}
