/*
 * table.c
 *	  Checks row pointers against the table, and prefetches the rows.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "storage/buf_internals.h"

#include "storage/table.h"

/*
 * The catalog's count of pages usually settles it, which saves a system call.
 * Only in a heap are row pointers known to name blocks.
 */
static bool
table_has_block(AbsIndex *index, BlockNumber block)
{
	if (likely(block < index->table_blocks))
		return true;

	Relation table = table_open(index->rel->rd_index->indrelid, NoLock);

	if (table->rd_tableam != GetHeapamTableAmRoutine())
		index->table_blocks = InvalidBlockNumber;
	else if (block < (BlockNumber) table->rd_rel->relpages)
		index->table_blocks = (BlockNumber) table->rd_rel->relpages;
	else
		index->table_blocks = RelationGetNumberOfBlocks(table);
	table_close(table, NoLock);
	return block < index->table_blocks;
}

/*
 * The table would take the blame for a block that it lacks, and would take an
 * invalid number as a request to grow.  The caller has it locked, and no page.
 */
void
abs_row_check(AbsIndex *index, const ItemPointerData *row)
{
	if (abs_row_is_vacant(row) || !table_has_block(index, ItemPointerGetBlockNumberNoCheck(row)))
		abs_corrupted(index, "A row pointer is invalid.");
}

/*
 * The page is not pinned, so its line pointer may be anything.  That can only misdirect a
 * prefetch.
 */
static void
prefetch_tuple(const AbsRowsAhead *ahead, const char *page, ItemId line)
{
	ItemIdData copy = *line;

	abs_prefetch(page + ItemIdGetOffset(&copy) % BLCKSZ,
				 Min(Max(ItemIdGetLength(&copy), 1), ahead->bytes));
}

/*
 * A fetch misses the processor's cache for the buffer's descriptor, the page's header and
 * the tuple, one after another.  Here the misses of successive rows overlap.
 */
void
abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed)
{
	ItemPointerData row;

	abs_row_unpack(packed, &row);
	abs_row_check(ahead->index, &row);
	if (ahead->table->rd_tableam != GetHeapamTableAmRoutine() || effective_io_concurrency == 0)
		return;

	Buffer buffer =
		PrefetchBuffer(ahead->table, MAIN_FORKNUM, ItemPointerGetBlockNumber(&row)).recent_buffer;

	if (buffer <= InvalidBuffer || row.ip_posid > MaxHeapTuplesPerPage)
		return;

	int turn = (int) (ahead->count++ % ABS_ROWS_AHEAD);

	if (ahead->pages[turn] != NULL)
		prefetch_tuple(ahead, ahead->pages[turn], ahead->lines[turn]);
	ahead->pages[turn] = BufferGetPage(buffer);
	ahead->lines[turn] = PageGetItemId(ahead->pages[turn], row.ip_posid);
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 1);
	__builtin_prefetch(ahead->pages[turn]);
	__builtin_prefetch(ahead->lines[turn]);
}
