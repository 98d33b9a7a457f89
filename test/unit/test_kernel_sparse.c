/*
 * test_kernel_sparse.c
 *	  Compares every sparse kernel that this processor can run or emulate with plain loops.
 */
#include "base/random.h"
#include "kernel/sparse.h"
#include "kernels.h"

#if defined(__x86_64__)
#include "avx512_emulated.h"

#define abs_sparse_kernel emulated_sparse_kernel
#define abs_tabulate_weights emulated_tabulate_weights
#include "kernel/sparse.c" /* NOLINT(bugprone-suspicious-include) */
#undef abs_sparse_kernel
#undef abs_tabulate_weights
#endif

#define TAGS 24

static uint64_t seed = 1;

/* It ends where ASan watches. */
static uint32_t *
make_list(int count, uint32_t most_step, bool ascends)
{
	uint32_t *block = calloc(count + 1, sizeof(uint32_t));
	uint32_t *list = block + 1;

	for (int i = 0; i < count; i++)
		list[i] = (ascends ? list[i - 1] + 1 : 0) + abs_random_below(&seed, most_step);
	return list;
}

/* Of lists that are out of order, as a damaged page may have, only what it finds must be true. */
static bool
matches(const AbsSparseKernel *kernel, int a_count, int b_count, bool ascends)
{
	uint32_t *a = make_list(a_count, 1 + 3 * b_count / (a_count + 1), ascends);
	uint32_t *b = make_list(b_count, 3, ascends);
	AbsMatch *block = calloc(a_count + 1, sizeof(AbsMatch));
	AbsMatch *out = block + 1;
	int count = kernel->match(a, a_count, b, b_count, out);
	int wanted = 0;
	bool right = true;

	for (int i = 0; i < a_count * b_count; i++)
		wanted += a[i / b_count] == b[i % b_count];
	for (int i = 0; i < count; i++)
		right &= a[out[i].a] == b[out[i].b] && (i == 0 || out[i].a > out[i - 1].a);
	free(block);
	free(b - 1);
	free(a - 1);
	return right && (count == wanted || !ascends);
}

/* Tags are spread over all their bits.  With "full", every product is at its greatest. */
static bool
weighs(const AbsSparseKernel *kernel, int buckets, bool full)
{
	int row_cells = buckets * ABS_BUCKET_CELLS;
	uint16_t *cells = calloc(ABS_CELL_ROWS, row_cells * sizeof(uint16_t));
	AbsTagWeight list[ABS_MAX_BUCKETS * TAGS];
	AbsTagTable tables[ABS_MAX_BUCKETS * TAGS] = {0};
	AbsCellWeights weights = {.buckets = buckets, .weights = list};
	int16_t by_tag[ABS_MAX_BUCKETS][TAGS] = {0};
	int32_t wanted[ABS_CELL_ROWS] = {0};
	int32_t sums[ABS_CELL_ROWS];

	for (int bucket = 0, count = 0; bucket < buckets; weights.ends[bucket++] = count)
	{
		for (int i = 0; i < TAGS; i++)
		{
			uint16_t tag = (uint16_t) (i * 89 << ABS_LEVEL_BITS);
			int16_t weight = (int16_t) (full ? INT16_MAX : abs_random_below(&seed, INT16_MAX));

			if (!full && (bucket == 1 || weight % 3 > 0))
				continue;
			by_tag[bucket][i] = weight;
			list[count++] = (AbsTagWeight){{tag, tag}, {weight, weight}};
		}
	}
	for (int i = 0; i < ABS_CELL_ROWS * row_cells; i++)
	{
		int tag = (int) abs_random_below(&seed, TAGS);
		int level = full ? ABS_TOP_LEVEL : (int) abs_random_below(&seed, ABS_TOP_LEVEL + 1);

		cells[i] = (uint16_t) (tag * 89 << ABS_LEVEL_BITS | level);
		wanted[i / row_cells] += level * by_tag[i % row_cells / ABS_BUCKET_CELLS][tag];
	}
	abs_tabulate_weights(&weights, tables);
	kernel->weigh(&weights, cells, sums);
	free(cells);
	return memcmp(sums, wanted, sizeof(sums)) == 0;
}

static void
test(const AbsSparseKernel *kernel, const char *name)
{
	bool right = matches(kernel, 40, 16000, true);

	for (int i = 0; i < 50 * 50; i++)
		right &= matches(kernel, i / 50, i % 50, true) && matches(kernel, i / 50, i % 50, false);
	ok(right, "%s: match", name);

	right = true;
	for (int i = 0; i < 80; i++)
		right &= weighs(kernel, 1 + i % ABS_MAX_BUCKETS, i < ABS_MAX_BUCKETS);
	ok(right, "%s: weigh", name);
}

int
main(void)
{
	TEST_EACH_KERNEL(abs_sparse_kernel, test);
#if defined(__x86_64__)
	test(&avx512, "emulated avx512");
#endif
	return tap_done();
}
