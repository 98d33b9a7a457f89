/*
 * matches.h
 *	  The rows that may pass a filter, as the table's own indexes find them.
 */
#ifndef ABS_SCAN_MATCHES_H
#define ABS_SCAN_MATCHES_H

#include "storage/itemptr.h"

typedef enum AbsMatchState
{
	ABS_MATCHES_PARTIAL,
	ABS_MATCHES_COMPLETE, /* and sorted */
	ABS_MATCHES_TOO_MANY
} AbsMatchState;

typedef struct AbsMatches AbsMatches;

struct AbsMatches
{
	/*
	 * The consumer's.  It calls abs_matches_add() until "found" has reached the
	 * limit, or abs_matches_finish().  Unless it "can_pause", it ignores the limit.
	 */
	void (*collect)(AbsMatches *matches, double limit);
	bool can_pause;
	double expected;		/* by the planner */
	bool expected_is_sound; /* it rests on statistics for the very values asked for */
	double start_ns;		/* what a join costs before its first match */
	double probes;			/* expected for each match; zero unless they come from a join */
	double rows_per_block;
	MemoryContext context;

	AbsMatchState state;
	double found;		/* rows, a whole block counting as rows_per_block */
	double probed;		/* probes made */
	double most_probes; /* that collect() may bring those to; set by its caller */
	double blocks;		/* of the table that hold them, once complete */

	/* Packed row pointers.  One with no offset stands for its whole block. */
	uint64 *rows;
	size_t count;
	size_t capacity;
	bool by_blocks; /* work_mem has room for nothing finer */
};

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
