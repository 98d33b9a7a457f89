/*
 * portable.c
 *	  The kernels in plain C, which define what the others must compute.
 */
#include "kernel/hamming.h"
#include "kernel/short_screen.h"

#include <math.h>
#include <stddef.h>

static double
l2sq(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
	{
		double difference = (double) a[i] - b[i];

		sum += difference * difference;
	}
	return sum;
}

static double
l1(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
		sum += fabs((double) a[i] - b[i]);
	return sum;
}

static double
dot(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
		sum += (double) a[i] * b[i];
	return sum;
}

static int32_t
dot_i8(const int8_t *a, const int8_t *b, int n)
{
	int32_t sum = 0;

	for (int i = 0; i < n; i++)
		sum += a[i] * b[i];
	return sum;
}

static int64_t
dot_i16_i8(const int16_t *a, const int8_t *b, int n)
{
	int64_t sum = 0;

	for (int i = 0; i < n; i++)
		sum += (int32_t) (a[i] * b[i]);
	return sum;
}

typedef uint64_t Eights __attribute__((vector_size(8)));

static inline Eights
spread(const uint8_t *part, int width, int first)
{
	Eights word;

	memcpy(&word, part + abs_part_word(width, first) * sizeof(word), sizeof(word));
	return word;
}

#define UNPACK_TARGET
#include "kernel/unpack.h"

static void
add_scaled(const float *a, const int8_t *b, float scale, float *out, int n)
{
	for (int i = 0; i < n; i++)
		out[i] = a[i] + scale * (float) b[i];
}

static float
quantize(const float *x, int n, int limit, int8_t *out)
{
	float largest = 0;

	for (int i = 0; i < n; i++)
		largest = fabsf(x[i]) > largest ? fabsf(x[i]) : largest;

	float step = abs_quantize_step(largest, limit);
	float inverse = 1 / step;

	for (int i = 0; i < n; i++)
		out[i] = (int8_t) lrintf(x[i] * inverse);
	return step;
}

static void
hadamard(float *x, const float *factors, int n)
{
	for (int i = 0; i < n; i++)
		x[i] *= factors[i];
	for (int stride = 1; stride < n; stride *= 2)
	{
		for (int start = 0; start < n; start += 2 * stride)
		{
			for (int i = start; i < start + stride; i++)
			{
				float a = x[i];
				float b = x[i + stride];

				x[i] = a + b;
				x[i + stride] = a - b;
			}
		}
	}
}

static float
sketch(const float *x, int words, uint64_t *out)
{
	uint8_t *bytes = (uint8_t *) out;
	float sum = 0;

	for (int w = 0; w < words; w++, x += ABS_SKETCH_WORD_BITS)
	{
		for (int j = 0; j < 8; j++)
		{
			unsigned byte = 0;

			for (int b = 0; b < 8; b++)
			{
				byte = byte << 1 | (signbit(x[8 * b + j]) != 0);
				sum += fabsf(x[8 * b + j]);
			}
			*bytes++ = (uint8_t) byte;
		}
	}
	return sum;
}

static void
sketch_dots(const int8_t *q, const uint64_t *sketches, int words, int groups, int32_t *out)
{
	for (int edge = 0; edge < groups * ABS_SKETCH_GROUP; edge++)
	{
		int lane = edge % ABS_SKETCH_GROUP;
		const uint64_t *word = sketches + (ptrdiff_t) (edge - lane) * words + lane;
		const int8_t *values = q;
		int32_t sum = 0;

		for (int w = 0; w < words; w++, word += ABS_SKETCH_GROUP)
		{
			const uint8_t *bytes = (const uint8_t *) word;

			for (int b = 0; b < 8; b++, values += 8)
			{
				for (int j = 0; j < 8; j++)
					sum += values[j] * (1 - 2 * (bytes[j] >> (7 - b) & 1));
			}
		}
		out[edge] = sum;
	}
}

static void
tile(const float *rows, const float *columns, int n, AbsTerm term, float *out)
{
	for (int r = 0; r < ABS_TILE_ROWS; r++, rows += n)
	{
		float sums[ABS_TILE_COLUMNS] = {0};

		for (int i = 0; i < n; i++)
		{
			for (int c = 0; c < ABS_TILE_COLUMNS; c++)
			{
				float value = columns[i * ABS_TILE_COLUMNS + c];
				float difference = rows[i] - value;

				if (term == ABS_TERM_PRODUCT)
					sums[c] += rows[i] * value;
				else if (term == ABS_TERM_SQUARED_DIFFERENCE)
					sums[c] += difference * difference;
				else
					sums[c] += fabsf(difference);
			}
		}
		for (int c = 0; c < ABS_TILE_COLUMNS; c++)
			*out++ = sums[c];
	}
}

static void
panel_dots(const int8_t *rows, int count, const uint8_t *panel, int n, float *out)
{
	for (int r = 0; r < count; r++, rows += n)
	{
		int32_t sums[ABS_PANEL_COLUMNS] = {0};
		const uint8_t *values = panel;

		for (int i = 0; i < n; i += 4)
		{
			for (int c = 0; c < ABS_PANEL_COLUMNS; c++, values += 4)
				sums[c] += rows[i] * values[0] + rows[i + 1] * values[1] + rows[i + 2] * values[2] +
						   rows[i + 3] * values[3];
		}
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			*out++ = (float) sums[c];
	}
}

static void
short_sums(const uint8_t *tables, const uint8_t *signs, int words, int n, const uint8_t *ahead,
		   uint16_t *out)
{
	for (int row = 0; row < n; row++)
	{
		const uint8_t *table = tables;
		int sum = 0;

		for (size_t i = 0; i < words * sizeof(uint64_t); i++, signs++, table += ABS_TABLES_PER_BYTE)
			sum += table[*signs & 15] + table[16 + (*signs >> 4)];
		out[row] = (uint16_t) sum;
	}
}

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

const AbsKernel abs_kernel_portable = {
	.name = "portable",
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
