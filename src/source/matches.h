/*
 * matches.h
 *	  The rows that may pass a filter, as the table's own indexes find them.
 */
#ifndef ABS_SOURCE_MATCHES_H
#define ABS_SOURCE_MATCHES_H

#include "storage/itemptr.h"

#include "choose/progress.h"

typedef struct AbsMatches
{
	MemoryContext context;
	double rows_per_block;
	AbsMatchCount total;

	/* Packed row pointers, sorted once complete.  One with no offset stands for its whole block. */
	uint64 *rows;
	size_t count;
	size_t capacity;
	bool by_blocks; /* work_mem has room for nothing finer */
} AbsMatches;

/* Forgets the rows.  Their memory is the caller's to reset. */
extern void abs_matches_reset(AbsMatches *matches);

/* In any order.  The offset may be InvalidOffsetNumber. */
extern void abs_matches_add(AbsMatches *matches, BlockNumber block, OffsetNumber offset);
extern void abs_matches_finish(AbsMatches *matches);

/* Drops from complete matches those that other complete ones do not share. */
extern void abs_matches_intersect(AbsMatches *matches, const AbsMatches *other);

/* Sorts packed row pointers and drops repeats.  Returns how many are left. */
extern size_t abs_sort_rows(uint64 *rows, size_t count);

/* The first of sorted rows that is not before this one, or "count". */
static inline size_t
abs_rows_lower_bound(const uint64 *rows, size_t count, uint64 row)
{
	size_t from = 0;

	for (; count > 1; count -= count / 2)
		from += rows[from + count / 2 - 1] < row ? count / 2 : 0;
	return from + (count == 1 && rows[from] < row);
}

#define ABS_OFFSET_MASK UINT64CONST(0xFFFF)

/* The first row pointer after those that a match stands for. */
static inline uint64
abs_match_end(uint64 match)
{
	return ((match & ABS_OFFSET_MASK) == 0 ? match | ABS_OFFSET_MASK : match) + 1;
}

#endif
