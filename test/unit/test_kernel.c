/*
 * test_kernel.c
 *	  Compares every kernel that this processor can run or emulate with the portable one.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "space/dense/sketch.h"
#include "kernel/kernel.h"
#include "tap.h"

#if defined(__x86_64__)
#include "avx512_emulated.h"
#endif

#define LENGTH(array) ((int) (sizeof(array) / sizeof((array)[0])))
#define MAX_CODE_LENGTH 16384

typedef enum Pattern
{
	RANDOM,
	SMALL,	  /* multiples of 1/2 and both zeros, so that rounding meets ties */
	TINY,	  /* subnormal floats */
	HIGHEST,  /* every value at the upper limit, so that an accumulator that can overflow does */
	OPPOSITE, /* as HIGHEST, but the second operand at the lower limit */
	PATTERNS
} Pattern;

typedef struct Check
{
	const char *name;
	bool (*agrees)(const AbsKernel *kernel, int n, Pattern pattern);
	int (*next_size)(int n); /* 0 gives the first size */
	int max_size;
} Check;

static const AbsKernel *const portable = &abs_kernel_portable;

static uint64_t random_state = 1;

static uint32_t
random_bits(void)
{
	random_state = random_state * 6364136223846793005U + 1442695040888963407U;
	return (uint32_t) (random_state >> 32);
}

static int
random_within(int limit)
{
	return (int) (random_bits() % (2U * limit + 1)) - limit;
}

static void *blocks[8];
static int block_count;

/* Memory that is aligned for its type only, and ends where ASan is watching. */
static void *
allocate(int count, size_t size)
{
	char *block = calloc(count + 1, size);

	if (block == NULL || block_count == LENGTH(blocks))
		abort();
	blocks[block_count++] = block;
	return block + size;
}

static void
release_all(void)
{
	while (block_count > 0)
		free(blocks[--block_count]);
}

static Pattern
first_operand(Pattern pattern)
{
	return pattern == OPPOSITE ? HIGHEST : pattern;
}

static int
make_integer(Pattern pattern, int limit)
{
	if (pattern == HIGHEST || pattern == OPPOSITE)
		return pattern == HIGHEST ? limit : -limit;
	return random_within(pattern == RANDOM ? limit : 1);
}

static float *
make_floats(int n, Pattern pattern, float limit)
{
	float *x = allocate(n, sizeof(float));

	for (int i = 0; i < n; i++)
	{
		if (pattern == RANDOM)
			x[i] = ldexpf((float) random_within(1 << 23), random_within(3) - 23);
		else if (pattern == SMALL)
			x[i] = (float) (random_bits() % 7) * (random_bits() % 2 ? 0.5F : -0.5F);
		else if (pattern == TINY)
			x[i] = (float) random_within(1000) * FLT_TRUE_MIN;
		else
			x[i] = pattern == HIGHEST ? limit : -limit;
	}
	return x;
}

static int8_t *
make_int8s(int n, Pattern pattern, int limit)
{
	int8_t *x = allocate(n, sizeof(int8_t));

	for (int i = 0; i < n; i++)
		x[i] = (int8_t) make_integer(pattern, limit);
	return x;
}

static int16_t *
make_int16s(int n, Pattern pattern)
{
	int16_t *x = allocate(n, sizeof(int16_t));

	for (int i = 0; i < n; i++)
		x[i] = (int16_t) make_integer(pattern, INT16_MAX);
	return x;
}

/* Whether two sums of n terms, whose magnitudes add up to "scale", differ only by rounding. */
static bool
close_sums(double a, double b, double scale, int n, double epsilon)
{
	return isfinite(a) && fabs(a - b) <= (n + 2) * epsilon * scale;
}

static bool
same_bits(const void *a, const void *b, size_t size)
{
	return memcmp(a, b, size) == 0;
}

static bool
l2sq_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const float *a = make_floats(n, first_operand(pattern), FLT_MAX);
	const float *b = make_floats(n, pattern, FLT_MAX);
	double expected = portable->l2sq(a, b, n);

	return close_sums(kernel->l2sq(a, b, n), expected, expected, n, DBL_EPSILON);
}

static bool
l1_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const float *a = make_floats(n, first_operand(pattern), FLT_MAX);
	const float *b = make_floats(n, pattern, FLT_MAX);
	double expected = portable->l1(a, b, n);

	return close_sums(kernel->l1(a, b, n), expected, expected, n, DBL_EPSILON);
}

static bool
dot_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const float *a = make_floats(n, first_operand(pattern), FLT_MAX);
	const float *b = make_floats(n, pattern, FLT_MAX);
	double scale = sqrt(portable->dot(a, a, n) * portable->dot(b, b, n));

	return close_sums(kernel->dot(a, b, n), portable->dot(a, b, n), scale, n, DBL_EPSILON);
}

static bool
dot_i8_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const int8_t *a = make_int8s(n, first_operand(pattern), INT8_MAX);
	const int8_t *b = make_int8s(n, pattern, INT8_MAX);

	return kernel->dot_i8(a, b, n) == portable->dot_i8(a, b, n) &&
		   kernel->dot_i8(b, b, n) == portable->dot_i8(b, b, n);
}

static bool
dot_i16_i8_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const int16_t *a = make_int16s(n, first_operand(pattern));
	const int8_t *b = make_int8s(n, pattern, INT8_MAX);

	return kernel->dot_i16_i8(a, b, n) == portable->dot_i16_i8(a, b, n);
}

/* By the definition, a bit at a time. */
static int
packed_digit(const uint8_t *packed, int bits, int i)
{
	const uint8_t *part = packed + (size_t) (i / ABS_PACKED_BLOCK) * bits * 8;
	int eight = i % ABS_PACKED_BLOCK / 8;
	int level = 0;

	for (int width = 4; width > 0; width /= 2)
	{
		if (!(bits & width))
			continue;
		for (int bit = width - 1; bit >= 0; bit--)
			level = 2 * level + (part[8 * abs_part_word(width, eight) + i % 8] >>
									 (abs_part_shift(width, eight) + bit) &
								 1);
		part += (size_t) width * 8;
	}
	return 2 * level + 1 - (1 << bits);
}

static bool
unpack_agrees(const AbsKernel *kernel, int size, Pattern pattern)
{
	bool agrees = true;

	for (int bits = ABS_LEAST_PACKED_BITS; bits <= ABS_MOST_PACKED_BITS; bits++)
	{
		int n = bits == 4 ? size : (size + ABS_PACKED_BLOCK - 1) & -ABS_PACKED_BLOCK;
		uint8_t *packed = allocate(n / 8 * bits, sizeof(uint8_t));
		int8_t *digits = allocate(n, sizeof(int8_t));

		for (int i = 0; i < n / 8 * bits; i++)
			packed[i] = first_operand(pattern) == HIGHEST ? UINT8_MAX : (uint8_t) random_bits();
		kernel->unpack(packed, bits, n, digits);
		for (int i = 0; i < n; i++)
			agrees &= digits[i] == packed_digit(packed, bits, i);
	}
	return agrees;
}

static bool
add_scaled_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	float *a = make_floats(n, first_operand(pattern), 1e30F);
	const int8_t *b = make_int8s(n, pattern, INT8_MAX);
	float scale = *make_floats(1, pattern, 1e30F);
	float *expected = allocate(n, sizeof(float));
	float *apart = allocate(n, sizeof(float));

	portable->add_scaled(a, b, scale, expected, n);
	kernel->add_scaled(a, b, scale, apart, n);
	kernel->add_scaled(a, b, scale, a, n);
	return same_bits(apart, expected, n * sizeof(float)) &&
		   same_bits(a, expected, n * sizeof(float));
}

static bool
quantize_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	/* The SMALL values reach 3, so a limit of 3 makes the step 1 and every other value a tie. */
	static const int limits[] = {3, ABS_SKETCH_QUERY_LIMIT, INT8_MAX};
	const float *x = make_floats(n, pattern, FLT_MAX);
	int8_t *expected = allocate(n, sizeof(int8_t));
	int8_t *actual = allocate(n, sizeof(int8_t));

	for (int i = 0; i < LENGTH(limits); i++)
	{
		if (kernel->quantize(x, n, limits[i], actual) !=
				portable->quantize(x, n, limits[i], expected) ||
			!same_bits(actual, expected, n))
			return false;
	}
	return true;
}

static bool
hadamard_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	float *expected = make_floats(n, pattern, 1e30F);
	float *actual = memcpy(allocate(n, sizeof(float)), expected, n * sizeof(float));
	const float *factors = make_floats(n, pattern == SMALL ? SMALL : RANDOM, 0);

	portable->hadamard(expected, factors, n);
	kernel->hadamard(actual, factors, n);
	return same_bits(actual, expected, n * sizeof(float));
}

static bool
sketch_agrees(const AbsKernel *kernel, int words, Pattern pattern)
{
	int n = words * ABS_SKETCH_WORD_BITS;
	const float *x = make_floats(n, pattern, 1e30F);
	uint64_t *expected = allocate(words, sizeof(uint64_t));
	uint64_t *actual = allocate(words, sizeof(uint64_t));
	float sum = portable->sketch(x, words, expected);

	return close_sums(kernel->sketch(x, words, actual), sum, sum, n, FLT_EPSILON) &&
		   same_bits(actual, expected, words * sizeof(uint64_t));
}

static bool
sketch_dots_agrees(const AbsKernel *kernel, int words, Pattern pattern)
{
	int groups = 1 + words % 3;
	int edges = groups * ABS_SKETCH_GROUP;
	const int8_t *q = make_int8s(words * ABS_SKETCH_WORD_BITS, pattern, ABS_SKETCH_QUERY_LIMIT);
	uint64_t *sketches = allocate(edges * words, sizeof(uint64_t));
	int32_t *expected = allocate(edges, sizeof(int32_t));
	int32_t *actual = allocate(edges, sizeof(int32_t));

	/* In each group, one edge has no bit set and one has all. */
	for (int i = 0; i < edges * words; i++)
	{
		uint64_t high = random_bits();

		if (i % ABS_SKETCH_GROUP != 2)
			sketches[i] = i % ABS_SKETCH_GROUP == 5 ? UINT64_MAX : high << 32 | random_bits();
	}
	portable->sketch_dots(q, sketches, words, groups, expected);
	kernel->sketch_dots(q, sketches, words, groups, actual);
	return same_bits(actual, expected, edges * sizeof(int32_t));
}

static bool
hamming_agrees(const AbsKernel *kernel, int words, Pattern pattern)
{
	const int8_t *a = make_int8s(words * (int) sizeof(uint64_t), pattern, INT8_MAX);
	const int8_t *b = make_int8s(words * (int) sizeof(uint64_t), RANDOM, INT8_MAX);
	uint64_t *three = allocate(3 * words, sizeof(uint64_t));
	int32_t counts[2];
	int expected = 0;

	for (int bit = 0; bit < words * ABS_SKETCH_WORD_BITS; bit++)
		expected += (uint8_t) (a[bit / 8] ^ b[bit / 8]) >> bit % 8 & 1;
	for (size_t i = 0; i < 3; i++)
		memcpy(three + i * words, i < 2 ? a : b, words * sizeof(uint64_t));
	kernel->hamming(three, three + words, words, 2, counts);
	return counts[0] == 0 && counts[1] == expected;
}

static bool
follow_edges_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	const AbsBearing bearing = {7, 5, 3, 0.01, 0.3, 0.2F};
	const float *values = make_floats(n, pattern, 4);
	const int8_t *cosines = make_int8s(n, pattern, INT8_MAX);
	uint16_t *lengths = allocate(n, sizeof(uint16_t));
	int32_t *dots = allocate(n, sizeof(int32_t));
	double *out[2];

	for (int i = 0; i < n; i++)
	{
		lengths[i] = abs_to_bfloat16(fabsf(values[i]));
		dots[i] = (int16_t) random_bits();
	}
	for (int i = 0; i < 2; i++)
	{
		out[i] = allocate(3 * n, sizeof(double));
		(i == 0 ? portable : kernel)
			->follow_edges(&bearing, lengths, cosines, dots, n, out[i], out[i] + n, out[i] + n + n);
	}
	return same_bits(out[0], out[1], sizeof(double) * 3 * n);
}

static bool
short_sums_agrees(const AbsKernel *kernel, int words, Pattern pattern)
{
	int n = 1 + (int) (random_bits() % (2 * ABS_SHORT_BATCH));
	int size = words * (int) sizeof(uint64_t);
	int padding = words % 2 * (int) sizeof(uint64_t);
	uint8_t *tables = allocate((size + padding) * ABS_TABLES_PER_BYTE, 1);
	uint8_t *signs = allocate(n * size + padding, 1);
	uint16_t *expected = allocate(n, sizeof(uint16_t));
	uint16_t *actual =
		allocate((n - 1) / ABS_SHORT_BATCH * ABS_SHORT_BATCH + ABS_SHORT_BATCH, sizeof(uint16_t));

	for (int i = 0; i < size * ABS_TABLES_PER_BYTE; i++)
		tables[i] = (uint8_t) abs(make_integer(pattern, ABS_TABLE_LIMIT));
	for (int i = 0; i < n * size + padding; i++)
		signs[i] = (uint8_t) random_bits();
	portable->short_sums(tables, signs, words, n, signs, expected);
	kernel->short_sums(tables, signs, words, n, signs, actual);
	return same_bits(actual, expected, n * sizeof(uint16_t));
}

static bool
short_screen_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	AbsScreen screen = {.scale = 2, .norm_scale = 1, .kept = 0.99F, .unit = -1e-5F, .slack = 0.1F};
	const float *floats = make_floats(2 * n, pattern, 1e30F);
	const uint16_t *sums = (const uint16_t *) make_int16s(n, pattern);
	uint16_t *halves = allocate(2 * n, sizeof(uint16_t));
	AbsShortFactors factors = {.lengths = halves,
							   .norms = n % 2 == 0 ? halves + n : NULL,
							   .gains = (const uint8_t *) make_int8s(n, pattern, INT8_MAX)};

	for (int i = 0; i < 2 * n; i++)
		halves[i] = abs_to_bfloat16(fabsf(floats[i]));
	return kernel->short_screen(&screen, &factors, sums, n) ==
		   portable->short_screen(&screen, &factors, sums, n);
}

static bool
tile_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	int cells = ABS_TILE_ROWS * ABS_TILE_COLUMNS;
	const float *rows = make_floats(n * ABS_TILE_ROWS, first_operand(pattern), 1e15F);
	const float *columns = make_floats(n * ABS_TILE_COLUMNS, pattern, 1e15F);
	float *expected = allocate(cells, sizeof(float));
	float *actual = allocate(cells, sizeof(float));

	for (AbsTerm term = ABS_TERM_SQUARED_DIFFERENCE; term <= ABS_TERM_PRODUCT; term++)
	{
		portable->tile(rows, columns, n, term, expected);
		kernel->tile(rows, columns, n, term, actual);
		for (int i = 0; i < cells; i++)
		{
			double scale = term == ABS_TERM_PRODUCT ? 0 : expected[i];

			/* Products may cancel, so their error goes by their magnitudes. */
			for (int j = 0; j < n && term == ABS_TERM_PRODUCT; j++)
				scale += fabs((double) rows[i / ABS_TILE_COLUMNS * n + j] *
							  columns[j * ABS_TILE_COLUMNS + i % ABS_TILE_COLUMNS]);
			if (!close_sums(actual[i], expected[i], scale, n, FLT_EPSILON))
				return false;
		}
	}
	return true;
}

static bool
panel_dots_agrees(const AbsKernel *kernel, int n, Pattern pattern)
{
	int count = 2 * ABS_PANEL_ROWS;
	int cells = count * ABS_PANEL_COLUMNS;
	const int8_t *rows = make_int8s(n * count, first_operand(pattern), ABS_PANEL_LIMIT);
	int8_t *panel = make_int8s(n * ABS_PANEL_COLUMNS, pattern, ABS_PANEL_LIMIT);
	float *expected = allocate(cells, sizeof(float));
	float *actual = allocate(cells, sizeof(float));

	for (int i = 0; i < n * ABS_PANEL_COLUMNS; i++)
		panel[i] = (int8_t) (panel[i] + ABS_PANEL_LIMIT);
	portable->panel_dots(rows, count, (const uint8_t *) panel, n, expected);
	kernel->panel_dots(rows, count, (const uint8_t *) panel, n, actual);
	return same_bits(actual, expected, cells * sizeof(float));
}

/* Small sizes reach every kind of loop tail; large ones reach the overflow blocks. */
static int
any_size(int n)
{
	return n < 70 ? n + 1 : 3 * n + 1;
}

static int
code_size(int n)
{
	return n < 16 * ABS_LANES ? n + ABS_LANES : 2 * n + ABS_LANES;
}

static int
word_count(int n)
{
	return n < 13 ? n + 1 : 4 * n;
}

static int
power_of_two(int n)
{
	return n == 0 ? 16 : 2 * n;
}

static const Check checks[] = {
	{"l2sq", l2sq_agrees, any_size, 16000},
	{"l1", l1_agrees, any_size, 16000},
	{"dot", dot_agrees, any_size, 16000},
	{"dot_i8", dot_i8_agrees, code_size, MAX_CODE_LENGTH},
	{"dot_i16_i8", dot_i16_i8_agrees, code_size, MAX_CODE_LENGTH},
	{"unpack", unpack_agrees, code_size, MAX_CODE_LENGTH},
	{"add_scaled", add_scaled_agrees, code_size, MAX_CODE_LENGTH},
	{"quantize", quantize_agrees, code_size, MAX_CODE_LENGTH},
	{"hadamard", hadamard_agrees, power_of_two, MAX_CODE_LENGTH},
	{"sketch", sketch_agrees, word_count, MAX_CODE_LENGTH / ABS_SKETCH_WORD_BITS},
	{"sketch_dots", sketch_dots_agrees, word_count, MAX_CODE_LENGTH / ABS_SKETCH_WORD_BITS},
	{"hamming", hamming_agrees, word_count, ABS_MAX_SKETCH_WORDS},
	{"follow_edges", follow_edges_agrees, any_size, 200},
	{"short_sums", short_sums_agrees, word_count, ABS_MAX_SKETCH_WORDS},
	{"short_screen", short_screen_agrees, any_size, ABS_SHORT_BATCH},
	{"tile", tile_agrees, any_size, 1000},
	{"panel_dots", panel_dots_agrees, code_size, MAX_CODE_LENGTH},
};

_Static_assert(sizeof(AbsKernel) == (1 + LENGTH(checks)) * sizeof(void *),
			   "every member of AbsKernel needs a check");

static bool
run_check(const Check *check, const AbsKernel *kernel)
{
	for (int n = 0; n < check->max_size;)
	{
		n = check->next_size(n) < check->max_size ? check->next_size(n) : check->max_size;
		for (Pattern pattern = RANDOM; pattern < PATTERNS; pattern++)
		{
			bool agrees = check->agrees(kernel, n, pattern);

			release_all();
			if (!agrees)
			{
				diag("size %d, pattern %d", n, pattern);
				return false;
			}
		}
	}
	return true;
}

static void
compare_with_portable(const AbsKernel *kernel, const char *label)
{
	for (int i = 0; i < LENGTH(checks); i++)
		ok(run_check(&checks[i], kernel), "%s %s agrees with portable", label, checks[i].name);
}

/* The reference itself, against values worked out from kernel.h. */
static void
test_portable(void)
{
	const float a[] = {1, -2, 3};
	const float b[] = {4, 2, 3};
	const float ties[ABS_LANES] = {0.5F, 1.5F, -2.5F, 3};
	const int8_t rounded[ABS_LANES] = {0, 2, -2, 3};
	int8_t code[ABS_LANES];

	ok(portable->l2sq(a, b, 3) == 25 && portable->l1(a, b, 3) == 7 && portable->dot(a, b, 3) == 9,
	   "distances");
	ok(portable->quantize(ties, ABS_LANES, 3, code) == 1 && same_bits(code, rounded, sizeof(code)),
	   "quantize rounds ties to even");

	const uint8_t nibbles[ABS_LANES / 2] = {[1] = 0x23};

	portable->unpack(nibbles, 4, ABS_LANES, code);
	ok(code[0] == -15 && code[1] == 2 * 3 - 15 && code[9] == 2 * 2 - 15, "nibble order");

	float *unit = allocate(16, sizeof(float));
	bool is_walsh_row = true;

	unit[5] = 1;
	portable->hadamard(unit, make_floats(16, HIGHEST, 2), 16);
	for (int i = 0; i < 16; i++)
		is_walsh_row &= unit[i] == (__builtin_parity(i & 5) ? -2.0F : 2.0F);
	ok(is_walsh_row, "hadamard maps a unit vector to a Walsh function");
	release_all();

	const float x[ABS_SKETCH_WORD_BITS] = {[0] = 1, [8 * 2 + 3] = -4};
	const int8_t q[ABS_SKETCH_WORD_BITS] = {[0] = 5, [8 * 2 + 3] = 7};
	const uint8_t bytes[8] = {[3] = 1 << (7 - 2)};
	uint64_t group[ABS_SKETCH_GROUP] = {0};
	int32_t dots[ABS_SKETCH_GROUP];

	ok(portable->sketch(x, 1, &group[1]) == 5 && same_bits(&group[1], bytes, sizeof(bytes)),
	   "sketch bit order");
	portable->sketch_dots(q, group, 1, 1, dots);
	ok(dots[0] == 5 + 7 && dots[1] == 5 - 7, "sketch_dots applies the signs of sketch");
}

int
main(void)
{
	static const char *const names[] = {"avx512", "avx2", "neon"}; /* best first */
	const AbsKernel *best = portable;

	test_portable();
	for (int i = 0; i < LENGTH(names); i++)
	{
		const AbsKernel *kernel = abs_kernel_find(names[i]);

		if (kernel == NULL)
			continue;
		compare_with_portable(kernel, names[i]);
		if (best == portable)
			best = kernel;
	}
#if defined(__x86_64__)
	compare_with_portable(&abs_kernel_avx512_emulated, "emulated avx512");
#elif defined(__aarch64__)
	ok(best == &abs_kernel_neon, "AArch64 always has neon");
#endif

	ok(abs_kernel_find("auto") == best, "auto chooses %s", best->name);
	ok(abs_kernel_find("portable") == portable && abs_kernel_find("mmx") == NULL, "lookup by name");
	return tap_done();
}
