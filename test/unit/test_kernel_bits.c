/*
 * test_kernel_bits.c
 *	  Compares every kernel for bits that this processor can run or emulate with a count by hand.
 */
#include "base/random.h"
#include "kernel/bits.h"
#include "kernels.h"

#if defined(__x86_64__)
#include "avx512_emulated.h"

#define abs_bit_kernel emulated_bit_kernel
#include "kernel/bits.c" /* NOLINT(bugprone-suspicious-include) */
#undef abs_bit_kernel
#endif

#define ROWS 5
#define MAX_WORDS 2000

static uint64_t seed = 1;

/* With "full" every bit is set, so that a count that can overflow does.  It ends where ASan
 * watches. */
static uint32_t *
make_words(int count, bool full)
{
	uint32_t *words = calloc(count, sizeof(uint32_t));

	for (int i = 0; i < count; i++)
		words[i] = full ? UINT32_MAX : (uint32_t) abs_random(&seed);
	return words;
}

static uint32_t
ones(uint32_t word)
{
	uint32_t count = 0;

	for (; word != 0; word &= word - 1)
		count++;
	return count;
}

static bool
is_right(const AbsBitKernel *kernel, int words, bool full)
{
	uint32_t *rows = make_words(ROWS * words, full);
	uint32_t *panel = make_words(ABS_BIT_COLUMNS * words, full);
	uint32_t *string = make_words(words, full && words % 2 == 0);
	int32_t shared[ROWS][ABS_BIT_COLUMNS];
	AbsBitCounts counts[ROWS];
	bool right = true;

	kernel->compare(string, rows, words, ROWS, counts);
	kernel->share(rows, ROWS, panel, words, shared);
	for (int row = 0; row < ROWS; row++)
	{
		for (int i = 0; i < words; i++)
		{
			uint32_t word = rows[row * words + i];

			counts[row].differing -= ones(word ^ string[i]);
			counts[row].shared -= ones(word & string[i]);
			for (int c = 0; c < ABS_BIT_COLUMNS; c++)
				shared[row][c] -= (int32_t) ones(word & panel[i * ABS_BIT_COLUMNS + c]);
		}
		right &= counts[row].differing == 0 && counts[row].shared == 0;
		for (int c = 0; c < ABS_BIT_COLUMNS; c++)
			right &= shared[row][c] == 0;
	}
	free(string);
	free(panel);
	free(rows);
	return right;
}

static void
test(const AbsBitKernel *kernel, const char *name)
{
	bool right = is_right(kernel, MAX_WORDS, false) && is_right(kernel, MAX_WORDS, true);

	for (int words = 1; words <= 70; words++)
		right &= is_right(kernel, words, false) && is_right(kernel, words, true);
	ok(right, "%s", name);
}

int
main(void)
{
	TEST_EACH_KERNEL(abs_bit_kernel, test);
#if defined(__x86_64__)
	test(&avx512, "emulated avx512");
#endif
	return tap_done();
}
