/*
 * constants.h
 *	  Every number by which a way is chosen, but for those of a source's own cost.
 *
 * Of the times only the ratios matter, and a factor of two in one of them moves a choice only
 * where it makes little difference.  scan/README says how to measure them.
 */
#ifndef ABS_CHOOSE_CONSTANTS_H
#define ABS_CHOOSE_CONSTANTS_H

/* For no more rows than this, a pass over all rows is never the first choice. */
#define ABS_ALWAYS_WALKED 32

/*
 * A first walk shows whether the matches lie near the query, where they are cheap
 * however many they are.  It is skipped only for a way that costs less than so many: one for each
 * row that the planner expects to be tried for a match, within these limits.  The lower is for an
 * estimate that is not sound.
 */
#define ABS_FIRST_WALKS 4.0
#define ABS_MOST_FIRST_WALKS 7.0

/* Rows to try before the first review of a source that is not stuck. */
#define ABS_FIRST_REVIEW 64

/*
 * Shares of the best way's cost that are staked on a rival whose own is unknown.  The
 * lesser is for when the signs are against it: some rows have passed.
 */
#define ABS_DOUBTFUL_SHARE 0.1
#define ABS_HOPEFUL_SHARE 0.5

/* A bitmap of unknown size is not made if it may well cost so many times what the best way does. */
#define ABS_MOST_STAKED 4.0

/* A filter is hopeful from this share on.  The planner's guesses for most conditions are less. */
#define ABS_HOPEFUL_SELECTIVITY 0.4

/* Collecting this many matches costs less than deciding not to. */
#define ABS_LEAST_COLLECTED 200.0

/* A plain plan that reads this share of the table's pages is as good as one that reads all. */
#define ABS_NEARLY_ALL 0.8

/* If codes have no bounds, about so many rows are measured for each that is wanted. */
#define ABS_MEASURED_PER_ROW 10.0

/* A simple operator, for which the planner has cpu_operator_cost. */
#define ABS_OPERATOR_NS 10.0

/* What a condition costs more for each column of varying length, such as JSON, that it reads. */
#define ABS_VARLENA_NS 80.0

/* The planner counts a page as if it were read from a disk, at several times its cost here. */
#define ABS_CACHED_SHARE 0.3

/* Pinning and locking a page that is in the buffers, and the first miss of the cache there. */
#define ABS_PAGE_NS 500.0

/* A buffer of a join's plan, with the rows taken from it.  No answer may depend on the clock. */
#define ABS_JOIN_BUFFER_NS 600.0

/* Scoring a code, for each of its bytes, as it comes from memory. */
#define ABS_CODE_BYTE_NS 0.5

/* Finding a row in a leaf of the row tree. */
#define ABS_LOOK_UP_NS 30.0

/* Estimating, from a few of its leaves, how many rows are within a radius. */
#define ABS_SAMPLE_NS 50000.0

/* A match from an index scan, and from a bitmap; where further ones in a block cost little. */
#define ABS_PULL_NS 25.0
#define ABS_BITMAP_NS 145.0
#define ABS_BITMAP_ROWS_PER_BLOCK 4.0

/* Descending a small btree. */
#define ABS_PROBE_NS 1200.0
#define ABS_PROBE_PAGES 2.0

/* Fetching a row by its pointer and testing it; and a page and a row of a sequential scan. */
#define ABS_FETCH_NS 1500.0
#define ABS_NEXT_FETCH_NS 400.0 /* in the table's order and prefetched, without its page */
#define ABS_TABLE_PAGE_NS 900.0
#define ABS_TABLE_ROW_NS 50.0

/* The sieve, for a row that it is given; and for a page and a row of the whole table. */
#define ABS_SIFT_NS 120.0
#define ABS_SIFT_PAGE_NS 200.0
#define ABS_SIFT_ROW_NS 25.0

/* An exact distance, each of its coordinates, and fetching a vector from TOAST. */
#define ABS_MEASURE_NS 60.0
#define ABS_VALUE_BYTE_NS 0.15
#define ABS_DETOAST_NS 5000.0
#define ABS_DETOAST_PAGES 3.0 /* two of its index, and one of its table */

#endif
