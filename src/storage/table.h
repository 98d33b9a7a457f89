/*
 * table.h
 *	  Checks row pointers against the table, and prefetches the rows.
 */
#ifndef ABS_STORAGE_TABLE_H
#define ABS_STORAGE_TABLE_H

#include "storage/index.h"

/* A tuple is prefetched so many rows after its line pointer, which by then has arrived. */
#define ABS_ROWS_AHEAD 2

/* A run of prefetches.  The caller sets the first three fields, and zeroes the rest. */
typedef struct AbsRowsAhead
{
	AbsIndex *index;
	Relation table;
	size_t bytes; /* of each tuple, at most */

	size_t count;
	Page pages[ABS_ROWS_AHEAD];
	ItemId lines[ABS_ROWS_AHEAD];
} AbsRowsAhead;

extern void abs_row_check(AbsIndex *index, const ItemPointerData *row);

/* From the disk if the row's page is not in the buffers, and otherwise from memory. */
extern void abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed);

#endif
