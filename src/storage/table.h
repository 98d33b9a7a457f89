/*
 * table.h
 *	  Checks row pointers against the table, and prefetches the rows.
 */
#ifndef ABS_STORAGE_TABLE_H
#define ABS_STORAGE_TABLE_H

#include "storage/index.h"

/* So many rows are prefetched from memory at once. */
#define ABS_ROWS_AHEAD 16

/* A run of prefetches.  The caller sets the first three fields, and zeroes the rest. */
typedef struct AbsRowsAhead
{
	AbsIndex *index; /* that the pointers come from, if they are to be checked */
	Relation table;
	size_t bytes; /* of each tuple, at most */

	int count;
	Buffer buffers[ABS_ROWS_AHEAD];
	OffsetNumber lines[ABS_ROWS_AHEAD];
} AbsRowsAhead;

extern void abs_row_check(AbsIndex *index, const ItemPointerData *row);

/* From the disk if the row's page is not in the buffers, and otherwise from memory. */
extern void abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed);

/* Ends a run. */
extern void abs_rows_prefetch_flush(AbsRowsAhead *ahead);

#endif
