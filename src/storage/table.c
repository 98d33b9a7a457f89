/*
 * table.c
 *	  Checks row pointers against the table.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"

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
