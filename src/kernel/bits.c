/*
 * bits.c
 *	  The kernels for strings of bits.
 */
#include "kernel/bits.h"

#include <stddef.h>

/* The unit tests supply these themselves, to run the AVX-512 kernels on any processor. */
#if defined(__x86_64__) && !defined(AVX512)
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,avx512vpopcntdq")))
#define AVX2 __attribute__((target("avx2,popcnt")))
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

/* A byte can count the ones of so many bytes. */
#define WORDS_PER_RUN 31

/* From word "first" on. */
static inline __attribute__((always_inline)) AbsBitCounts
add_by_words(AbsBitCounts counts, const uint32_t *a, const uint32_t *b, int first, int words)
{
	for (int i = first; i + 1 < words; i += 2)
	{
		uint64_t x;
		uint64_t y;

		memcpy(&x, a + i, sizeof(x));
		memcpy(&y, b + i, sizeof(y));
		counts.differing += __builtin_popcountll(x ^ y);
		counts.shared += __builtin_popcountll(x & y);
	}
	if (words % 2 != 0)
	{
		counts.differing += __builtin_popcount(a[words - 1] ^ b[words - 1]);
		counts.shared += __builtin_popcount(a[words - 1] & b[words - 1]);
	}
	return counts;
}

static void
compare_portable(const uint32_t *string, const uint32_t *others, int words, int count,
				 AbsBitCounts *out)
{
	for (int i = 0; i < count; i++, others += words)
		out[i] = add_by_words((AbsBitCounts){0}, string, others, 0, words);
}

static void
share_portable(const uint32_t *rows, int count, const uint32_t *panel, int words,
			   int32_t (*out)[ABS_BIT_COLUMNS])
{
	memset(out, 0, count * sizeof(*out));
	for (int row = 0; row < count; row++, rows += words)
	{
		for (int i = 0; i < words * ABS_BIT_COLUMNS; i++)
			out[row][i % ABS_BIT_COLUMNS] +=
				__builtin_popcount(rows[i / ABS_BIT_COLUMNS] & panel[i]);
	}
}

static const AbsBitKernel portable = {compare_portable, share_portable};

#ifdef AVX2

/* For one pair at a time, the scalar instruction is as quick as a table in a register. */
static AVX2 void
compare_avx2(const uint32_t *string, const uint32_t *others, int words, int count,
			 AbsBitCounts *out)
{
	for (int i = 0; i < count; i++, others += words)
		out[i] = add_by_words((AbsBitCounts){0}, string, others, 0, words);
}

/* For half of the columns, and one run. */
static inline AVX2 __m256i
share_run_avx2(const uint32_t *row, const uint32_t *panel, ptrdiff_t words)
{
	const __m256i ones = _mm256_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4, 0, 1, 1,
										  2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
	const __m256i low = _mm256_set1_epi8(0x0F);
	__m256i sums = _mm256_setzero_si256();

	for (ptrdiff_t i = 0; i < words; i++)
	{
		__m256i both = _mm256_set1_epi32((int) row[i]) &
					   _mm256_loadu_si256((const __m256i *) (panel + i * ABS_BIT_COLUMNS));

		sums = _mm256_add_epi8(sums, _mm256_shuffle_epi8(ones, both & low));
		sums = _mm256_add_epi8(sums, _mm256_shuffle_epi8(ones, _mm256_srli_epi32(both, 4) & low));
	}
	return _mm256_madd_epi16(_mm256_maddubs_epi16(sums, _mm256_set1_epi8(1)), _mm256_set1_epi16(1));
}

static AVX2 void
share_avx2(const uint32_t *rows, int count, const uint32_t *panel, int words,
		   int32_t (*out)[ABS_BIT_COLUMNS])
{
	for (int row = 0; row < count; row++, rows += words)
	{
		for (int half = 0; half < ABS_BIT_COLUMNS; half += ABS_BIT_COLUMNS / 2)
		{
			__m256i sums = _mm256_setzero_si256();

			for (ptrdiff_t i = 0; i < words; i += WORDS_PER_RUN)
				sums = _mm256_add_epi32(
					sums, share_run_avx2(rows + i, panel + i * ABS_BIT_COLUMNS + half,
										 words - i < WORDS_PER_RUN ? words - i : WORDS_PER_RUN));
			_mm256_storeu_si256((__m256i *) (out[row] + half), sums);
		}
	}
}

static const AbsBitKernel avx2 = {compare_avx2, share_avx2};

#endif
#ifdef AVX512

/* The two counts share each lane, so that one reduction gives both. */
static inline AVX512 __m512i
add_counts(__m512i sums, __m512i a, __m512i b)
{
	__m512i differing = _mm512_popcnt_epi64(_mm512_xor_si512(a, b));
	__m512i shared = _mm512_popcnt_epi64(_mm512_and_si512(a, b));

	return _mm512_add_epi64(_mm512_add_epi64(sums, differing), _mm512_slli_epi64(shared, 32));
}

/* Even a masked load waits for every cache line that it spans, so none passes a string's end. */
static AVX512 void
compare_avx512(const uint32_t *string, const uint32_t *others, int words, int count,
			   AbsBitCounts *out)
{
	if (words < 16)
	{
		for (int i = 0; i < count; i++, others += words)
			out[i] = add_by_words((AbsBitCounts){0}, string, others, 0, words);
		return;
	}

	int whole = (words - 1) / 16 * 16;
	__mmask16 rest = (__mmask16) (0xFFFFU << (whole + 16 - words));
	__m512i last = _mm512_maskz_loadu_epi32(rest, string + words - 16);

	for (int i = 0; i < count; i++, others += words)
	{
		__m512i sums = add_counts(_mm512_setzero_si512(), last,
								  _mm512_maskz_loadu_epi32(rest, others + words - 16));

		for (int at = 0; at < whole; at += 16)
			sums =
				add_counts(sums, _mm512_loadu_si512(string + at), _mm512_loadu_si512(others + at));

		uint64_t both = (uint64_t) _mm512_reduce_add_epi64(sums);

		out[i] = (AbsBitCounts){(uint32_t) both, (uint32_t) (both >> 32)};
	}
}

static AVX512 void
share_avx512(const uint32_t *rows, int count, const uint32_t *panel, int words,
			 int32_t (*out)[ABS_BIT_COLUMNS])
{
	for (int row = 0; row < count; row++, rows += words)
	{
		__m512i sums = _mm512_setzero_si512();

#pragma GCC unroll 4
		for (ptrdiff_t i = 0; i < words; i++)
		{
			__m512i both = _mm512_and_si512(_mm512_set1_epi32((int) rows[i]),
											_mm512_loadu_si512(panel + i * ABS_BIT_COLUMNS));

			sums = _mm512_add_epi32(sums, _mm512_popcnt_epi32(both));
		}
		_mm512_storeu_si512(out[row], sums);
	}
}

static const AbsBitKernel avx512 = {compare_avx512, share_avx512};

#endif
#if defined(__aarch64__)

static inline uint32x4_t
add_ones(uint32x4_t sums, uint32x4_t bits)
{
	return vpadalq_u16(sums, vpaddlq_u8(vcntq_u8(vreinterpretq_u8_u32(bits))));
}

static void
compare_neon(const uint32_t *string, const uint32_t *others, int words, int count,
			 AbsBitCounts *out)
{
	int whole = words / 4 * 4;

	for (int i = 0; i < count; i++, others += words)
	{
		uint32x4_t differing = vdupq_n_u32(0);
		uint32x4_t shared = vdupq_n_u32(0);

		for (int at = 0; at < whole; at += 4)
		{
			differing = add_ones(differing, vld1q_u32(string + at) ^ vld1q_u32(others + at));
			shared = add_ones(shared, vld1q_u32(string + at) & vld1q_u32(others + at));
		}
		out[i] = add_by_words((AbsBitCounts){vaddvq_u32(differing), vaddvq_u32(shared)}, string,
							  others, whole, words);
	}
}

static void
share_neon(const uint32_t *rows, int count, const uint32_t *panel, int words,
		   int32_t (*out)[ABS_BIT_COLUMNS])
{
	for (int row = 0; row < count; row++, rows += words)
	{
		for (int first = 0; first < ABS_BIT_COLUMNS; first += 4)
		{
			uint32x4_t sums = vdupq_n_u32(0);

			for (ptrdiff_t i = 0; i < words; i++)
				sums = add_ones(sums, vdupq_n_u32(rows[i]) &
										  vld1q_u32(panel + i * ABS_BIT_COLUMNS + first));
			vst1q_s32(out[row] + first, vreinterpretq_s32_u32(sums));
		}
	}
}

static const AbsBitKernel neon = {compare_neon, share_neon};

#endif

const AbsBitKernel *
abs_bit_kernel(const AbsKernel *kernel)
{
#ifdef AVX2
	/* The first processors with AVX-512 cannot count bits with it. */
	if (kernel == &abs_kernel_avx512 && __builtin_cpu_supports("avx512vpopcntdq"))
		return &avx512;
	if (kernel != &abs_kernel_portable)
		return &avx2;
#elif defined(__aarch64__)
	if (kernel == &abs_kernel_neon)
		return &neon;
#endif
	return &portable;
}
