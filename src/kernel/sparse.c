/*
 * sparse.c
 *	  The kernels for sparse vectors.
 */
#include "kernel/sparse.h"

#include <stddef.h>

/* The unit tests supply these themselves, to run the AVX-512 kernels on any processor. */
#if defined(__x86_64__) && !defined(AVX512)
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl")))
#define AVX2 __attribute__((target("avx2")))
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))

/* The first factor takes a tag's lowest bits, which bounds the tables.  The others are arbitrary.
 */
#define FIRST_FACTOR (1 << (16 - ABS_LEVEL_BITS))
#define FACTOR_STEP 40503
#define FACTORS 16

/* Returns how many tables they take, and fills those unless they are NULL. */
static int
place_tags(const AbsTagWeight *weights, int count, uint16_t factor, AbsTagTable *tables)
{
	int taken[ABS_TAG_PLACES] = {0};
	int most = 0;

	for (int i = 0; i < count; i++)
	{
		uint32_t place = ((uint32_t) weights[i].tag[0] * factor >> 16) % ABS_TAG_PLACES;
		int table = taken[place]++;

		most = table < most ? most : table + 1;
		if (tables == NULL)
			continue;
		tables[table].tags[place] = weights[i].tag[0];
		tables[table].weights[place] = weights[i].weight[0];
	}
	return most;
}

void
abs_tabulate_weights(AbsCellWeights *weights, AbsTagTable *room)
{
	weights->tables = room;
	for (int bucket = 0, first = 0; bucket < weights->buckets; first = weights->ends[bucket++])
	{
		const AbsTagWeight *own = weights->weights + first;
		int count = weights->ends[bucket] - first;

		for (int i = 0, fewest = INT16_MAX; i < FACTORS && fewest > 1; i++)
		{
			uint16_t factor = (uint16_t) (FIRST_FACTOR + i * FACTOR_STEP);
			int tables = place_tags(own, count, factor, NULL);

			if (tables < fewest)
				weights->factors[bucket] = factor;
			fewest = tables < fewest ? tables : fewest;
		}
		room += place_tags(own, count, weights->factors[bucket], room);
		weights->table_ends[bucket] = (int) (room - weights->tables);
	}
}

static int
match_portable(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out)
{
	int count = 0;

	for (int i = 0, j = 0; i < a_count && j < b_count;)
	{
		uint32_t x = a[i];
		uint32_t y = b[j];

		out[count] = (AbsMatch){(uint16_t) i, (uint16_t) j};
		count += x == y;
		i += x <= y;
		j += y <= x;
	}
	return count;
}

/* Slides a window along b.  "find" gives a bit for each place in it that has the number. */
INLINE int
match_by_windows(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out,
				 int width, uint32_t (*find)(const uint32_t *window, uint32_t number))
{
	int last = b_count - width;
	int count = 0;

	if (last < 0)
		return match_portable(a, a_count, b, b_count, out);
	for (int i = 0, at = 0; i < a_count; i++)
	{
		while (at < last && b[at + width - 1] < a[i])
			at = at + width < last ? at + width : last;

		uint32_t found = find(b + at, a[i]);

		out[count] = (AbsMatch){(uint16_t) i, (uint16_t) (at + __builtin_ctz(found | 1U << width))};
		count += found != 0;
	}
	return count;
}

static void
weigh_portable(const AbsCellWeights *weights, const uint16_t *cells, int32_t *out)
{
	for (int row = 0; row < ABS_CELL_ROWS; row++)
	{
		out[row] = 0;
		for (int bucket = 0, i = 0; bucket < weights->buckets; bucket++, cells += ABS_BUCKET_CELLS)
		{
			int16_t chosen[ABS_BUCKET_CELLS] = {0};

			for (; i < weights->ends[bucket]; i++)
			{
				AbsTagWeight next = weights->weights[i];

				/* GCC would otherwise unroll it, and then fail to vectorize it. */
#pragma GCC unroll 1
				for (int c = 0; c < ABS_BUCKET_CELLS; c++)
					chosen[c] =
						(int16_t) ((cells[c] & ~ABS_TOP_LEVEL) == next.tag[0] ? next.weight[0]
																			  : chosen[c]);
			}
			for (int c = 0; c < ABS_BUCKET_CELLS; c++)
				out[row] += chosen[c] * (cells[c] & ABS_TOP_LEVEL);
		}
	}
}

static const AbsSparseKernel portable = {match_portable, weigh_portable};

#ifdef AVX2

INLINE int
pair_at(const void *pair)
{
	int both;

	memcpy(&both, pair, sizeof(both));
	return both;
}

INLINE AVX2 uint32_t
find_avx2(const uint32_t *window, uint32_t number)
{
	__m256i equal = _mm256_cmpeq_epi32(_mm256_loadu_si256((const __m256i *) window),
									   _mm256_set1_epi32((int) number));

	return (uint32_t) _mm256_movemask_ps(_mm256_castsi256_ps(equal));
}

static AVX2 int
match_avx2(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out)
{
	return match_by_windows(a, a_count, b, b_count, out, 8, find_avx2);
}

/* There are registers for four rows. */
static AVX2 void
weigh_avx2(const AbsCellWeights *weights, const uint16_t *cells, int32_t *out)
{
	const __m256i levels = _mm256_set1_epi16(ABS_TOP_LEVEL);
	ptrdiff_t buckets = weights->buckets;

	for (ptrdiff_t first = 0; first < ABS_CELL_ROWS; first += 4)
	{
		const __m256i *rows = (const __m256i *) cells + first * buckets;
		__m256i sums[4] = {0};

		for (int bucket = 0, i = 0; bucket < buckets; bucket++, rows++)
		{
			__m256i tags[4];
			__m256i chosen[4] = {0};

			for (int r = 0; r < 4; r++)
				tags[r] = _mm256_loadu_si256(rows + r * buckets) & ~levels;
			for (; i < weights->ends[bucket]; i++)
			{
				__m256i tag = _mm256_set1_epi32(pair_at(weights->weights[i].tag));
				__m256i weight = _mm256_set1_epi32(pair_at(weights->weights[i].weight));

				for (int r = 0; r < 4; r++)
					chosen[r] |= _mm256_cmpeq_epi16(tags[r], tag) & weight;
			}
			for (int r = 0; r < 4; r++)
				sums[r] = _mm256_add_epi32(
					sums[r],
					_mm256_madd_epi16(chosen[r], _mm256_loadu_si256(rows + r * buckets) & levels));
		}

		__m256i halves = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]),
										   _mm256_hadd_epi32(sums[2], sums[3]));

		_mm_storeu_si128(
			(__m128i *) (out + first),
			_mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1)));
	}
}

static const AbsSparseKernel avx2 = {match_avx2, weigh_avx2};

#endif
#ifdef AVX512

INLINE AVX512 uint32_t
find_avx512(const uint32_t *window, uint32_t number)
{
	return _mm512_cmpeq_epi32_mask(_mm512_loadu_si512(window), _mm512_set1_epi32((int) number));
}

static AVX512 int
match_avx512(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out)
{
	return match_by_windows(a, a_count, b, b_count, out, 16, find_avx512);
}

/* In each quarter of a register, halves the sums of a and of b, and interleaves them. */
INLINE AVX512 __m512i
add_pairs(__m512i a, __m512i b)
{
	return _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
}

/* Register r has a bucket of row r, and then the same of row r + 4. */
static AVX512 void
weigh_avx512(const AbsCellWeights *weights, const uint16_t *cells, int32_t *out)
{
	const __m512i levels = _mm512_set1_epi16(ABS_TOP_LEVEL);
	const __m256i *rows = (const __m256i *) cells;
	ptrdiff_t buckets = weights->buckets;
	__m512i sums[4] = {0};

	for (int bucket = 0, i = 0; bucket < buckets; bucket++, rows++)
	{
		__m512i both[4];
		__m512i tags[4];
		__m512i places[4];
		__m512i chosen[4] = {0};

		for (int r = 0; r < 4; r++)
		{
			both[r] =
				_mm512_inserti64x4(_mm512_castsi256_si512(_mm256_loadu_si256(rows + r * buckets)),
								   _mm256_loadu_si256(rows + (r + 4) * buckets), 1);
			tags[r] = _mm512_andnot_si512(levels, both[r]);
			places[r] =
				_mm512_mulhi_epu16(tags[r], _mm512_set1_epi16((short) weights->factors[bucket]));
		}

		/* A vacant place has tag 0 and no weight, so the tables' findings are merged and not
		 * chosen. */
		for (; i < weights->table_ends[bucket]; i++)
		{
			__m512i known = _mm512_loadu_si512(weights->tables[i].tags);
			__m512i theirs = _mm512_loadu_si512(weights->tables[i].weights);

			for (int r = 0; r < 4; r++)
			{
				__mmask32 same =
					_mm512_cmpeq_epi16_mask(tags[r], _mm512_permutexvar_epi16(places[r], known));

				chosen[r] = _mm512_or_si512(
					chosen[r], _mm512_maskz_permutexvar_epi16(same, places[r], theirs));
			}
		}
		for (int r = 0; r < 4; r++)
			sums[r] = _mm512_add_epi32(
				sums[r], _mm512_madd_epi16(chosen[r], _mm512_and_si512(both[r], levels)));
	}

	int32_t quarters[4][4];

	_mm512_storeu_si512(quarters,
						add_pairs(add_pairs(sums[0], sums[2]), add_pairs(sums[1], sums[3])));
	for (int r = 0; r < 4; r++)
	{
		out[r] = quarters[0][r] + quarters[1][r];
		out[r + 4] = quarters[2][r] + quarters[3][r];
	}
}

static const AbsSparseKernel avx512 = {match_avx512, weigh_avx512};

#endif
#if defined(__aarch64__)

INLINE uint32_t
find_neon(const uint32_t *window, uint32_t number)
{
	const uint32x4_t bits = {1, 2, 4, 8};
	uint32x4_t wanted = vdupq_n_u32(number);

	return vaddvq_u32((vceqq_u32(vld1q_u32(window), wanted) & bits) |
					  (vceqq_u32(vld1q_u32(window + 4), wanted) & bits << 4));
}

static int
match_neon(const uint32_t *a, int a_count, const uint32_t *b, int b_count, AbsMatch *out)
{
	return match_by_windows(a, a_count, b, b_count, out, 8, find_neon);
}

/* A register has half a bucket. */
static void
weigh_neon(const AbsCellWeights *weights, const uint16_t *cells, int32_t *out)
{
	const uint16x8_t levels = vdupq_n_u16(ABS_TOP_LEVEL);
	ptrdiff_t stride = (ptrdiff_t) weights->buckets * ABS_BUCKET_CELLS;
	int32x4_t sums[ABS_CELL_ROWS] = {0};

	for (int half = 0; half < 2 * weights->buckets; half++, cells += ABS_BUCKET_CELLS / 2)
	{
		uint16x8_t tags[ABS_CELL_ROWS];
		int16x8_t chosen[ABS_CELL_ROWS] = {0};

		for (int r = 0; r < ABS_CELL_ROWS; r++)
			tags[r] = vld1q_u16(cells + r * stride) & ~levels;
		for (int i = half < 2 ? 0 : weights->ends[half / 2 - 1]; i < weights->ends[half / 2]; i++)
		{
			uint16x8_t tag = vld1q_dup_u16(weights->weights[i].tag);
			int16x8_t weight = vld1q_dup_s16(weights->weights[i].weight);

			for (int r = 0; r < ABS_CELL_ROWS; r++)
				chosen[r] = vbslq_s16(vceqq_u16(tags[r], tag), weight, chosen[r]);
		}
		for (int r = 0; r < ABS_CELL_ROWS; r++)
		{
			int16x8_t level = vreinterpretq_s16_u16(vld1q_u16(cells + r * stride) & levels);

			sums[r] = vmlal_s16(sums[r], vget_low_s16(chosen[r]), vget_low_s16(level));
			sums[r] = vmlal_high_s16(sums[r], chosen[r], level);
		}
	}
	for (int r = 0; r < ABS_CELL_ROWS; r++)
		out[r] = vaddvq_s32(sums[r]);
}

static const AbsSparseKernel neon = {match_neon, weigh_neon};

#endif

const AbsSparseKernel *
abs_sparse_kernel(const AbsKernel *kernel)
{
#ifdef AVX2
	if (kernel != &abs_kernel_portable)
		return kernel == &abs_kernel_avx512 ? &avx512 : &avx2;
#elif defined(__aarch64__)
	if (kernel == &abs_kernel_neon)
		return &neon;
#endif
	return &portable;
}
