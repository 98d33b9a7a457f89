/*
 * sparse.h
 *	  The arithmetic of sparse vectors, once for each instruction set.
 */
#ifndef ABS_KERNEL_SPARSE_H
#define ABS_KERNEL_SPARSE_H

#include "kernel/kernel.h"

/* A *cell* is 16 bits: a tag, and below that a level.  So many make a *bucket*. */
#define ABS_LEVEL_BITS 5
#define ABS_TOP_LEVEL ((1 << ABS_LEVEL_BITS) - 1)
#define ABS_BUCKET_CELLS 16
#define ABS_MAX_BUCKETS 8

/* Rows of buckets are summed so many at a time. */
#define ABS_CELL_ROWS 8

/* The places of one number in two lists. */
typedef struct AbsMatch
{
	uint16_t a;
	uint16_t b;
} AbsMatch;

/* Each is there twice, since only 32 bits can be broadcast by a mere load. */
typedef struct AbsTagWeight
{
	uint16_t tag[2]; /* as in a cell of level 0 */
	int16_t weight[2];
} AbsTagWeight;

/* The same in one register each, for a processor that can look up 32 places at once. */
#define ABS_TAG_PLACES 32

typedef struct AbsTagTable
{
	uint16_t tags[ABS_TAG_PLACES];
	int16_t weights[ABS_TAG_PLACES];
} AbsTagTable;

/* Those of bucket i end at ends[i], and have different tags. */
typedef struct AbsCellWeights
{
	int buckets;
	int ends[ABS_MAX_BUCKETS];
	AbsTagWeight *weights;

	/* A tag's place is in the high half of its product with the factor. */
	uint16_t factors[ABS_MAX_BUCKETS];
	int table_ends[ABS_MAX_BUCKETS];
	AbsTagTable *tables;
} AbsCellWeights;

/* Sets the last three fields.  The room is zeros, for a table for each weight, or else for the
 * most. */
extern void abs_tabulate_weights(AbsCellWeights *weights, AbsTagTable *room);

#define ABS_MOST_TAG_TABLES (ABS_MAX_BUCKETS * (1 << (16 - ABS_LEVEL_BITS)) / ABS_TAG_PLACES)

typedef struct AbsSparseKernel
{
	/*
	 * Finds what two ascending lists have in common, and returns how much.  It is quickest if the
	 * first is the shorter.  Whatever their order, it writes no more than a_count places.
	 */
	int (*match)(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out);

	/*
	 * For each of ABS_CELL_ROWS consecutive rows of buckets, the sum over its cells of the level
	 * times the weight for the tag, if there is one.
	 */
	void (*weigh)(const AbsCellWeights *weights, const uint16_t *cells, int32_t *out);
} AbsSparseKernel;

/* Those that go with one of abs_kernel_find()'s. */
extern const AbsSparseKernel *abs_sparse_kernel(const AbsKernel *kernel);

#endif
