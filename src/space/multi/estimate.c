/*
 * estimate.c
 *	  Estimates MaxSim between a query's vectors and a code.
 *
 * Each vector has a lane, and a fixed point of its own in which its signs sum within a byte.
 */
#include "space/multi/estimate.h"

#include <math.h>

/* Lowers a lane's scale until its rounded entries fit. */
#define SCALE_STEP 0.98

/* For the direction, a coordinate is rounded to within this of zero, and stored above it. */
#define DIGIT_LIMIT 63

typedef struct AbsMultiBlock
{
	AbsPartTables tables;
	float units[ABS_PART_LANES]; /* of its products, if the longest vector has length 1 */
	float steps[ABS_PART_LANES]; /* of the digits, in the units that "along" multiplies */
	uint8_t *digits;			 /* as lane_dots() reads them */
} __attribute__((aligned(ABS_CACHE_LINE))) Block;

/* Returns the greatest sum that the entries can have. */
static long
fill_tables(Block *block, int lane, const float *point, double scale)
{
	long greatest = 0;

	for (int half = 0; half < ABS_PART_HALVES; half++, point += 4)
	{
		int8_t(*table)[ABS_PART_LANES] = block->tables[half % 2 * ABS_PART_BYTES + half / 2];
		double sums[8] = {scale * (point[0] + point[1] + point[2] + point[3])};
		long most = 0;

		for (int signs = 0; signs < 8; signs++)
		{
			if (signs > 0)
				sums[signs] = sums[signs & (signs - 1)] - 2 * scale * point[__builtin_ctz(signs)];

			long entry = lrint(sums[signs]);

			table[signs][lane] = (int8_t) entry;
			table[15 - signs][lane] = (int8_t) -entry;
			most = ABS_MAX(most, ABS_MAX(entry, -entry));
		}
		greatest += most;
	}
	return greatest;
}

/* For a point of length 1 or 0.  Returns what stands for a product of 1 in its lane. */
static double
fit_tables(Block *block, int lane, const float *point, double stretch)
{
	double magnitudes = 0;

	for (int i = 0; i < ABS_MULTI_SIGNS; i++)
		magnitudes += fabsf(point[i]);

	/* "shared" must fit too, if the point lies mostly in its later coordinates. */
	double scale = fmin(INT8_MAX / magnitudes, INT8_MAX * stretch / 4);

	while (fill_tables(block, lane, point, scale) > INT8_MAX)
		scale *= SCALE_STEP;
	return 256 * scale / stretch;
}

static void
fill_digits(Block *block, int lane, const float *point, double one, int8_t *digits, int n)
{
	float step = abs_kernel->quantize(point, n, DIGIT_LIMIT, digits);

	block->steps[lane] = step * (float) (one * ABS_ALONG_UNIT / ABS_ACROSS_UNIT);
	for (int i = 0; i < n; i++)
		block->digits[(i / 4 * ABS_PART_LANES + lane) * 4 + i % 4] =
			(uint8_t) (digits[i] + DIGIT_LIMIT);
}

AbsMultiEstimator
abs_multi_prepare(AbsHost *host, const AbsCodeFormat *format, const AbsMultiValue *value)
{
	int n = format->coordinates;
	size_t count = abs_round_up(value->count, ABS_PART_LANES) / ABS_PART_LANES;
	size_t digit_bytes = (size_t) n * ABS_PART_LANES;

	/* Their digits follow them, and one more leaves room to align them. */
	Block *blocks = abs_align_to_line(abs_alloc_zero(host, count + 1, sizeof(Block) + digit_bytes));
	double longest = abs_multi_longest(host, value);
	AbsMultiEstimator estimator = {blocks, count, longest, 0};
	float *rotation = abs_multi_rotation(host, format);
	float *point = abs_alloc(host, n, sizeof(float) + sizeof(int8_t));

	for (int i = 0; i < value->count; i++)
	{
		Block *block = &blocks[i / ABS_PART_LANES];
		int lane = i % ABS_PART_LANES;
		double length = abs_multi_length(value, i);

		host->poll();
		block->digits = (uint8_t *) (blocks + count) + (block - blocks) * digit_bytes;
		estimator.lengths += length;
		abs_multi_turn(format, rotation, value, i, length, point);

		double one = fit_tables(block, lane, point, abs_multi_stretch(format));

		block->units[lane] = (float) (length / longest / one);
		fill_digits(block, lane, point, one, (int8_t *) (point + n), n);
	}
	host->release(point);
	host->release(rotation);
	return estimator;
}

static float
estimate_block(const Block *block, const AbsCodeFormat *format, const AbsMultiCode *code)
{
	const AbsMaxsimKernel *kernel = abs_maxsim_kernel(abs_kernel);
	float offset = DIGIT_LIMIT * (float) code->sum;
	int32_t dots[ABS_PART_LANES];
	AbsPartLanes shared;
	AbsPartLanes best;
	float sums[ABS_PART_LANES];

	kernel->lane_dots(code->digits, block->digits, format->coordinates, dots);
	for (int i = 0; i < ABS_PART_LANES; i++)
		shared[i] = (int16_t) (int32_t) (((float) dots[i] - offset) * block->steps[i] * code->step);
	kernel->best_parts(abs_multi_parts(format, code), (int) code->count, block->tables, shared,
					   best);
	for (int i = 0; i < ABS_PART_LANES; i++)
		sums[i] = block->units[i] * (float) best[i];
	for (int i = 0; i < 4; i++)
		sums[i] = ((sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12])) +
				  ((sums[i + 16] + sums[i + 20]) + (sums[i + 24] + sums[i + 28]));
	return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

double
abs_multi_estimate(const AbsMultiEstimator *estimator, const AbsCodeFormat *format,
				   const AbsMultiCode *code)
{
	double sum = 0;

	for (size_t i = 0; i < estimator->count; i++)
		sum += estimate_block(&estimator->blocks[i], format, code);
	return sum * estimator->longest * code->longest;
}
