/*
 * kernel.h
 *	  The arithmetic of the index, once for each instruction set.
 *
 * No pointer needs more than the alignment of its type.  Kernels that return
 * integers or fill arrays give the same bits on every instruction set, so an
 * index moves between machines; floating-point sums may differ in rounding.
 */
#ifndef ABS_KERNEL_H
#define ABS_KERNEL_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Codes are padded to a multiple of this many coordinates. */
#define ABS_LANES 16

/*
 * Levels of 3 to 6 bits are packed in blocks.  A block has a *part* for each power of two in
 * that number, the widest first, with the highest bits of every level.  A part of width w is w
 * words, and each eight levels have w bits in each byte of one: see abs_part_word().  With 4 bits
 * the last block may be short.
 */
#define ABS_PACKED_BLOCK 64
#define ABS_LEAST_PACKED_BITS 3
#define ABS_MOST_PACKED_BITS 6

/*
 * A sketch is a row of 64-bit words, each for 64 coordinates: bit 7 - b of the
 * word's byte j, in memory order, is set when coordinate 8b + j is negative.
 * Sketches are stored in groups of eight, interleaved word by word, so that one
 * register holds the same word of several edges.
 */
#define ABS_SKETCH_WORD_BITS 64
#define ABS_SKETCH_GROUP 8
#define ABS_MAX_SKETCH_WORDS 32

/* Eight values of this size add up within an int8. */
#define ABS_SKETCH_QUERY_LIMIT 15

/*
 * A query for short codes has a table of 16 values for the low half of each byte of
 * their signs, and then one for the high half.  Four values add up within a byte.
 */
#define ABS_TABLES_PER_BYTE 32
#define ABS_TABLE_LIMIT 63

/* No kernel takes more short codes than this at once. */
#define ABS_SHORT_BATCH 64

/* The shape of the block of distances that tile() computes. */
#define ABS_TILE_ROWS 4
#define ABS_TILE_COLUMNS 16

/*
 * A panel holds 16 columns of unsigned bytes, interleaved four coordinates at a
 * time.  Values this small let products add up in 16 bits for 64 coordinates.
 */
#define ABS_PANEL_ROWS 4
#define ABS_PANEL_COLUMNS 16
#define ABS_PANEL_LIMIT 22
#define ABS_PANEL_RUN 64

/* What is summed over the coordinates of two vectors. */
typedef enum AbsTerm
{
	ABS_TERM_SQUARED_DIFFERENCE,
	ABS_TERM_ABSOLUTE_DIFFERENCE,
	ABS_TERM_PRODUCT
} AbsTerm;

/* What short codes have beside their signs.  Lengths and norms are in bfloat16. */
typedef struct AbsShortFactors
{
	const uint16_t *lengths;
	const uint16_t *norms; /* or NULL */
	const uint8_t *gains;
} AbsShortFactors;

/* See short_screen(). */
typedef struct AbsScreen
{
	float scale;
	float norm_scale;
	float kept;
	float unit;
	float spread;
	float slack;
	float limit;
} AbsScreen;

/* The cosine of the angle between an edge and its node is stored in so many parts. */
#define ABS_COSINE_PARTS 127

/* A query, as a node x sees it.  space/dense/sketch.c has the terms. */
typedef struct AbsBearing
{
	double distance; /* |u|^2 */
	double across;	 /* |u'|^2 */
	double toward;	 /* 2 <u, x> / |x| */
	double unit;	 /* of the dots, as a share of 2 <u', r'> / |r'| */
	double margin;	 /* likewise */
	float floor;	 /* of |r'| */
} AbsBearing;

typedef struct AbsKernel
{
	const char *name;

	/* For any n.  Each step is done in double, so nothing overflows or underflows. */
	double (*l2sq)(const float *a, const float *b, int n);
	double (*l1)(const float *a, const float *b, int n);
	double (*dot)(const float *a, const float *b, int n);

	/*
	 * Exact inner products, for n a multiple of ABS_LANES up to 16,384.  An int8
	 * is never -128 and an int16 never -32768.
	 */
	int32_t (*dot_i8)(const int8_t *a, const int8_t *b, int n);
	int64_t (*dot_i16_i8)(const int16_t *a, const int8_t *b, int n);

	/* Turns each of n packed levels u into the odd digit 2u + 1 - 2^bits. */
	void (*unpack)(const uint8_t *packed, int bits, int n, int8_t *digits);

	/* out = a + scale * b, rounded after each operation; out may be a.  n as above. */
	void (*add_scaled)(const float *a, const int8_t *b, float scale, float *out, int n);

	/*
	 * Rounds x / step to the nearest integer, ties to even, and returns the step
	 * (see abs_quantize_step).  x is finite, limit at most 127, n as above.
	 */
	float (*quantize)(const float *x, int n, int limit, int8_t *out);

	/*
	 * Multiplies x by "factors", then applies the unnormalized Walsh-Hadamard
	 * transform in place, shortest stride first.  n is a power of two, from 16.
	 */
	void (*hadamard)(float *x, const float *factors, int n);

	/* Writes the sign bits of x as one contiguous sketch; returns the sum of |x|. */
	float (*sketch)(const float *x, int words, uint64_t *out);

	/*
	 * For each sketch of "groups" whole groups, the sum of q with the sketch's
	 * signs.  No |q[i]| exceeds ABS_SKETCH_QUERY_LIMIT.
	 */
	void (*sketch_dots)(const int8_t *q, const uint64_t *sketches, int words, int groups,
						int32_t *out);

	/*
	 * For n edges with those lengths in bfloat16 and sums from sketch_dots(), the query's squared
	 * distance from the far end; that without the sum and the margin; and the inverse of its
	 * variance.
	 */
	void (*follow_edges)(const AbsBearing *bearing, const uint16_t *lengths, const int8_t *cosines,
						 const int32_t *dots, int n, double *keys, double *priors, double *weights);

	/* The number of bits in which a contiguous sketch differs from each of n others. */
	void (*hamming)(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out);

	/*
	 * For each of n contiguous sketches, the sum of what its bytes' halves select from
	 * the tables.  For an odd number of words, one more must be readable after the last,
	 * and have tables of zeros.  "out" has room for n rounded up to ABS_SHORT_BATCH.
	 * Meanwhile as many bytes are prefetched from "ahead", a few at a time, since a
	 * processor drops requests that come all at once.
	 */
	void (*short_sums)(const uint8_t *tables, const uint8_t *signs, int words, int n,
					   const uint8_t *ahead, uint16_t *out);

	/*
	 * For n short codes, with lengths and norms multiplied by their scales, works out
	 * length * (length * kept - gain * (unit * sum + spread) - slack) - norm^2.  Returns a
	 * word with bit i clear if that is above the limit.
	 */
	uint64_t (*short_screen)(const AbsScreen *screen, const AbsShortFactors *factors,
							 const uint16_t *sums, int n);

	/*
	 * Sums of that term, in float, for any n.  rows is [ABS_TILE_ROWS][n],
	 * columns is [n][ABS_TILE_COLUMNS] and out [ABS_TILE_ROWS][ABS_TILE_COLUMNS].
	 */
	void (*tile)(const float *rows, const float *columns, int n, AbsTerm term, float *out);

	/*
	 * The inner products of each row with each column, as [count][ABS_PANEL_COLUMNS].
	 * A row's values are within ABS_PANEL_LIMIT of zero, and a column's of that
	 * limit.  count is a multiple of ABS_PANEL_ROWS, and n of ABS_LANES.
	 */
	void (*panel_dots)(const int8_t *rows, int count, const uint8_t *panel, int n, float *out);
} AbsKernel;

/* The kernels in use: the portable ones until abs_kernel_find() has chosen. */
extern const AbsKernel *abs_kernel;

extern const AbsKernel abs_kernel_portable;
extern const AbsKernel abs_kernel_avx2;
extern const AbsKernel abs_kernel_avx512;
extern const AbsKernel abs_kernel_neon;

/* The kernels of that name, or the best for "auto"; NULL if this CPU cannot run them. */
extern const AbsKernel *abs_kernel_find(const char *name);

/* Which word of a part has a block's levels from 8 * eight on, and from which bit of its bytes. */
static inline size_t
abs_part_word(int width, int eight)
{
	return width == 4 ? eight / 2 : eight % width;
}

static inline int
abs_part_shift(int width, int eight)
{
	return width * (width == 4 ? eight % 2 : eight / width);
}

static inline uint16_t
abs_to_bfloat16(double value)
{
	float single = (float) value;
	uint32_t bits;

	memcpy(&bits, &single, sizeof(bits));
	return (uint16_t) ((bits + 0x8000) >> 16);
}

static inline float
abs_from_bfloat16(uint16_t half)
{
	uint32_t bits = (uint32_t) half << 16;
	float single;

	memcpy(&single, &bits, sizeof(single));
	return single;
}

static inline float
abs_cosine(int8_t parts)
{
	return (float) parts * (1.0F / ABS_COSINE_PARTS);
}

/* A damaged cosine may lie just beyond its range. */
static inline float
abs_sine(float cosine)
{
	return sqrtf(fabsf(1 - cosine * cosine));
}

/*
 * The step that maps the largest magnitude to "limit".  The floor keeps the
 * step's reciprocal, by which the kernels multiply, finite.
 */
static inline float
abs_quantize_step(float largest, int limit)
{
	float step = largest / (float) limit;

	return step > 0x1p-126F ? step : 0x1p-126F;
}

#endif
