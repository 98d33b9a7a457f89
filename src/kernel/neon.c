/*
 * neon.c
 *	  The kernels for AArch64, using only what every ARMv8-A processor has.
 */
#include "kernel/hamming.h"
#include "kernel/short_screen.h"

#if defined(__aarch64__)

#include <arm_neon.h>
#include <string.h>

#define NEON_INLINE static inline __attribute__((always_inline))

NEON_INLINE float64x2_t
add_term(float64x2_t sum, float32x2_t a2, float32x2_t b2, AbsTerm term)
{
	float64x2_t a = vcvt_f64_f32(a2);
	float64x2_t b = vcvt_f64_f32(b2);
	float64x2_t difference = vsubq_f64(a, b);

	if (term == ABS_TERM_PRODUCT)
		return vfmaq_f64(sum, a, b);
	if (term == ABS_TERM_SQUARED_DIFFERENCE)
		return vfmaq_f64(sum, difference, difference);
	return vaddq_f64(sum, vabdq_f64(a, b));
}

NEON_INLINE double
sum_terms(const float *a, const float *b, int n, AbsTerm term)
{
	float64x2_t sums[4] = {0};
	int i = 0;

	for (; i + 8 <= n; i += 8)
	{
		for (int j = 0; j < 4; j++)
			sums[j] = add_term(sums[j], vld1_f32(&a[i + 2 * j]), vld1_f32(&b[i + 2 * j]), term);
	}
	for (; i < n; i++)
		sums[0] = add_term(sums[0], vld1_lane_f32(a + i, vdup_n_f32(0), 0),
						   vld1_lane_f32(b + i, vdup_n_f32(0), 0), term);
	return vaddvq_f64(vaddq_f64(vaddq_f64(sums[0], sums[1]), vaddq_f64(sums[2], sums[3])));
}

static double
l2sq(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_SQUARED_DIFFERENCE);
}

static double
l1(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_ABSOLUTE_DIFFERENCE);
}

static double
dot(const float *a, const float *b, int n)
{
	return sum_terms(a, b, n, ABS_TERM_PRODUCT);
}

/* Two products fit an int16 because no value is -128. */
static int32_t
dot_i8(const int8_t *a, const int8_t *b, int n)
{
	int32x4_t sum = vdupq_n_s32(0);

	for (int i = 0; i < n; i += 16)
	{
		int8x16_t x = vld1q_s8(a + i);
		int8x16_t y = vld1q_s8(b + i);

		sum = vpadalq_s16(sum, vmlal_high_s8(vmull_s8(vget_low_s8(x), vget_low_s8(y)), x, y));
	}
	return vaddvq_s32(sum);
}

/* Adds the products of sixteen coordinates, one to each lane of the four sums. */
NEON_INLINE void
multiply_i16_i8(int32x4_t sums[4], const int16_t *a, int8x16_t b)
{
	int16x8_t a_low = vld1q_s16(a);
	int16x8_t a_high = vld1q_s16(a + 8);
	int16x8_t b_low = vmovl_s8(vget_low_s8(b));
	int16x8_t b_high = vmovl_high_s8(b);

	sums[0] = vmlal_s16(sums[0], vget_low_s16(a_low), vget_low_s16(b_low));
	sums[1] = vmlal_high_s16(sums[1], a_low, b_low);
	sums[2] = vmlal_s16(sums[2], vget_low_s16(a_high), vget_low_s16(b_high));
	sums[3] = vmlal_high_s16(sums[3], a_high, b_high);
}

NEON_INLINE int64_t
sum_lanes(const int32x4_t sums[4])
{
	return vaddlvq_s32(sums[0]) + vaddlvq_s32(sums[1]) + vaddlvq_s32(sums[2]) +
		   vaddlvq_s32(sums[3]);
}

/* A 32-bit lane holds the products of this many coordinates without overflow. */
#define DOT_BLOCK 8192

static int64_t
dot_i16_i8(const int16_t *a, const int8_t *b, int n)
{
	int64_t total = 0;

	for (int i = 0; i < n;)
	{
		int end = n - i > DOT_BLOCK ? i + DOT_BLOCK : n;
		int32x4_t sums[4] = {0};

		for (; i < end; i += 16)
			multiply_i16_i8(sums, a + i, vld1q_s8(b + i));
		total += sum_lanes(sums);
	}
	return total;
}

typedef uint64_t Eights __attribute__((vector_size(16)));

NEON_INLINE Eights
spread(const uint8_t *part, int width, int first)
{
	if (width == 2)
		return (Eights) vld1q_u8(part);

	uint8x8_t word = vld1_u8(part + abs_part_word(width, first) * 8);

	return (Eights) vcombine_u8(word, word);
}

#define UNPACK_TARGET
#include "kernel/unpack.h"

static void
add_scaled(const float *a, const int8_t *b, float scale, float *out, int n)
{
	for (int i = 0; i < n; i += 8)
	{
		int16x8_t wide = vmovl_s8(vld1_s8(b + i));
		float32x4_t low = vmulq_n_f32(vcvtq_f32_s32(vmovl_s16(vget_low_s16(wide))), scale);
		float32x4_t high = vmulq_n_f32(vcvtq_f32_s32(vmovl_high_s16(wide)), scale);

		vst1q_f32(out + i, vaddq_f32(vld1q_f32(a + i), low));
		vst1q_f32(out + i + 4, vaddq_f32(vld1q_f32(a + i + 4), high));
	}
}

static float
quantize(const float *x, int n, int limit, int8_t *out)
{
	float32x4_t even = vdupq_n_f32(0);
	float32x4_t odd = vdupq_n_f32(0);

	for (int i = 0; i < n; i += 8)
	{
		even = vmaxq_f32(even, vabsq_f32(vld1q_f32(x + i)));
		odd = vmaxq_f32(odd, vabsq_f32(vld1q_f32(x + i + 4)));
	}

	float step = abs_quantize_step(vmaxvq_f32(vmaxq_f32(even, odd)), limit);
	float inverse = 1 / step;

	for (int i = 0; i < n; i += 8)
	{
		int32x4_t low = vcvtnq_s32_f32(vmulq_n_f32(vld1q_f32(x + i), inverse));
		int32x4_t high = vcvtnq_s32_f32(vmulq_n_f32(vld1q_f32(x + i + 4), inverse));

		vst1_s8(out + i, vmovn_s16(vmovn_high_s32(vmovn_s32(low), high)));
	}
	return step;
}

static void
hadamard(float *x, const float *factors, int n)
{
	const float32x4_t flip1 = {1, -1, 1, -1};
	const float32x4_t flip2 = {1, 1, -1, -1};

	/* Strides below four stay in one register.  A product with +-1 is exact. */
	for (int i = 0; i < n; i += 4)
	{
		float32x4_t v = vmulq_f32(vld1q_f32(x + i), vld1q_f32(factors + i));

		v = vfmaq_f32(vrev64q_f32(v), v, flip1);
		v = vfmaq_f32(vextq_f32(v, v, 2), v, flip2);
		vst1q_f32(x + i, v);
	}
	for (int stride = 4; stride < n; stride *= 2)
	{
		for (int start = 0; start < n; start += 2 * stride)
		{
			for (int i = start; i < start + stride; i += 4)
			{
				float32x4_t a = vld1q_f32(x + i);
				float32x4_t b = vld1q_f32(x + i + stride);

				vst1q_f32(x + i, vaddq_f32(a, b));
				vst1q_f32(x + i + stride, vsubq_f32(a, b));
			}
		}
	}
}

static float
sketch(const float *x, int words, uint64_t *out)
{
	float32x4_t sum = vdupq_n_f32(0);

	for (int w = 0; w < words; w++)
	{
		uint32x4_t bits[2] = {0};
		float32x4_t parts[2] = {0};

		for (int b = 0; b < 8; b++)
		{
			for (int h = 0; h < 2; h++, x += 4)
			{
				float32x4_t v = vld1q_f32(x);

				bits[h] = vsraq_n_u32(vshlq_n_u32(bits[h], 1), vreinterpretq_u32_f32(v), 31);
				parts[h] = vaddq_f32(parts[h], vabsq_f32(v));
			}
		}
		sum = vaddq_f32(sum, vaddq_f32(parts[0], parts[1]));
		vst1_u8((uint8_t *) &out[w], vmovn_u16(vmovn_high_u32(vmovn_u32(bits[0]), bits[1])));
	}
	return vaddvq_f32(sum);
}

/*
 * The signed sum is the plain sum less twice the coordinates whose bit is set.
 * A register holds one word of two edges, so a group takes four.
 */
static void
sketch_dots(const int8_t *q, const uint64_t *sketches, int words, int groups, int32_t *out)
{
	int32x4_t plain = vdupq_n_s32(0);

	for (int i = 0; i < words * ABS_SKETCH_WORD_BITS; i += 16)
		plain = vpadalq_s16(plain, vpaddlq_s8(vld1q_s8(q + i)));
	plain = vdupq_n_s32(vaddvq_s32(plain));

	for (int g = 0; g < groups; g++, out += ABS_SKETCH_GROUP)
	{
		int32x4_t totals[4] = {0};
		const int8_t *values = q;

		for (int w = 0; w < words; w++, sketches += ABS_SKETCH_GROUP)
		{
			int8x16x4_t bits = vld1q_s8_x4((const int8_t *) sketches);
			int8x16_t sums[4] = {0};

			for (int b = 0; b < 8; b++, values += 8)
			{
				int8x16_t plane = vcombine_s8(vld1_s8(values), vld1_s8(values));
				int8x16_t bit = vreinterpretq_s8_u8(vdupq_n_u8((uint8_t) (0x80 >> b)));

				/* A set bit tests as -1. */
				for (int h = 0; h < 4; h++)
					sums[h] =
						vmlsq_s8(sums[h], plane, vreinterpretq_s8_u8(vtstq_s8(bits.val[h], bit)));
			}
			for (int h = 0; h < 4; h++)
				totals[h] = vpadalq_s16(totals[h], vpaddlq_s8(sums[h]));
		}
		vst1q_s32(out, vmlsq_n_s32(plain, vpaddq_s32(totals[0], totals[1]), 2));
		vst1q_s32(out + 4, vmlsq_n_s32(plain, vpaddq_s32(totals[2], totals[3]), 2));
	}
}

NEON_INLINE void
tile_of(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	float32x4_t sums[ABS_TILE_ROWS][4] = {0};

	for (int i = 0; i < n; i++, columns += ABS_TILE_COLUMNS)
	{
		float32x4x4_t quarters = vld1q_f32_x4(columns);

		for (int r = 0; r < ABS_TILE_ROWS; r++)
		{
			float32x4_t value = vdupq_n_f32(rows[r * n + i]);

			for (int h = 0; h < 4; h++)
			{
				float32x4_t gap = vabdq_f32(value, quarters.val[h]);

				if (term == ABS_TERM_PRODUCT)
					sums[r][h] = vfmaq_f32(sums[r][h], value, quarters.val[h]);
				else if (term == ABS_TERM_SQUARED_DIFFERENCE)
					sums[r][h] = vfmaq_f32(sums[r][h], gap, gap);
				else
					sums[r][h] = vaddq_f32(sums[r][h], gap);
			}
		}
	}
	for (int r = 0; r < ABS_TILE_ROWS; r++)
	{
		for (int h = 0; h < 4; h++, out += 4)
			vst1q_f32(out, sums[r][h]);
	}
}

static void
tile(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	if (term == ABS_TERM_PRODUCT)
		tile_of(rows, columns, n, ABS_TERM_PRODUCT, out);
	else if (term == ABS_TERM_SQUARED_DIFFERENCE)
		tile_of(rows, columns, n, ABS_TERM_SQUARED_DIFFERENCE, out);
	else
		tile_of(rows, columns, n, ABS_TERM_ABSOLUTE_DIFFERENCE, out);
}

/* Each 16-bit lane sums one coordinate in four, and four lanes make a column. */
static void
panel_dots(const int8_t *rows, int count, const uint8_t *panel, int n, float *out)
{
	for (int r = 0; r < count; r++, rows += n)
	{
		const int8_t *values = (const int8_t *) panel;
		int32x4_t totals[8] = {0};

		for (int i = 0; i < n;)
		{
			int end = n - i < ABS_PANEL_RUN ? n : i + ABS_PANEL_RUN;
			int16x8_t sums[8] = {0};

			for (; i < end; i += 4)
			{
				int32_t four;

				memcpy(&four, rows + i, sizeof(four));

				int8x16_t row = vreinterpretq_s8_s32(vdupq_n_s32(four));

				for (int j = 0; j < 8; j += 2, values += 16)
				{
					int8x16_t columns = vld1q_s8(values);

					sums[j] = vmlal_s8(sums[j], vget_low_s8(columns), vget_low_s8(row));
					sums[j + 1] = vmlal_high_s8(sums[j + 1], columns, row);
				}
			}
			for (int j = 0; j < 8; j++)
				totals[j] = vpadalq_s16(totals[j], sums[j]);
		}
		for (int j = 0; j < 8; j += 2, out += 4)
			vst1q_f32(out, vcvtq_f32_s32(vpaddq_s32(totals[j], totals[j + 1])));
	}
}

typedef uint8x16_t Bytes;

#define load_lanes(base, stride) vld1q_u8(base)
#define zip_low vzip1q_u8
#define zip_high vzip2q_u8
#define look_up(table, places) vqtbl1q_u8(vld1q_u8(table), places)
#define SHORTS_TARGET
#include "kernel/short_sums.h"

static uint64_t
short_screen(const AbsScreen *screen, const AbsShortFactors *factors, const uint16_t *sums, int n)
{
	return abs_short_screen(screen, factors, sums, n);
}

static void
hamming(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out)
{
	abs_hamming(a, others, words, n, out);
}

#define FOLLOW_TARGET
#include "kernel/follow.h"

const AbsKernel abs_kernel_neon = {
	.name = "neon",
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
