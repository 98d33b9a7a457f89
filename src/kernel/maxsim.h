/*
 * maxsim.h
 *	  The greatest inner products of a query's vectors with a row's, once for each instruction set.
 *
 * Each of the query's vectors has a lane of its own, so no sum runs across lanes.  What kernel.h
 * says of alignment and of rounding holds here too.
 */
#ifndef ABS_KERNEL_MAXSIM_H
#define ABS_KERNEL_MAXSIM_H

#include "kernel/kernel.h"

/* The shape of the block of products that best_products() computes. */
#define ABS_PRODUCT_ROWS 6
#define ABS_PRODUCT_LANES 16

#define ABS_PART_LANES 32
#define ABS_PART_BYTES 16
#define ABS_MAX_PARTS 256

/* One vector of a row: so much of a direction that they all share, and so much of its own signs. */
typedef struct AbsPart
{
	uint8_t signs[ABS_PART_BYTES];
	int16_t along;
	int16_t across;
} AbsPart;

typedef int16_t AbsPartLanes[ABS_PART_LANES];

/* What each value of a half byte of signs adds: first for the low halves, and then for the high. */
#define ABS_PART_HALVES (2 * ABS_PART_BYTES)
typedef int8_t AbsPartTables[ABS_PART_HALVES][16][ABS_PART_LANES];

typedef struct AbsMaxsimKernel
{
	/*
	 * Raises each of "best" to its lane's greatest product with a row, summed in float.  lanes is
	 * [n][ABS_PRODUCT_LANES].  Returns false if a sum has overflowed.
	 */
	bool (*best_products)(const float *const rows[ABS_PRODUCT_ROWS], const float *lanes, int n,
						  float *best);

	/*
	 * The product of x with each lane.  lanes is [n / 4][ABS_PART_LANES][4] and below 128, and
	 * n is a multiple of ABS_LANES up to 16,384.
	 */
	void (*lane_dots)(const int8_t *x, const uint8_t *lanes, int n, int32_t *out);

	/*
	 * For each lane, the greatest over 1 to ABS_MAX_PARTS parts of along * shared + across * own,
	 * where "own" is 256 times the sum of what its signs select.  Each product is divided by 2^15
	 * and rounded, and their sum saturates.  No sum from the tables is beyond 127 either way, and
	 * "shared" is not -32768.
	 */
	void (*best_parts)(const AbsPart *parts, int count, const AbsPartTables tables,
					   const AbsPartLanes shared, AbsPartLanes best);
} AbsMaxsimKernel;

/* Those that go with one of abs_kernel_find()'s. */
extern const AbsMaxsimKernel *abs_maxsim_kernel(const AbsKernel *kernel);

#endif
