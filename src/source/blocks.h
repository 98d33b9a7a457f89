/*
 * blocks.h
 *	  Prefetches and pins the pages of a heap, of its TOAST table, and of that one's index.
 */
#ifndef ABS_SOURCE_BLOCKS_H
#define ABS_SOURCE_BLOCKS_H

#include "access/relscan.h"
#include "storage/bufmgr.h"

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
	uint64 rows[ABS_ROWS_AHEAD];
} AbsRowsAhead;

/*
 * These three pin nothing, so an address may hold any page, and what is read there can only be a
 * hint.  It is NULL if there is none.  The first gives where a block was last found.  The second
 * prefetches from there what a pin needs, and one byte of the page.  The third finds where the
 * block is now, or starts its read.
 */
extern const char *abs_block_guess(Relation rel, BlockNumber block);
extern void abs_block_expect(Relation rel, BlockNumber block, size_t byte);
extern const char *abs_block_foresee(Relation rel, BlockNumber block);

/* Prefetches up to so many bytes of each row, by packed pointers.  The table must be a heap. */
extern void abs_tuples_prefetch(Relation table, const uint64 *rows, size_t count, size_t bytes);

/* Likewise for any table, one row at a time.  The second function ends a run. */
extern void abs_row_prefetch(AbsRowsAhead *ahead, uint64 packed);
extern void abs_rows_prefetch_flush(AbsRowsAhead *ahead);

extern Buffer abs_block_pin(Relation rel, BlockNumber block, BufferAccessStrategy strategy);

/* As ReleaseAndReadBuffer(), for a buffer of that relation or none.  Returns whether it changed. */
extern bool abs_block_repin(Relation rel, BlockNumber block, Buffer *buffer);

/* Pins the page from which an index scan is about to fetch a row, if the table is a heap. */
extern void abs_row_pin(IndexFetchTableData *fetch, const ItemPointerData *row);

#endif
