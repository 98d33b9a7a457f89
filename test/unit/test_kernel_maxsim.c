/*
 * test_kernel_maxsim.c
 *	  Compares every kernel for MaxSim that this processor can run or emulate with sums by hand.
 */
#include "base/random.h"
#include "kernel/maxsim.h"
#include "kernels.h"

#include <math.h>

#if defined(__x86_64__)
#include "avx512_emulated.h"

#define abs_maxsim_kernel emulated_maxsim_kernel
#include "kernel/maxsim.c" /* NOLINT(bugprone-suspicious-include) */
#undef abs_maxsim_kernel
#endif

static uint64_t seed = 1;

/* With "extreme", one of the two ends, so that a sum that can overflow does. */
static int
draw(int least, int most, bool extreme)
{
	if (extreme)
		return abs_random_below(&seed, 50) == 0 ? least : most;
	return least + (int) abs_random_below(&seed, most - least + 1);
}

/* Their products add up exactly. */
static float *
make_floats(size_t count, int exponent)
{
	float *x = calloc(count, sizeof(float));

	for (size_t i = 0; i < count; i++)
		x[i] = ldexpf((float) draw(-30, 30, false), exponent);
	return x;
}

static bool
products_are_right(const AbsMaxsimKernel *kernel, size_t n)
{
	float *x = make_floats(ABS_PRODUCT_ROWS * n, 3);
	float *lanes = make_floats(ABS_PRODUCT_LANES * n, -20);
	const float *rows[ABS_PRODUCT_ROWS];
	float best[ABS_PRODUCT_LANES];

	for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
		rows[row] = x + row * n;
	for (int lane = 0; lane < ABS_PRODUCT_LANES; lane++)
		best[lane] = lane == 5 ? 1e9F : -INFINITY;

	bool right = kernel->best_products(rows, lanes, (int) n, best);

	for (int lane = 0; lane < ABS_PRODUCT_LANES; lane++)
	{
		double most = lane == 5 ? 1e9 : -INFINITY;

		for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
		{
			double sum = 0;

			for (size_t i = 0; i < n; i++)
				sum += rows[row][i] * lanes[i * ABS_PRODUCT_LANES + lane];
			most = fmax(most, sum);
		}
		right &= best[lane] == most;
	}

	/* One sum overflows, in either direction. */
	x[n % ABS_PRODUCT_ROWS * n] = n % 2 == 0 ? 1e30F : -1e30F;
	lanes[n % ABS_PRODUCT_LANES] = 1e30F;
	right &= !kernel->best_products(rows, lanes, (int) n, best);
	free(x);
	free(lanes);
	return right;
}

static bool
dots_are_right(const AbsMaxsimKernel *kernel, int n, bool extreme)
{
	int8_t *x = malloc(n);
	uint8_t *lanes = malloc((size_t) n * ABS_PART_LANES);
	int32_t expected[ABS_PART_LANES] = {0};
	int32_t dots[ABS_PART_LANES];

	for (int i = 0; i < n; i++)
	{
		x[i] = (int8_t) -draw(-127, 128, extreme);
		for (int lane = 0; lane < ABS_PART_LANES; lane++)
		{
			int digit = draw(0, 127, extreme);

			lanes[(i / 4 * ABS_PART_LANES + lane) * 4 + i % 4] = (uint8_t) digit;
			expected[lane] += x[i] * digit;
		}
	}
	kernel->lane_dots(x, lanes, n, dots);
	free(x);
	free(lanes);
	return memcmp(dots, expected, sizeof(dots)) == 0;
}

static double
part_by_hand(const AbsPart *part, const AbsPartTables tables, int shared, int lane)
{
	int own = 0;

	for (int i = 0; i < ABS_PART_BYTES; i++)
		own += tables[i][part->signs[i] % 16][lane] +
			   tables[ABS_PART_BYTES + i][part->signs[i] / 16][lane];
	return floor(part->along * shared / 32768.0 + 0.5) + floor(part->across * own / 128.0 + 0.5);
}

static bool
parts_are_right(const AbsMaxsimKernel *kernel, int count, bool extreme)
{
	AbsPart *parts = calloc(count, sizeof(AbsPart));
	AbsPartTables tables;
	AbsPartLanes shared;
	AbsPartLanes best;
	bool right = true;

	for (size_t i = 0; i < sizeof(tables); i++)
		((int8_t *) tables)[i] = (int8_t) draw(-3, 3, extreme);
	for (int lane = 0; lane < ABS_PART_LANES; lane++)
		shared[lane] = (int16_t) draw(-INT16_MAX, INT16_MAX, extreme);
	for (int i = 0; i < count; i++)
	{
		int sign = count % 2 == 0 ? 1 : -1;

		for (int j = 0; j < ABS_PART_BYTES; j++)
			parts[i].signs[j] = (uint8_t) draw(0, UINT8_MAX, false);
		parts[i].along = (int16_t) (sign * draw(-INT16_MAX, INT16_MAX, extreme));
		parts[i].across = (int16_t) (sign * draw(-INT16_MAX, INT16_MAX, extreme));
	}
	kernel->best_parts(parts, count, tables, shared, best);
	for (int lane = 0; lane < ABS_PART_LANES; lane++)
	{
		double most = INT16_MIN;

		for (int i = 0; i < count; i++)
			most = fmax(most, part_by_hand(&parts[i], tables, shared[lane], lane));
		right &= best[lane] == fmin(most, INT16_MAX);
	}
	free(parts);
	return right;
}

static void
test(const AbsMaxsimKernel *kernel, const char *name)
{
	bool products = products_are_right(kernel, 16000);
	bool dots = dots_are_right(kernel, 16384, true);
	bool parts = parts_are_right(kernel, ABS_MAX_PARTS, false);

	for (int n = 1; n <= 40; n++)
	{
		products &= products_are_right(kernel, n);
		dots &= dots_are_right(kernel, n * ABS_LANES, false);
		parts &= parts_are_right(kernel, n, false) && parts_are_right(kernel, n, true);
	}
	ok(products, "%s: best_products", name);
	ok(dots, "%s: lane_dots", name);
	ok(parts, "%s: best_parts", name);
}

int
main(void)
{
	TEST_EACH_KERNEL(abs_maxsim_kernel, test);
#if defined(__x86_64__)
	/* AVX-512 has no best_parts of its own. */
	test(&(AbsMaxsimKernel){best_products_avx512, lane_dots_avx512, best_parts_portable},
		 "emulated avx512");
#endif
	return tap_done();
}
