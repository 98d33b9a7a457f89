/*
 * avx512.c
 *	  The kernels for x86-64 with AVX-512 F, BW, DQ and VL.
 */
#include "kernel/hamming.h"
#include "kernel/short_screen.h"

#if defined(__x86_64__)

#include <string.h>

/* The unit tests supply these themselves, to run this file on any processor. */
#ifndef AVX512
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl")))
#endif

#define AVX512_INLINE static inline __attribute__((always_inline)) AVX512

AVX512_INLINE __m256i
load256(const void *p)
{
	return _mm256_loadu_si256((const __m256i *) p);
}

AVX512_INLINE __m128i
load128(const void *p)
{
	return _mm_loadu_si128((const __m128i *) p);
}

AVX512_INLINE __m512i
broadcast64(const void *p)
{
	int64_t word;

	memcpy(&word, p, sizeof(word));
	return _mm512_set1_epi64(word);
}

AVX512_INLINE int64_t
sum_lanes(__m512i v)
{
	return _mm512_reduce_add_epi64(
		_mm512_add_epi64(_mm512_cvtepi32_epi64(_mm512_castsi512_si256(v)),
						 _mm512_cvtepi32_epi64(_mm512_extracti64x4_epi64(v, 1))));
}

AVX512_INLINE __m512d
add_term(__m512d sum, __m256 a8, __m256 b8, AbsTerm term)
{
	__m512d a = _mm512_cvtps_pd(a8);
	__m512d b = _mm512_cvtps_pd(b8);
	__m512d difference = _mm512_sub_pd(a, b);

	if (term == ABS_TERM_PRODUCT)
		return _mm512_fmadd_pd(a, b, sum);
	if (term == ABS_TERM_SQUARED_DIFFERENCE)
		return _mm512_fmadd_pd(difference, difference, sum);
	return _mm512_add_pd(sum, _mm512_abs_pd(difference));
}

AVX512_INLINE double
sum_terms(const float *a, const float *b, int n, AbsTerm term)
{
	__m512d sums[4] = {0};
	int i = 0;

	for (; i + 32 <= n; i += 32)
	{
		for (int j = 0; j < 4; j++)
			sums[j] = add_term(sums[j], _mm256_loadu_ps(&a[i + 8 * j]),
							   _mm256_loadu_ps(&b[i + 8 * j]), term);
	}
	for (; i + 8 <= n; i += 8)
		sums[0] = add_term(sums[0], _mm256_loadu_ps(a + i), _mm256_loadu_ps(b + i), term);
	if (i < n)
	{
		__mmask8 rest = (__mmask8) ((1U << (n - i)) - 1);

		sums[1] = add_term(sums[1], _mm256_maskz_loadu_ps(rest, a + i),
						   _mm256_maskz_loadu_ps(rest, b + i), term);
	}
	return _mm512_reduce_add_pd(
		_mm512_add_pd(_mm512_add_pd(sums[0], sums[1]), _mm512_add_pd(sums[2], sums[3])));
}

static AVX512 double
l2sq(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_SQUARED_DIFFERENCE);
}

static AVX512 double
l1(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_ABSOLUTE_DIFFERENCE);
}

static AVX512 double
dot(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_PRODUCT);
}

/* The byte multiply wants one unsigned operand, so a's signs move to b. */
AVX512_INLINE __m512i
multiply_i8(__m512i a, __m512i b)
{
	__m512i flipped = _mm512_mask_sub_epi8(b, _mm512_movepi8_mask(a), _mm512_setzero_si512(), b);
	__m512i pairs = _mm512_maddubs_epi16(_mm512_abs_epi8(a), flipped);

	return _mm512_madd_epi16(pairs, _mm512_set1_epi16(1));
}

static AVX512 int32_t
dot_i8(const int8_t *a, const int8_t *b, int n)
{
	__m512i sum = _mm512_setzero_si512();
	int i = 0;

	for (; i + 64 <= n; i += 64)
		sum = _mm512_add_epi32(sum,
							   multiply_i8(_mm512_loadu_si512(a + i), _mm512_loadu_si512(b + i)));
	if (i < n)
	{
		__mmask64 rest = (UINT64_C(1) << (n - i)) - 1;

		sum = _mm512_add_epi32(sum, multiply_i8(_mm512_maskz_loadu_epi8(rest, a + i),
												_mm512_maskz_loadu_epi8(rest, b + i)));
	}
	return _mm512_reduce_add_epi32(sum);
}

/* Sixteen int16 values, and zeros that cancel whatever they are multiplied by. */
AVX512_INLINE __m512i
load_half(const int16_t *p)
{
	return _mm512_inserti64x4(_mm512_setzero_si512(), load256(p), 0);
}

/* A 32-bit lane holds the products of this many coordinates without overflow. */
#define DOT_BLOCK 8192

static AVX512 int64_t
dot_i16_i8(const int16_t *a, const int8_t *b, int n)
{
	int64_t total = 0;

	for (int start = 0; start < n; start += DOT_BLOCK)
	{
		int end = n - start > DOT_BLOCK ? start + DOT_BLOCK : n;
		__m512i sum = _mm512_setzero_si512();
		int i = start;

		for (; i + 32 <= end; i += 32)
			sum = _mm512_add_epi32(sum, _mm512_madd_epi16(_mm512_loadu_si512(a + i),
														  _mm512_cvtepi8_epi16(load256(b + i))));
		if (i < end)
		{
			__m512i wide = _mm512_cvtepi8_epi16(_mm256_broadcastsi128_si256(load128(b + i)));

			sum = _mm512_add_epi32(sum, _mm512_madd_epi16(load_half(a + i), wide));
		}
		total += sum_lanes(sum);
	}
	return total;
}

typedef uint64_t Eights __attribute__((vector_size(64)));

AVX512_INLINE Eights
spread(const uint8_t *part, int width, int first)
{
	if (width == 1)
		return (Eights) broadcast64(part);
	if (width == 2)
		return (Eights) _mm512_broadcast_i32x4(load128(part));
	return (Eights) _mm512_permutexvar_epi64(_mm512_set_epi64(3, 3, 2, 2, 1, 1, 0, 0),
											 _mm512_castsi256_si512(load256(part)));
}

#define UNPACK_TARGET AVX512
#include "kernel/unpack.h"

static AVX512 void
add_scaled(const float *a, const int8_t *b, float scale, float *out, int n)
{
	for (int i = 0; i < n; i += 16)
	{
		__m512 wide = _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(load128(b + i)));
		__m512 scaled = _mm512_mul_ps(wide, _mm512_set1_ps(scale));

		_mm512_storeu_ps(out + i, _mm512_add_ps(_mm512_loadu_ps(a + i), scaled));
	}
}

static AVX512 float
quantize(const float *x, int n, int limit, int8_t *out)
{
	__m512 largest = _mm512_setzero_ps();

	for (int i = 0; i < n; i += 16)
		largest = _mm512_max_ps(largest, _mm512_abs_ps(_mm512_loadu_ps(x + i)));

	float step = abs_quantize_step(_mm512_reduce_max_ps(largest), limit);
	__m512 inverse = _mm512_set1_ps(1 / step);

	for (int i = 0; i < n; i += 16)
	{
		__m512i rounded = _mm512_cvtps_epi32(_mm512_mul_ps(_mm512_loadu_ps(x + i), inverse));

		_mm_storeu_si128((__m128i *) (out + i), _mm512_cvtsepi32_epi8(rounded));
	}
	return step;
}

/* One stage of the transform within a register.  "upper" marks the later lane of each pair. */
AVX512_INLINE __m512
butterfly(__m512 v, __m512 partners, __mmask16 upper)
{
	return _mm512_mask_sub_ps(_mm512_add_ps(v, partners), upper, partners, v);
}

static AVX512 void
hadamard(float *x, const float *factors, int n)
{
	for (int i = 0; i < n; i += 16)
	{
		__m512 v = _mm512_mul_ps(_mm512_loadu_ps(x + i), _mm512_loadu_ps(factors + i));

		v = butterfly(v, _mm512_shuffle_ps(v, v, _MM_SHUFFLE(2, 3, 0, 1)), 0xAAAA);
		v = butterfly(v, _mm512_shuffle_ps(v, v, _MM_SHUFFLE(1, 0, 3, 2)), 0xCCCC);
		v = butterfly(v, _mm512_shuffle_f32x4(v, v, _MM_SHUFFLE(2, 3, 0, 1)), 0xF0F0);
		v = butterfly(v, _mm512_shuffle_f32x4(v, v, _MM_SHUFFLE(1, 0, 3, 2)), 0xFF00);
		_mm512_storeu_ps(x + i, v);
	}
	for (int stride = 16; stride < n; stride *= 2)
	{
		for (int start = 0; start < n; start += 2 * stride)
		{
			for (int i = start; i < start + stride; i += 16)
			{
				__m512 a = _mm512_loadu_ps(x + i);
				__m512 b = _mm512_loadu_ps(x + i + stride);

				_mm512_storeu_ps(x + i, _mm512_add_ps(a, b));
				_mm512_storeu_ps(x + i + stride, _mm512_sub_ps(a, b));
			}
		}
	}
}

/*
 * A register holds two of a word's eight bit planes.  Its low half gathers the
 * even planes and its high half the odd ones, two bit positions at a time.
 */
static AVX512 float
sketch(const float *x, int words, uint64_t *out)
{
	__m512 sum = _mm512_setzero_ps();

	for (int w = 0; w < words; w++)
	{
		__m512i bits = _mm512_setzero_si512();
		__m512 part = _mm512_setzero_ps();

		for (int pair = 0; pair < 4; pair++, x += 16)
		{
			__m512 v = _mm512_loadu_ps(x);

			bits = _mm512_or_si512(_mm512_slli_epi32(bits, 2),
								   _mm512_srli_epi32(_mm512_castps_si512(v), 31));
			part = _mm512_add_ps(part, _mm512_abs_ps(v));
		}
		sum = _mm512_add_ps(sum, part);

		__m128i planes = _mm512_cvtsepi32_epi8(bits);

		out[w] =
			(uint64_t) _mm_cvtsi128_si64(planes) << 1 | (uint64_t) _mm_extract_epi64(planes, 1);
	}
	return _mm512_reduce_add_ps(sum);
}

/*
 * The signed sum is the plain sum less twice the coordinates whose bit is set.
 * Bytes are biased by 128 so that vpsadbw can add up each edge's eight as unsigned.
 */
static AVX512 void
sketch_dots(const int8_t *q, const uint64_t *sketches, int words, int groups, int32_t *out)
{
	const __m512i zero = _mm512_setzero_si512();
	const __m512i bias = _mm512_set1_epi8(-128);
	__m512i biased = zero;

	for (int i = 0; i < words * ABS_SKETCH_WORD_BITS; i += ABS_SKETCH_WORD_BITS)
		biased = _mm512_add_epi64(
			biased, _mm512_sad_epu8(_mm512_xor_si512(_mm512_loadu_si512(q + i), bias), zero));

	/* A word's bias is 64 bytes' worth in the plain sum, and twice 8 in what is subtracted. */
	__m512i base =
		_mm512_set1_epi64(_mm512_reduce_add_epi64(biased) - (int64_t) words * 128 * (64 - 2 * 8));

	for (int g = 0; g < groups; g++, out += ABS_SKETCH_GROUP)
	{
		__m512i totals = zero;
		const int8_t *values = q;

		for (int w = 0; w < words; w++, sketches += ABS_SKETCH_GROUP)
		{
			__m512i bits = _mm512_loadu_si512(sketches);
			__m512i sums = bias;

			for (int b = 0; b < 8; b++, values += 8)
			{
				__mmask64 set = _mm512_test_epi8_mask(bits, _mm512_set1_epi8((char) (0x80 >> b)));

				sums = _mm512_mask_add_epi8(sums, set, sums, broadcast64(values));
			}
			totals = _mm512_add_epi64(totals, _mm512_sad_epu8(sums, zero));
		}

		__m512i dots = _mm512_sub_epi64(base, _mm512_add_epi64(totals, totals));

		_mm256_storeu_si256((__m256i *) out, _mm512_cvtsepi64_epi32(dots));
	}
}

AVX512_INLINE void
tile_of(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	__m512 sums[ABS_TILE_ROWS] = {0};

	for (int i = 0; i < n; i++, columns += ABS_TILE_COLUMNS)
	{
		__m512 column = _mm512_loadu_ps(columns);

		for (int r = 0; r < ABS_TILE_ROWS; r++)
		{
			__m512 value = _mm512_set1_ps(rows[r * n + i]);
			__m512 difference = _mm512_sub_ps(column, value);

			if (term == ABS_TERM_PRODUCT)
				sums[r] = _mm512_fmadd_ps(value, column, sums[r]);
			else if (term == ABS_TERM_SQUARED_DIFFERENCE)
				sums[r] = _mm512_fmadd_ps(difference, difference, sums[r]);
			else
				sums[r] = _mm512_add_ps(sums[r], _mm512_abs_ps(difference));
		}
	}
	for (int r = 0; r < ABS_TILE_ROWS; r++, out += ABS_TILE_COLUMNS)
		_mm512_storeu_ps(out, sums[r]);
}

static AVX512 void
tile(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	if (term == ABS_TERM_PRODUCT)
		tile_of(rows, columns, n, ABS_TERM_PRODUCT, out);
	else if (term == ABS_TERM_SQUARED_DIFFERENCE)
		tile_of(rows, columns, n, ABS_TERM_SQUARED_DIFFERENCE, out);
	else
		tile_of(rows, columns, n, ABS_TERM_ABSOLUTE_DIFFERENCE, out);
}

static AVX512 void
panel_dots(const int8_t *rows, int count, const uint8_t *panel, int n, float *out)
{
	for (int first = 0; first < count; first += ABS_PANEL_ROWS)
	{
		const uint8_t *values = panel;
		__m512i totals[ABS_PANEL_ROWS] = {0};

		for (int i = 0; i < n;)
		{
			int end = n - i < ABS_PANEL_RUN ? n : i + ABS_PANEL_RUN;
			__m512i sums[ABS_PANEL_ROWS] = {0};

			for (; i < end; i += 4, values += sizeof(__m512i))
			{
				__m512i columns = _mm512_loadu_si512(values);

				for (int r = 0; r < ABS_PANEL_ROWS; r++)
				{
					int32_t four;

					memcpy(&four, &rows[(first + r) * n + i], sizeof(four));
					sums[r] = _mm512_add_epi16(
						sums[r], _mm512_maddubs_epi16(columns, _mm512_set1_epi32(four)));
				}
			}
			for (int r = 0; r < ABS_PANEL_ROWS; r++)
				totals[r] =
					_mm512_add_epi32(totals[r], _mm512_madd_epi16(sums[r], _mm512_set1_epi16(1)));
		}
		for (int r = 0; r < ABS_PANEL_ROWS; r++, out += ABS_PANEL_COLUMNS)
			_mm512_storeu_ps(out, _mm512_cvtepi32_ps(totals[r]));
	}
}

typedef uint8_t Bytes __attribute__((vector_size(64)));

AVX512_INLINE Bytes
load_lanes(const uint8_t *base, size_t stride)
{
	__m512i lanes = _mm512_castsi128_si512(load128(base));

	lanes = _mm512_inserti32x4(lanes, load128(base + stride), 1);
	lanes = _mm512_inserti32x4(lanes, load128(base + 2 * stride), 2);
	return (Bytes) _mm512_inserti32x4(lanes, load128(base + 3 * stride), 3);
}

AVX512_INLINE Bytes
zip_low(Bytes a, Bytes b)
{
	return (Bytes) _mm512_unpacklo_epi8((__m512i) a, (__m512i) b);
}

AVX512_INLINE Bytes
zip_high(Bytes a, Bytes b)
{
	return (Bytes) _mm512_unpackhi_epi8((__m512i) a, (__m512i) b);
}

AVX512_INLINE Bytes
look_up(const uint8_t *table, Bytes places)
{
	return (Bytes) _mm512_shuffle_epi8(_mm512_broadcast_i32x4(load128(table)), (__m512i) places);
}

#define SHORTS_TARGET AVX512
#include "kernel/short_sums.h"

static AVX512 uint64_t
short_screen(const AbsScreen *screen, const AbsShortFactors *factors, const uint16_t *sums, int n)
{
	return abs_short_screen(screen, factors, sums, n);
}

static AVX512 void
hamming(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out)
{
	abs_hamming(a, others, words, n, out);
}

#define FOLLOW_TARGET AVX512
#include "kernel/follow.h"

const AbsKernel abs_kernel_avx512 = {
	.name = "avx512",
	.l2sq = l2sq,
	.l1 = l1,
	.dot = dot,
	.dot_i8 = dot_i8,
	.dot_i16_i8 = dot_i16_i8,
	.unpack = unpack,
	.add_scaled = add_scaled,
	.quantize = quantize,
	.hadamard = hadamard,
	.sketch = sketch,
	.sketch_dots = sketch_dots,
	.follow_edges = follow_edges,
	.hamming = hamming,
	.short_sums = short_sums,
	.short_screen = short_screen,
	.tile = tile,
	.panel_dots = panel_dots,
};

#endif
