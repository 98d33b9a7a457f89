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
 * The catalog's count of pages usually decides it, which saves a system call.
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
 * A fetch misses the processor's caches for the buffer's descriptor, the page's header and
 * the tuple, one after another.  Even a prefetch waits for its address to be translated, so
 * each loop here is short enough for the misses of successive rows to overlap.
 *
 * The pages are not pinned, so a line pointer may be anything.  That can only misdirect a
 * prefetch.
 */
void
abs_rows_prefetch_flush(AbsRowsAhead *ahead)
{
	ItemIdData lines[ABS_ROWS_AHEAD];

	for (int i = 0; i < ahead->count; i++)
	{
		Page page = BufferGetPage(ahead->buffers[i]);

		__builtin_prefetch(GetBufferDescriptor(ahead->buffers[i] - 1), 1);
		__builtin_prefetch(page);
		lines[i] = *PageGetItemId(page, ahead->lines[i]);
	}
	for (int i = 0; i < ahead->count; i++)
		abs_prefetch(BufferGetPage(ahead->buffers[i]) + ItemIdGetOffset(&lines[i]) % BLCKSZ,
					 Min(Max(ItemIdGetLength(&lines[i]), 1), ahead->bytes));
	ahead->count = 0;
}

void
abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed)
{
	ItemPointerData row;

	abs_row_unpack(packed, &row);
	if (ahead->index != NULL)
		abs_row_check(ahead->index, &row);
	if (ahead->table->rd_tableam != GetHeapamTableAmRoutine() || effective_io_concurrency == 0)
		return;

	Buffer buffer =
		PrefetchBuffer(ahead->table, MAIN_FORKNUM, ItemPointerGetBlockNumber(&row)).recent_buffer;

	if (buffer <= InvalidBuffer || row.ip_posid > MaxHeapTuplesPerPage)
		return;
	ahead->buffers[ahead->count] = buffer;
	ahead->lines[ahead->count] = row.ip_posid;
	if (++ahead->count == ABS_ROWS_AHEAD)
		abs_rows_prefetch_flush(ahead);
}
