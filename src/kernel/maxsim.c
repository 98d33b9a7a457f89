/*
 * maxsim.c
 *	  The kernels for rows of several vectors.
 */
#include "kernel/maxsim.h"

#include <math.h>
#include <stddef.h>

/* The unit tests supply these themselves, to run the AVX-512 kernels on any processor. */
#if defined(__x86_64__) && !defined(AVX512)
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl")))
#define AVX2 __attribute__((target("avx2,fma")))
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

static inline int32_t
four_bytes(const int8_t *x)
{
	int32_t word;

	memcpy(&word, x, sizeof(word));
	return word;
}

typedef uint8_t Halves[ABS_PART_HALVES];

/* An address can be scaled by so much, and a half byte is stored times the rest of an entry. */
#define ADDRESS_SCALE 8

/* Done for all parts beforehand, this leaves two instructions for each look-up instead of five. */
static inline __attribute__((always_inline)) void
split_signs(const AbsPart *parts, int count, Halves *halves)
{
	typedef uint16_t Signs __attribute__((vector_size(ABS_PART_BYTES)));

	for (int i = 0; i < count; i++)
	{
		Signs signs;

		memcpy(&signs, parts[i].signs, sizeof(signs));

		Signs low = (signs & 0x0F0F) * (ABS_PART_LANES / ADDRESS_SCALE);
		Signs high = (signs >> 4 & 0x0F0F) * (ABS_PART_LANES / ADDRESS_SCALE);

		memcpy(halves[i], &low, sizeof(low));
		memcpy(halves[i] + ABS_PART_BYTES, &high, sizeof(high));
	}
}

static inline const int8_t *
entry_for(const AbsPartTables tables, const Halves halves, int i)
{
	return (const int8_t *) tables[i] + (size_t) halves[i] * ADDRESS_SCALE;
}

/* "sums" is [ABS_PRODUCT_ROWS][ABS_PRODUCT_LANES].  Each instruction set vectorizes its own copy.
 */
static inline __attribute__((always_inline)) bool
keep_best(const void *sums, float *restrict best)
{
	float products[ABS_PRODUCT_ROWS][ABS_PRODUCT_LANES];
	int overflows = 0;

	memcpy(products, sums, sizeof(products));
#pragma GCC unroll 1
	for (int lane = 0; lane < ABS_PRODUCT_LANES; lane++)
	{
		float most = best[lane];

		for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
		{
			overflows |= !(fabsf(products[row][lane]) < INFINITY);
			most = products[row][lane] > most ? products[row][lane] : most;
		}
		best[lane] = most;
	}
	return overflows == 0;
}

static bool
best_products_portable(const float *const rows[ABS_PRODUCT_ROWS], const float *lanes, int n,
					   float *best)
{
	typedef float Floats __attribute__((vector_size(16), aligned(4), may_alias));

	Floats sums[ABS_PRODUCT_ROWS][ABS_PRODUCT_LANES / 4] = {0};

	for (ptrdiff_t i = 0; i < n; i++)
	{
		for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
		{
			for (int j = 0; j < ABS_PRODUCT_LANES / 4; j++)
				sums[row][j] +=
					rows[row][i] * ((const Floats *) (lanes + i * ABS_PRODUCT_LANES))[j];
		}
	}
	return keep_best(sums, best);
}

static void
lane_dots_portable(const int8_t *x, const uint8_t *lanes, int n, int32_t *out)
{
	int32_t sums[ABS_PART_LANES] = {0};

	for (int i = 0; i < n; i += 4)
	{
		for (int lane = 0; lane < ABS_PART_LANES; lane++, lanes += 4)
			sums[lane] +=
				x[i] * lanes[0] + x[i + 1] * lanes[1] + x[i + 2] * lanes[2] + x[i + 3] * lanes[3];
	}
	memcpy(out, sums, sizeof(sums));
}

static inline int
rounded_product(int a, int b)
{
	return (a * b + (1 << 14)) >> 15;
}

static void
best_parts_portable(const AbsPart *parts, int count, const AbsPartTables tables,
					const AbsPartLanes shared, AbsPartLanes best)
{
	typedef uint8_t Entries __attribute__((vector_size(ABS_PART_LANES / 2), aligned(1), may_alias));

	Halves halves[ABS_MAX_PARTS];
	AbsPartLanes most;

	split_signs(parts, count, halves);
	for (int lane = 0; lane < ABS_PART_LANES; lane++)
		most[lane] = INT16_MIN;
	for (int i = 0; i < count; i++)
	{
		Entries own[2] = {0};
		int8_t sums[ABS_PART_LANES];

		for (int half = 0; half < ABS_PART_HALVES; half++)
		{
			const Entries *entries = (const Entries *) entry_for(tables, halves[i], half);

			own[0] += entries[0];
			own[1] += entries[1];
		}
		memcpy(sums, own, sizeof(sums));
		for (int lane = 0; lane < ABS_PART_LANES; lane++)
		{
			int sum = rounded_product(parts[i].along, shared[lane]) +
					  rounded_product(parts[i].across, sums[lane] * 256);

			sum = sum < INT16_MAX ? sum : INT16_MAX;
			most[lane] = (int16_t) (sum > most[lane] ? sum : most[lane]);
		}
	}
	memcpy(best, most, sizeof(most));
}

static const AbsMaxsimKernel portable = {best_products_portable, lane_dots_portable,
										 best_parts_portable};

#ifdef AVX2

static inline AVX2 __m256i
load_avx2(const void *p)
{
	return _mm256_loadu_si256((const __m256i *) p);
}

static AVX2 bool
best_products_avx2(const float *const rows[ABS_PRODUCT_ROWS], const float *lanes, int n,
				   float *best)
{
	__m256 sums[ABS_PRODUCT_ROWS][2] = {0};

	for (ptrdiff_t i = 0; i < n; i++)
	{
		__m256 low = _mm256_loadu_ps(lanes + i * ABS_PRODUCT_LANES);
		__m256 high = _mm256_loadu_ps(lanes + i * ABS_PRODUCT_LANES + 8);

		for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
		{
			__m256 x = _mm256_set1_ps(rows[row][i]);

			sums[row][0] = _mm256_fmadd_ps(x, low, sums[row][0]);
			sums[row][1] = _mm256_fmadd_ps(x, high, sums[row][1]);
		}
	}
	return keep_best(sums, best);
}

static AVX2 void
lane_dots_avx2(const int8_t *x, const uint8_t *lanes, int n, int32_t *out)
{
	__m256i sums[4] = {0};

	for (int i = 0; i < n; i += 4)
	{
		__m256i four = _mm256_set1_epi32(four_bytes(x + i));

		for (int j = 0; j < 4; j++, lanes += sizeof(__m256i))
		{
			__m256i pairs = _mm256_maddubs_epi16(load_avx2(lanes), four);

			sums[j] = _mm256_add_epi32(sums[j], _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
		}
	}
	memcpy(out, sums, sizeof(sums));
}

/* Its time goes to loading the entries, so AVX-512 has no better. */
static AVX2 void
best_parts_avx2(const AbsPart *parts, int count, const AbsPartTables tables,
				const AbsPartLanes shared, AbsPartLanes best)
{
	__m256i most[2] = {_mm256_set1_epi16(INT16_MIN), _mm256_set1_epi16(INT16_MIN)};
	Halves halves[ABS_MAX_PARTS];

	split_signs(parts, count, halves);
	for (int i = 0; i < count; i++)
	{
		__m256i sums[2] = {0};

#pragma GCC unroll 32
		for (int half = 0; half < ABS_PART_HALVES; half++)
			sums[half % 2] =
				_mm256_add_epi8(sums[half % 2], load_avx2(entry_for(tables, halves[i], half)));

		/* Unpacking goes by halves of a register. */
		__m256i sum = _mm256_permute4x64_epi64(_mm256_add_epi8(sums[0], sums[1]), 0xD8);
		__m256i own[2] = {_mm256_unpacklo_epi8(_mm256_setzero_si256(), sum),
						  _mm256_unpackhi_epi8(_mm256_setzero_si256(), sum)};

		for (ptrdiff_t j = 0; j < 2; j++)
		{
			__m256i along =
				_mm256_mulhrs_epi16(_mm256_set1_epi16(parts[i].along), load_avx2(shared + 16 * j));
			__m256i across = _mm256_mulhrs_epi16(_mm256_set1_epi16(parts[i].across), own[j]);

			most[j] = _mm256_max_epi16(most[j], _mm256_adds_epi16(along, across));
		}
	}
	memcpy(best, most, sizeof(most));
}

static const AbsMaxsimKernel avx2 = {best_products_avx2, lane_dots_avx2, best_parts_avx2};

#endif
#ifdef AVX512

static AVX512 bool
best_products_avx512(const float *const rows[ABS_PRODUCT_ROWS], const float *lanes, int n,
					 float *best)
{
	__m512 sums[ABS_PRODUCT_ROWS] = {0};

	for (ptrdiff_t i = 0; i < n; i++)
	{
		__m512 all = _mm512_loadu_ps(lanes + i * ABS_PRODUCT_LANES);

		for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
			sums[row] = _mm512_fmadd_ps(_mm512_set1_ps(rows[row][i]), all, sums[row]);
	}
	return keep_best(sums, best);
}

static AVX512 void
lane_dots_avx512(const int8_t *x, const uint8_t *lanes, int n, int32_t *out)
{
	__m512i sums[2] = {0};

#pragma GCC unroll 4
	for (int i = 0; i < n; i += 4)
	{
		__m512i four = _mm512_set1_epi32(four_bytes(x + i));

		for (int j = 0; j < 2; j++, lanes += sizeof(__m512i))
		{
			__m512i pairs = _mm512_maddubs_epi16(_mm512_loadu_si512(lanes), four);

			sums[j] = _mm512_add_epi32(sums[j], _mm512_madd_epi16(pairs, _mm512_set1_epi16(1)));
		}
	}
	memcpy(out, sums, sizeof(sums));
}

#endif
#if defined(__aarch64__)

static bool
best_products_neon(const float *const rows[ABS_PRODUCT_ROWS], const float *lanes, int n,
				   float *best)
{
	float32x4_t sums[ABS_PRODUCT_ROWS][4] = {0};

	for (ptrdiff_t i = 0; i < n; i++)
	{
		for (ptrdiff_t j = 0; j < 4; j++)
		{
			float32x4_t four = vld1q_f32(lanes + i * ABS_PRODUCT_LANES + 4 * j);

			for (int row = 0; row < ABS_PRODUCT_ROWS; row++)
				sums[row][j] = vfmaq_n_f32(sums[row][j], four, rows[row][i]);
		}
	}
	return keep_best(sums, best);
}

static void
lane_dots_neon(const int8_t *x, const uint8_t *lanes, int n, int32_t *out)
{
	int32x4_t sums[ABS_PART_LANES / 2] = {0}; /* two for each lane */

	for (int i = 0; i < n; i += 4)
	{
		int8x8_t four = vreinterpret_s8_s32(vdup_n_s32(four_bytes(x + i)));

		for (int j = 0; j < ABS_PART_LANES / 2; j++, lanes += 8)
			sums[j] = vpadalq_s16(sums[j], vmull_s8(vreinterpret_s8_u8(vld1_u8(lanes)), four));
	}
	for (ptrdiff_t j = 0; j < ABS_PART_LANES / 2; j += 2)
		vst1q_s32(out + 2 * j, vpaddq_s32(sums[j], sums[j + 1]));
}

static void
best_parts_neon(const AbsPart *parts, int count, const AbsPartTables tables,
				const AbsPartLanes shared, AbsPartLanes best)
{
	Halves halves[ABS_MAX_PARTS];
	int16x8_t most[4];

	split_signs(parts, count, halves);
	for (int j = 0; j < 4; j++)
		most[j] = vdupq_n_s16(INT16_MIN);
	for (int i = 0; i < count; i++)
	{
		int8x16_t sums[2] = {0};

#pragma GCC unroll 32
		for (int half = 0; half < ABS_PART_HALVES; half++)
		{
			sums[0] = vaddq_s8(sums[0], vld1q_s8(entry_for(tables, halves[i], half)));
			sums[1] = vaddq_s8(sums[1], vld1q_s8(entry_for(tables, halves[i], half) + 16));
		}
		for (ptrdiff_t j = 0; j < 4; j++)
		{
			int16x8_t own =
				vshll_n_s8(j % 2 == 0 ? vget_low_s8(sums[j / 2]) : vget_high_s8(sums[j / 2]), 8);
			int16x8_t along = vqrdmulhq_n_s16(vld1q_s16(shared + 8 * j), parts[i].along);

			most[j] = vmaxq_s16(most[j], vqaddq_s16(along, vqrdmulhq_n_s16(own, parts[i].across)));
		}
	}
	memcpy(best, most, sizeof(most));
}

static const AbsMaxsimKernel neon = {best_products_neon, lane_dots_neon, best_parts_neon};

#endif

const AbsMaxsimKernel *
abs_maxsim_kernel(const AbsKernel *kernel)
{
#ifdef AVX2
	static const AbsMaxsimKernel avx512 = {best_products_avx512, lane_dots_avx512, best_parts_avx2};

	if (kernel == &abs_kernel_avx512)
		return &avx512;
	if (kernel == &abs_kernel_avx2)
		return &avx2;
#elif defined(__aarch64__)
	if (kernel == &abs_kernel_neon)
		return &neon;
#endif
	return &portable;
}
