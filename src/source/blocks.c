/*
 * blocks.c
 *	  Prefetches and pins the pages of a heap, of its TOAST table, and of that one's index.
 */
#include "postgres.h"

#include "access/heapam.h"

#include "base/host.h"
#include "source/blocks.h"
#include "storage/hints.h"
#include "storage/table.h"

#define TUPLES_AT_ONCE 32

/* Apart from those of the index's own pages, which a large table would drive out. */
static AbsHints hints = {.most = 1 << 17};

static inline Buffer *
hint_for(Relation rel, BlockNumber block)
{
	return abs_hint_for(&hints, abs_hint_salt(rel), block);
}

const char *
abs_block_guess(Relation rel, BlockNumber block)
{
	Buffer hint = *hint_for(rel, block);

	return hint > InvalidBuffer ? BufferGetPage(hint) : NULL;
}

void
abs_block_expect(Relation rel, BlockNumber block, size_t byte)
{
	Buffer hint = *hint_for(rel, block);

	if (hint <= InvalidBuffer)
		return;
	__builtin_prefetch(GetBufferDescriptor(hint - 1), 1);
	__builtin_prefetch(BufferGetPage(hint));
	__builtin_prefetch(BufferGetPage(hint) + byte);
}

const char *
abs_block_foresee(Relation rel, BlockNumber block)
{
	Buffer *hint = hint_for(rel, block);

	if (abs_hint_seems_right(rel, block, *hint))
		return BufferGetPage(*hint);
	if (effective_io_concurrency == 0)
		return NULL;
	*hint = PrefetchBuffer(rel, MAIN_FORKNUM, block).recent_buffer;
	abs_block_expect(rel, block, 0);
	return abs_block_guess(rel, block);
}

/*
 * A fetch misses the processor's caches for the buffer's descriptor, the line pointer and the
 * tuple, one after another.  Each has a short loop here, so that the misses of many rows overlap.
 * The pages are not pinned, so a line pointer may be anything.
 */
static void
prefetch_some(Relation table, const uint64 *rows, size_t count, size_t bytes)
{
	const char *pages[TUPLES_AT_ONCE];
	size_t lines[TUPLES_AT_ONCE];

	for (size_t i = 0; i < count; i++)
	{
		lines[i] = SizeOfPageHeaderData +
				   Min((OffsetNumber) (rows[i] - 1), MaxHeapTuplesPerPage) * sizeof(ItemIdData);
		abs_block_expect(table, (BlockNumber) (rows[i] >> 16), lines[i]);
	}
	for (size_t i = 0; i < count; i++)
		pages[i] = i > 0 && rows[i] >> 16 == rows[i - 1] >> 16
					   ? pages[i - 1]
					   : abs_block_foresee(table, (BlockNumber) (rows[i] >> 16));
	for (size_t i = 0; i < count; i++)
	{
		if (pages[i] == NULL)
			continue;

		ItemIdData line = *(const ItemIdData *) (pages[i] + lines[i]);

		abs_prefetch(pages[i] + line.lp_off % BLCKSZ, Max(Min(line.lp_len, bytes), 1));
	}
}

void
abs_tuples_prefetch(Relation table, const uint64 *rows, size_t count, size_t bytes)
{
	for (size_t first = 0; first < count; first += TUPLES_AT_ONCE)
		prefetch_some(table, rows + first, Min(count - first, TUPLES_AT_ONCE), bytes);
}

void
abs_rows_prefetch_flush(AbsRowsAhead *ahead)
{
	if (ahead->table->rd_tableam == GetHeapamTableAmRoutine())
		abs_tuples_prefetch(ahead->table, ahead->rows, ahead->count, ahead->bytes);
	ahead->count = 0;
}

void
abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed)
{
	ItemPointerData row;

	abs_row_unpack(packed, &row);
	if (ahead->index != NULL)
		abs_row_check(ahead->index, &row);
	ahead->rows[ahead->count] = packed;
	if (++ahead->count == ABS_ROWS_AHEAD)
		abs_rows_prefetch_flush(ahead);
}

Buffer
abs_block_pin(Relation rel, BlockNumber block, BufferAccessStrategy strategy)
{
	Buffer *hint = hint_for(rel, block);

	if (!abs_hint_seems_right(rel, block, *hint) || !abs_hint_pin(rel, block, *hint))
		*hint = ReadBufferExtended(rel, MAIN_FORKNUM, block, RBM_NORMAL, strategy);
	return *hint;
}

bool
abs_block_repin(Relation rel, BlockNumber block, Buffer *buffer)
{
	if (BufferIsValid(*buffer) && BufferGetBlockNumber(*buffer) == block)
		return false;
	if (BufferIsValid(*buffer))
		ReleaseBuffer(*buffer);
	*buffer = InvalidBuffer;
	*buffer = abs_block_pin(rel, block, NULL);
	return true;
}

/* The heap keeps a buffer that has the row's block, and prunes only one that is new to it. */
void
abs_row_pin(IndexFetchTableData *fetch, const ItemPointerData *row)
{
	if (fetch == NULL || fetch->rel->rd_tableam != GetHeapamTableAmRoutine())
		return;

	Buffer *buffer = &((IndexFetchHeapData *) fetch)->xs_cbuf;

	if (abs_block_repin(fetch->rel, ItemPointerGetBlockNumber(row), buffer))
		heap_page_prune_opt(fetch->rel, *buffer);
}
