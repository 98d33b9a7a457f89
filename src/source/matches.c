/*
 * matches.c
 *	  The rows that may pass a filter, as the table's own indexes find them.
 *
 * They are a sorted array and not a TIDBitmap.  A table of vectors has few rows to a
 * page, so a bitmap would hash and sort an entry for nearly every match, where a
 * btree often gives them in order already.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "source/matches.h"

#define FIRST_CAPACITY 512

#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE uint64
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static int
compare_rows(const void *a, const void *b)
{
	return *(const uint64 *) a != *(const uint64 *) b;
}

size_t
abs_sort_rows(uint64 *rows, size_t count)
{
	if (count == 0)
		return 0;
	sort_rows(rows, count);
	return qunique(rows, count, sizeof(uint64), compare_rows);
}

void
abs_matches_reset(AbsMatches *matches)
{
	*matches = (AbsMatches){.context = matches->context, .rows_per_block = matches->rows_per_block};
}

/* Returns false if there is no more room to be had. */
static bool
make_room(AbsMatches *matches)
{
	size_t most = Min((size_t) work_mem * 1024, MaxAllocSize) / sizeof(uint64);

	if (matches->capacity < most)
	{
		matches->capacity = Min(Max(4 * matches->capacity, FIRST_CAPACITY), most);
		matches->rows =
			matches->rows != NULL
				? repalloc(matches->rows, matches->capacity * sizeof(uint64))
				: MemoryContextAlloc(matches->context, matches->capacity * sizeof(uint64));
		return true;
	}

	for (size_t i = 0; i < matches->count; i++)
		matches->rows[i] &= ~ABS_OFFSET_MASK;
	matches->count = abs_sort_rows(matches->rows, matches->count);
	matches->by_blocks = true;
	return matches->count <= matches->capacity / 2;
}

void
abs_matches_add(AbsMatches *matches, BlockNumber block, OffsetNumber offset)
{
	if (matches->total.state == ABS_MATCHES_TOO_MANY)
		return;
	if (unlikely(matches->count == matches->capacity) && !make_room(matches))
	{
		matches->total.state = ABS_MATCHES_TOO_MANY;
		return;
	}
	matches->total.found += offset != InvalidOffsetNumber ? 1 : matches->rows_per_block;
	matches->rows[matches->count++] = (uint64) block << 16 | (matches->by_blocks ? 0 : offset);
}

static void
count_matches(AbsMatches *matches)
{
	matches->total.found = 0;
	matches->total.blocks = 0;
	for (size_t i = 0; i < matches->count; i++)
	{
		matches->total.found += matches->rows[i] & ABS_OFFSET_MASK ? 1 : matches->rows_per_block;
		matches->total.blocks += i == 0 || matches->rows[i] >> 16 != matches->rows[i - 1] >> 16;
	}
}

void
abs_matches_finish(AbsMatches *matches)
{
	if (matches->total.state == ABS_MATCHES_TOO_MANY)
		return;
	matches->count = abs_sort_rows(matches->rows, matches->count);
	matches->total.state = ABS_MATCHES_COMPLETE;
	count_matches(matches);
}

void
abs_matches_intersect(AbsMatches *matches, const AbsMatches *other)
{
	size_t kept = 0;

	for (size_t i = 0, j = 0; i < matches->count && j < other->count;)
	{
		if (abs_match_end(other->rows[j]) <= matches->rows[i])
			j++;
		else if (other->rows[j] < abs_match_end(matches->rows[i]))
			matches->rows[kept++] = matches->rows[i++];
		else
			i++;
	}
	matches->count = kept;
	count_matches(matches);
}
