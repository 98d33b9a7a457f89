/*
 * avx2.c
 *	  The kernels for x86-64 with AVX2 and FMA.
 */
#include "kernel/hamming.h"
#include "kernel/short_screen.h"

#if defined(__x86_64__)

#include <immintrin.h>
#include <stddef.h>
#include <string.h>

#define AVX2 __attribute__((target("avx2,fma")))
#define AVX2_INLINE static inline __attribute__((always_inline)) AVX2

AVX2_INLINE __m256i
load256(const void *p)
{
	return _mm256_loadu_si256((const __m256i *) p);
}

AVX2_INLINE __m128i
load128(const void *p)
{
	return _mm_loadu_si128((const __m128i *) p);
}

AVX2_INLINE __m256i
broadcast64(const void *p)
{
	int64_t word;

	memcpy(&word, p, sizeof(word));
	return _mm256_set1_epi64x(word);
}

AVX2_INLINE __m256
magnitude(__m256 v)
{
	return _mm256_andnot_ps(_mm256_set1_ps(-0.0F), v);
}

AVX2_INLINE int64_t
sum_lanes(__m256i v)
{
	__m256i wide = _mm256_add_epi64(_mm256_cvtepi32_epi64(_mm256_castsi256_si128(v)),
									_mm256_cvtepi32_epi64(_mm256_extracti128_si256(v, 1)));
	__m128i half = _mm_add_epi64(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));

	return _mm_cvtsi128_si64(half) + _mm_extract_epi64(half, 1);
}

AVX2_INLINE __m256d
add_term(__m256d sum, __m128 a4, __m128 b4, AbsTerm term)
{
	__m256d a = _mm256_cvtps_pd(a4);
	__m256d b = _mm256_cvtps_pd(b4);
	__m256d difference = _mm256_sub_pd(a, b);

	if (term == ABS_TERM_PRODUCT)
		return _mm256_fmadd_pd(a, b, sum);
	if (term == ABS_TERM_SQUARED_DIFFERENCE)
		return _mm256_fmadd_pd(difference, difference, sum);
	return _mm256_add_pd(sum, _mm256_andnot_pd(_mm256_set1_pd(-0.0), difference));
}

AVX2_INLINE double
sum_terms(const float *a, const float *b, int n, AbsTerm term)
{
	__m256d sums[4] = {0};
	int i = 0;

	for (; i + 16 <= n; i += 16)
	{
		for (int j = 0; j < 4; j++)
			sums[j] =
				add_term(sums[j], _mm_loadu_ps(&a[i + 4 * j]), _mm_loadu_ps(&b[i + 4 * j]), term);
	}
	for (; i + 4 <= n; i += 4)
		sums[0] = add_term(sums[0], _mm_loadu_ps(a + i), _mm_loadu_ps(b + i), term);
	for (; i < n; i++)
		sums[1] = add_term(sums[1], _mm_load_ss(a + i), _mm_load_ss(b + i), term);

	__m256d sum = _mm256_add_pd(_mm256_add_pd(sums[0], sums[1]), _mm256_add_pd(sums[2], sums[3]));

	return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static AVX2 double
l2sq(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_SQUARED_DIFFERENCE);
}

static AVX2 double
l1(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_ABSOLUTE_DIFFERENCE);
}

static AVX2 double
dot(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_PRODUCT);
}

/* The byte multiply wants one unsigned operand, so a's signs move to b. */
AVX2_INLINE __m256i
multiply_i8(__m256i a, __m256i b)
{
	__m256i pairs = _mm256_maddubs_epi16(_mm256_abs_epi8(a), _mm256_sign_epi8(b, a));

	return _mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
}

static AVX2 int32_t
dot_i8(const int8_t *a, const int8_t *b, int n)
{
	__m256i sum = _mm256_setzero_si256();
	int i = 0;

	for (; i + 64 <= n; i += 64)
	{
		__m256i first = multiply_i8(load256(a + i), load256(b + i));
		__m256i second = multiply_i8(load256(a + i + 32), load256(b + i + 32));

		sum = _mm256_add_epi32(sum, _mm256_add_epi32(first, second));
	}
	for (; i < n; i += 16)
		sum = _mm256_add_epi32(sum, _mm256_madd_epi16(_mm256_cvtepi8_epi16(load128(a + i)),
													  _mm256_cvtepi8_epi16(load128(b + i))));

	__m128i half = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));

	half = _mm_add_epi32(half, _mm_unpackhi_epi64(half, half));
	return _mm_cvtsi128_si32(_mm_add_epi32(half, _mm_srli_epi64(half, 32)));
}

AVX2_INLINE __m256i
multiply_i16_i8(const int16_t *a, const int8_t *b)
{
	return _mm256_madd_epi16(load256(a), _mm256_cvtepi8_epi16(load128(b)));
}

/* A 32-bit lane holds the products of this many coordinates without overflow. */
#define DOT_BLOCK 4096

static AVX2 int64_t
dot_i16_i8(const int16_t *a, const int8_t *b, int n)
{
	int64_t total = 0;

	for (int i = 0; i < n;)
	{
		int end = n - i > DOT_BLOCK ? i + DOT_BLOCK : n;
		__m256i sum = _mm256_setzero_si256();

		for (; i + 32 <= end; i += 32)
			sum = _mm256_add_epi32(sum, _mm256_add_epi32(multiply_i16_i8(a + i, b + i),
														 multiply_i16_i8(a + i + 16, b + i + 16)));
		for (; i < end; i += 16)
			sum = _mm256_add_epi32(sum, multiply_i16_i8(a + i, b + i));
		total += sum_lanes(sum);
	}
	return total;
}

typedef uint64_t Eights __attribute__((vector_size(32)));

AVX2_INLINE Eights
spread(const uint8_t *part, int width, int first)
{
	if (width == 1)
		return (Eights) broadcast64(part);

	__m256i words = _mm256_broadcastsi128_si256(load128(part + abs_part_word(width, first) * 8));

	return (Eights) (width == 2 ? words : _mm256_permute4x64_epi64(words, _MM_SHUFFLE(1, 1, 0, 0)));
}

#define UNPACK_TARGET AVX2
#include "kernel/unpack.h"

static AVX2 void
add_scaled(const float *a, const int8_t *b, float scale, float *out, int n)
{
	for (int i = 0; i < n; i += 8)
	{
		__m256i wide = _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *) (b + i)));
		__m256 scaled = _mm256_mul_ps(_mm256_cvtepi32_ps(wide), _mm256_set1_ps(scale));

		_mm256_storeu_ps(out + i, _mm256_add_ps(_mm256_loadu_ps(a + i), scaled));
	}
}

static AVX2 float
quantize(const float *x, int n, int limit, int8_t *out)
{
	__m256 even = _mm256_setzero_ps();
	__m256 odd = _mm256_setzero_ps();

	for (int i = 0; i < n; i += 16)
	{
		even = _mm256_max_ps(even, magnitude(_mm256_loadu_ps(x + i)));
		odd = _mm256_max_ps(odd, magnitude(_mm256_loadu_ps(x + i + 8)));
	}
	even = _mm256_max_ps(even, odd);

	__m128 largest = _mm_max_ps(_mm256_castps256_ps128(even), _mm256_extractf128_ps(even, 1));

	largest = _mm_max_ps(largest, _mm_movehl_ps(largest, largest));
	largest = _mm_max_ss(largest, _mm_movehdup_ps(largest));

	float step = abs_quantize_step(_mm_cvtss_f32(largest), limit);
	__m256 inverse = _mm256_set1_ps(1 / step);

	for (int i = 0; i < n; i += 16)
	{
		__m256i low = _mm256_cvtps_epi32(_mm256_mul_ps(_mm256_loadu_ps(x + i), inverse));
		__m256i high = _mm256_cvtps_epi32(_mm256_mul_ps(_mm256_loadu_ps(x + i + 8), inverse));
		__m256i words = _mm256_packs_epi32(low, high);
		__m128i bytes =
			_mm_packs_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1));

		_mm_storeu_si128((__m128i *) (out + i), _mm_shuffle_epi32(bytes, _MM_SHUFFLE(3, 1, 2, 0)));
	}
	return step;
}

static AVX2 void
hadamard(float *x, const float *factors, int n)
{
	const __m256 flip1 = _mm256_setr_ps(1, -1, 1, -1, 1, -1, 1, -1);
	const __m256 flip2 = _mm256_setr_ps(1, 1, -1, -1, 1, 1, -1, -1);
	const __m256 flip4 = _mm256_setr_ps(1, 1, 1, 1, -1, -1, -1, -1);

	/* Strides below eight stay in one register.  A product with +-1 is exact. */
	for (int i = 0; i < n; i += 8)
	{
		__m256 v = _mm256_mul_ps(_mm256_loadu_ps(x + i), _mm256_loadu_ps(factors + i));

		v = _mm256_fmadd_ps(v, flip1, _mm256_permute_ps(v, _MM_SHUFFLE(2, 3, 0, 1)));
		v = _mm256_fmadd_ps(v, flip2, _mm256_permute_ps(v, _MM_SHUFFLE(1, 0, 3, 2)));
		v = _mm256_fmadd_ps(v, flip4, _mm256_permute2f128_ps(v, v, 1));
		_mm256_storeu_ps(x + i, v);
	}
	for (int stride = 8; stride < n; stride *= 2)
	{
		for (int start = 0; start < n; start += 2 * stride)
		{
			for (int i = start; i < start + stride; i += 8)
			{
				__m256 a = _mm256_loadu_ps(x + i);
				__m256 b = _mm256_loadu_ps(x + i + stride);

				_mm256_storeu_ps(x + i, _mm256_add_ps(a, b));
				_mm256_storeu_ps(x + i + stride, _mm256_sub_ps(a, b));
			}
		}
	}
}

static AVX2 float
sketch(const float *x, int words, uint64_t *out)
{
	__m256 sum = _mm256_setzero_ps();

	for (int w = 0; w < words; w++)
	{
		__m256i bits = _mm256_setzero_si256();
		__m256 part = _mm256_setzero_ps();

		for (int b = 0; b < 8; b++, x += 8)
		{
			__m256 v = _mm256_loadu_ps(x);

			bits = _mm256_or_si256(_mm256_add_epi32(bits, bits),
								   _mm256_srli_epi32(_mm256_castps_si256(v), 31));
			part = _mm256_add_ps(part, magnitude(v));
		}
		sum = _mm256_add_ps(sum, part);

		__m128i packed =
			_mm_packus_epi32(_mm256_castsi256_si128(bits), _mm256_extracti128_si256(bits, 1));

		out[w] = (uint64_t) _mm_cvtsi128_si64(_mm_packus_epi16(packed, packed));
	}
	return ((sum[0] + sum[1]) + (sum[2] + sum[3])) + ((sum[4] + sum[5]) + (sum[6] + sum[7]));
}

/*
 * Doubling each byte of a sketch brings its bits to the sign position in turn,
 * where vpsignb applies them to the query.  That instruction also zeroes where
 * the byte is zero, hence the low bit that is kept set.  Sums start from 128 so
 * that vpsadbw can add up each edge's eight bytes as unsigned.
 */
static AVX2 void
sketch_dots(const int8_t *q, const uint64_t *sketches, int words, int groups, int32_t *out)
{
	const __m256i one = _mm256_set1_epi8(1);
	const __m256i zero = _mm256_setzero_si256();

	for (int g = 0; g < groups; g++, out += ABS_SKETCH_GROUP)
	{
		__m256i totals[2] = {0};
		const int8_t *values = q;

		for (int w = 0; w < words; w++, sketches += ABS_SKETCH_GROUP)
		{
			__m256i bits[2] = {load256(sketches), load256(sketches + 4)};
			__m256i sums[2] = {_mm256_set1_epi8(-128), _mm256_set1_epi8(-128)};

			for (int b = 0; b < 8; b++, values += 8)
			{
				__m256i plane = broadcast64(values);

				for (int h = 0; h < 2; h++)
				{
					__m256i signs = b < 2 ? _mm256_or_si256(bits[h], one) : bits[h];

					sums[h] = _mm256_add_epi8(sums[h], _mm256_sign_epi8(plane, signs));
					bits[h] =
						b == 0 ? _mm256_add_epi8(bits[h], bits[h]) : _mm256_add_epi8(signs, signs);
				}
			}
			for (int h = 0; h < 2; h++)
				totals[h] = _mm256_add_epi64(totals[h], _mm256_sad_epu8(sums[h], zero));
		}

		__m256i mixed = _mm256_or_si256(totals[0], _mm256_slli_epi64(totals[1], 32));
		__m256i ordered =
			_mm256_permutevar8x32_epi32(mixed, _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));

		_mm256_storeu_si256((__m256i *) out,
							_mm256_sub_epi32(ordered, _mm256_set1_epi32(128 * 8 * words)));
	}
}

AVX2_INLINE void
tile_of(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	__m256 sums[ABS_TILE_ROWS][2] = {0};

#pragma GCC unroll 2
	for (int i = 0; i < n; i++, columns += ABS_TILE_COLUMNS)
	{
		__m256 halves[2] = {_mm256_loadu_ps(columns), _mm256_loadu_ps(columns + 8)};

		for (int r = 0; r < ABS_TILE_ROWS; r++)
		{
			__m256 value = _mm256_set1_ps(rows[r * n + i]);

			for (int h = 0; h < 2; h++)
			{
				__m256 difference = _mm256_sub_ps(value, halves[h]);

				if (term == ABS_TERM_PRODUCT)
					sums[r][h] = _mm256_fmadd_ps(value, halves[h], sums[r][h]);
				else if (term == ABS_TERM_SQUARED_DIFFERENCE)
					sums[r][h] = _mm256_fmadd_ps(difference, difference, sums[r][h]);
				else
					sums[r][h] = _mm256_add_ps(sums[r][h], magnitude(difference));
			}
		}
	}
	for (int r = 0; r < ABS_TILE_ROWS; r++, out += ABS_TILE_COLUMNS)
	{
		_mm256_storeu_ps(out, sums[r][0]);
		_mm256_storeu_ps(out + 8, sums[r][1]);
	}
}

static AVX2 void
tile(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	if (term == ABS_TERM_PRODUCT)
		tile_of(rows, columns, n, ABS_TERM_PRODUCT, out);
	else if (term == ABS_TERM_SQUARED_DIFFERENCE)
		tile_of(rows, columns, n, ABS_TERM_SQUARED_DIFFERENCE, out);
	else
		tile_of(rows, columns, n, ABS_TERM_ABSOLUTE_DIFFERENCE, out);
}

/* With sums of type __m256i, GCC copies each to another register in every round. */
typedef int16_t Words __attribute__((vector_size(32)));

/* Adds the products of "length" coordinates of four rows to their totals. */
AVX2_INLINE void
panel_run(const int8_t *rows, ptrdiff_t n, const uint8_t *panel, int length, __m256i totals[][2])
{
	Words sums[ABS_PANEL_ROWS][2] = {0};

#pragma GCC unroll 4
	for (ptrdiff_t i = 0; i < length; i += 4, panel += sizeof(int32_t) * ABS_PANEL_COLUMNS)
	{
		__m256i halves[2] = {load256(panel), load256(panel + 32)};

		for (int r = 0; r < ABS_PANEL_ROWS; r++)
		{
			int32_t four;

			memcpy(&four, &rows[r * n + i], sizeof(four));
			for (int h = 0; h < 2; h++)
				sums[r][h] += (Words) _mm256_maddubs_epi16(halves[h], _mm256_set1_epi32(four));
		}
	}
	for (int r = 0; r < ABS_PANEL_ROWS; r++)
	{
		for (int h = 0; h < 2; h++)
			totals[r][h] = _mm256_add_epi32(
				totals[r][h], _mm256_madd_epi16((__m256i) sums[r][h], _mm256_set1_epi16(1)));
	}
}

static AVX2 void
panel_dots(const int8_t *rows, int count, const uint8_t *panel, int n, float *out)
{
	for (int first = 0; first < count; first += ABS_PANEL_ROWS)
	{
		__m256i totals[ABS_PANEL_ROWS][2] = {0};

		for (int i = 0; i < n; i += ABS_PANEL_RUN)
			panel_run(rows + (ptrdiff_t) first * n + i, n,
					  panel + (ptrdiff_t) i * ABS_PANEL_COLUMNS,
					  n - i < ABS_PANEL_RUN ? n - i : ABS_PANEL_RUN, totals);
		for (int r = 0; r < ABS_PANEL_ROWS; r++, out += ABS_PANEL_COLUMNS)
		{
			_mm256_storeu_ps(out, _mm256_cvtepi32_ps(totals[r][0]));
			_mm256_storeu_ps(out + 8, _mm256_cvtepi32_ps(totals[r][1]));
		}
	}
}

typedef uint8_t Bytes __attribute__((vector_size(32)));

AVX2_INLINE Bytes
load_lanes(const uint8_t *base, size_t stride)
{
	return (Bytes) _mm256_set_m128i(load128(base + stride), load128(base));
}

AVX2_INLINE Bytes
zip_low(Bytes a, Bytes b)
{
	return (Bytes) _mm256_unpacklo_epi8((__m256i) a, (__m256i) b);
}

AVX2_INLINE Bytes
zip_high(Bytes a, Bytes b)
{
	return (Bytes) _mm256_unpackhi_epi8((__m256i) a, (__m256i) b);
}

AVX2_INLINE Bytes
look_up(const uint8_t *table, Bytes places)
{
	return (Bytes) _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load128(table)),
									   (__m256i) places);
}

#define SHORTS_TARGET AVX2
#include "kernel/short_sums.h"

static AVX2 uint64_t
short_screen(const AbsScreen *screen, const AbsShortFactors *factors, const uint16_t *sums, int n)
{
	return abs_short_screen(screen, factors, sums, n);
}

static AVX2 void
hamming(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out)
{
	abs_hamming(a, others, words, n, out);
}

#define FOLLOW_TARGET AVX2
#include "kernel/follow.h"

const AbsKernel abs_kernel_avx2 = {
	.name = "avx2",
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
