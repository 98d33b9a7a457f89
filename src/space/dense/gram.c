/*
 * gram.c
 *	  Finds the nearest of a few hundred nodes, for many nodes, by matrix products.
 *
 * The answers only nominate neighbours, so the arithmetic is rough: points are
 * rounded to under six bits.  They are first taken relative to a nearby centre,
 * which keeps that rounding small beside the distances among them.  And only a
 * window of the coordinates is used, which after the rotation is a random
 * projection.  Each load can take another, so that their errors differ.
 */
#include "space/dense/gram.h"

#include "base/random.h"
#include "space/dense/frame.h"
#include "space/dense/prefix.h"
#include "space/picks.h"

#include <math.h>

/* Relative steps are clamped to this. */
#define MAX_STEP 1e12

#define MAX_INVERSION 1e6

typedef struct Gram
{
	AbsGramKeys base;
	AbsDenseCodec *codec;
	const char *codes;
	int first; /* the window */
	int width;
	double unit;	  /* of the steps, to keep their squares within float */
	double base_norm; /* inner product: the radius of the inversion */
	float *origin;	  /* inner product: minus the point of the zero vector */
	float *centre;	  /* negated */
	float *point;
	int8_t *ones;

	int8_t *rows;
	float *steps;
	float *squares;
	float *sums;

	uint8_t *panel;
} Gram;

static double
typical_norm(const AbsCodeFormat *format, const char *codes, const AbsNodeId *ids, int count)
{
	double sum = 0;

	for (int i = 0; i < count; i++)
		sum += abs_dense_norm(format, abs_dense_code_at(format, codes, ids[i]));
	return sum / count;
}

static void *
new_gram(AbsHost *host, AbsCodec *base, const char *codes, const AbsNodeId *ids, int count)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	Gram *gram = abs_alloc(host, 1, sizeof(Gram));
	int coordinates = codec->base.format.coordinates;
	size_t n = ABS_GRAM_MAX_WIDTH;
	size_t rows = ABS_GRAM_MAX_ROWS + ABS_PANEL_COLUMNS;

	*gram = (Gram){
		.base = abs_gram_keys(host),
		.codec = codec,
		.codes = codes,
		.base_norm = typical_norm(&base->format, codes, ids, count),
		.origin = abs_alloc(host, coordinates, sizeof(float)),
		.centre = abs_alloc(host, n, sizeof(float)),
		.point = abs_alloc_zero(host, coordinates, sizeof(float)),
		.ones = memset(abs_alloc(host, n, 1), 1, n),
		.rows = abs_alloc_zero(host, rows, n),
		.steps = abs_alloc_zero(host, rows, sizeof(float)),
		.squares = abs_alloc_zero(host, rows, sizeof(float)),
		.sums = abs_alloc_zero(host, rows, sizeof(float)),
		.panel = abs_alloc(host, ABS_PANEL_COLUMNS, n),
	};
	abs_codec_project(codec, gram->point, 1, 0, gram->origin);
	for (int i = 0; i < coordinates; i++)
		gram->origin[i] = -gram->origin[i];
	return gram;
}

static void
choose_window(Gram *gram, int width, uint64_t seed)
{
	int coordinates = gram->codec->base.format.coordinates;
	int unit = abs_is_packed(&gram->codec->base.format) ? ABS_PACKED_BLOCK : ABS_LANES;

	gram->width = ABS_MIN(width, coordinates);
	gram->first = unit * (int) abs_random_below(&seed, (coordinates - gram->width) / unit + 1);
}

/* Leaves in gram->point where a code lies, in the space of abs_dense_link_distance(), plus "shift".
 */
static void
place(Gram *gram, const AbsDenseCode *code, const float *shift)
{
	const AbsCodeFormat *format = &gram->codec->base.format;
	float *point = gram->point;
	bool fine = format->bits == 16;

	if (format->metric != ABS_METRIC_IP)
	{
		abs_code_add_range(gram->codec, code, fine, gram->first, shift, 1, point, gram->width);
		return;
	}

	double ratio = gram->base_norm / abs_dense_norm(format, code);
	float factor =
		(float) ((ratio < MAX_INVERSION ? ratio * ratio : 0) / ABS_MAX(gram->base_norm, 0x1p-80));

	abs_code_add_range(gram->codec, code, fine, gram->first, gram->origin + gram->first, 1, point,
					   gram->width);
	for (int i = 0; i < gram->width; i++)
		point[i] = point[i] * factor + (shift != NULL ? shift[i] : 0);
}

static void
round_rows(Gram *gram, int first, const AbsNodeId *ids, int count)
{
	const char *codes = gram->codes;
	const AbsCodeFormat *format = &gram->codec->base.format;
	size_t bits = abs_body_bits(format);
	int n = gram->width;

	for (int i = 0; i < count; i++)
	{
		int8_t *row = gram->rows + (size_t) (first + i) * n;

		if (i + 4 < count)
		{
			const char *ahead = codes + ids[i + 4] * format->size;

			__builtin_prefetch(ahead);
			abs_prefetch(ahead + abs_body_offset(format) + gram->first * bits / 8, n * bits / 8);
		}
		place(gram, abs_dense_code_at(format, codes, ids[i]), gram->centre);
		gram->steps[first + i] = abs_kernel->quantize(gram->point, n, ABS_PANEL_LIMIT, row);
		gram->squares[first + i] = (float) abs_kernel->dot_i8(row, row, n);
		gram->sums[first + i] = (float) (ABS_PANEL_LIMIT * abs_kernel->dot_i8(gram->ones, row, n));
	}
}

static void
scale_rows(Gram *gram, int first, int count)
{
	for (int i = first; i < first + count; i++)
	{
		float step = (float) ABS_MIN(gram->steps[i] / gram->unit, MAX_STEP);

		gram->steps[i] = step;
		gram->squares[i] *= step * step;
	}
}

static void
load(void *context, int width, uint64_t seed, const AbsNodeId *ids, int count,
	 const AbsCode *centre)
{
	Gram *gram = context;

	choose_window(gram, width, seed);
	if (centre != NULL)
		place(gram, (const AbsDenseCode *) centre, NULL);
	for (int i = 0; i < gram->width; i++)
		gram->centre[i] = centre != NULL ? -gram->point[i] : 0;
	gram->base.count = count;
	round_rows(gram, 0, ids, count);

	/* A median of three, since one row may be an outlier and one the centre itself. */
	float a = gram->steps[0];
	float b = gram->steps[count / 2];

	gram->unit = ABS_MAX(ABS_MIN(a, b), ABS_MIN(ABS_MAX(a, b), gram->steps[count - 1]));
	scale_rows(gram, 0, count);
}

/* Adds ABS_PANEL_LIMIT to four bytes at a time, by way of 128 so that none borrows. */
static void
fill_panel(Gram *gram, int first)
{
	size_t n = gram->width;
	const int8_t *restrict rows = gram->rows + first * n;
	uint8_t *restrict panel = gram->panel;

	for (size_t i = 0; i < n; i += 4)
	{
		for (size_t column = 0; column < ABS_PANEL_COLUMNS; column++, panel += 4)
		{
			uint32_t four;

			memcpy(&four, rows + column * n + i, 4);
			four = (four ^ 0x80808080U) - (128 - ABS_PANEL_LIMIT) * 0x01010101U;
			memcpy(panel, &four, 4);
		}
	}
}

static void
measure_panel(Gram *gram, int first)
{
	float steps[ABS_PANEL_COLUMNS];
	float squares[ABS_PANEL_COLUMNS];

	memcpy(steps, gram->steps + first, sizeof(steps));
	memcpy(squares, gram->squares + first, sizeof(squares));
	fill_panel(gram, first);
	abs_kernel->panel_dots(gram->rows, (int) abs_round_up(gram->base.count, ABS_PANEL_ROWS),
						   gram->panel, gram->width, gram->base.keys[0]);

	for (int row = 0; row < gram->base.count; row++)
	{
		float *restrict keys = gram->base.keys[row];
		float twice_step = 2 * gram->steps[row];
		float square = gram->squares[row];
		float sum = gram->sums[row];

		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			keys[c] =
				abs_gram_key(square + squares[c] - twice_step * steps[c] * (keys[c] - sum), row);
	}
}

static void
measure(void *context, const AbsNodeId *ids, int count)
{
	Gram *gram = context;

	round_rows(gram, gram->base.count, ids, count);
	scale_rows(gram, gram->base.count, count);
	measure_panel(gram, gram->base.count);
}

static void
measure_rows(void *context, int first)
{
	Gram *gram = context;

	measure_panel(gram, first);
	abs_gram_hide_own(&gram->base, first);
}

const AbsGramMethods abs_dense_gram = {
	.new_gram = new_gram,
	.load = load,
	.measure = measure,
	.measure_rows = measure_rows,
	.nearest = abs_gram_nearest,
	.beyond = abs_gram_beyond,
	.new_gaps = abs_prefixes_new,
	.load_gaps = abs_prefixes_load,
	.gap = abs_prefixes_gap,
};
