/*
 * gram.c
 *	  Finds the nearest of a few hundred nodes, for many nodes, by matrix products.
 *
 * A key is a squared distance with its row's number in the low bits, so that a
 * minimum, which compilers vectorize, selects both.
 */
#include "code/gram.h"

#include "base/random.h"

#include <math.h>

#define ROW_MASK (ABS_GRAM_MAX_ROWS - 1)

/* Relative steps are clamped to this, and keys lie between the other two. */
#define MAX_STEP 1e12
#define LEAST_KEY 1e-30F
#define NO_KEY 1e38F

#define MAX_INVERSION 1e6

/* GCC would unroll a loop over the columns, and then fail to vectorize it. */
#if defined(__clang__)
#define KEEP_LOOP
#else
#define KEEP_LOOP _Pragma("GCC unroll 4")
#endif

void
abs_gram_init(AbsGram *gram, AbsHost *host, AbsCodec *codec, double typical_norm)
{
	int padded = codec->format.padded;
	size_t n = ABS_GRAM_MAX_WIDTH;
	size_t rows = ABS_GRAM_MAX_ROWS + ABS_PANEL_COLUMNS;

	*gram = (AbsGram){
		.codec = codec,
		.base_norm = typical_norm,
		.origin = abs_alloc(host, padded, sizeof(float)),
		.centre = abs_alloc(host, n, sizeof(float)),
		.point = abs_alloc_zero(host, padded, sizeof(float)),
		.ones = memset(abs_alloc(host, n, 1), 1, n),
		.rows = abs_alloc_zero(host, rows, n),
		.steps = abs_alloc_zero(host, rows, sizeof(float)),
		.squares = abs_alloc_zero(host, rows, sizeof(float)),
		.sums = abs_alloc_zero(host, rows, sizeof(float)),
		.panel = abs_alloc(host, ABS_PANEL_COLUMNS, n),
		.keys = abs_alloc(host, rows, sizeof(*gram->keys)),
	};
	abs_codec_project(codec, gram->point, 1, gram->origin);
	for (int i = 0; i < padded; i++)
		gram->origin[i] = -gram->origin[i];
}

void
abs_gram_choose_window(AbsGram *gram, int width, uint64_t seed)
{
	int padded = gram->codec->format.padded;

	gram->width = ABS_MIN(width, padded);
	gram->first = ABS_LANES * (int) abs_random_below(&seed, (padded - gram->width) / ABS_LANES + 1);
}

/* Leaves in gram->point where a code lies, in the space of abs_link_distance(), plus "shift". */
static void
place(AbsGram *gram, const AbsCode *code, const float *shift)
{
	const AbsCodeFormat *format = &gram->codec->format;
	float *point = gram->point;
	bool fine = format->bits == 16;

	if (format->metric != ABS_METRIC_IP)
	{
		abs_code_add_range(gram->codec, code, fine, gram->first, shift, 1, point, gram->width);
		return;
	}

	double ratio = gram->base_norm / abs_code_norm(format, code);
	float factor =
		(float) ((ratio < MAX_INVERSION ? ratio * ratio : 0) / ABS_MAX(gram->base_norm, 0x1p-80));

	abs_code_add_range(gram->codec, code, fine, gram->first, gram->origin + gram->first, 1, point,
					   gram->width);
	for (int i = 0; i < gram->width; i++)
		point[i] = point[i] * factor + (shift != NULL ? shift[i] : 0);
}

static void
round_rows(AbsGram *gram, int first, const char *codes, const AbsNodeId *ids, int count)
{
	const AbsCodeFormat *format = &gram->codec->format;
	size_t bits = abs_body_bits(format);
	int n = gram->width;

	for (int i = 0; i < count; i++)
	{
		int8_t *row = gram->rows + (size_t) (first + i) * n;

		if (i + 4 < count)
		{
			const char *ahead = codes + ids[i + 4] * format->size;

			__builtin_prefetch(ahead);
			abs_prefetch(ahead + format->body_offset + gram->first * bits / 8, n * bits / 8);
		}
		place(gram, (const AbsCode *) (codes + ids[i] * format->size), gram->centre);
		gram->steps[first + i] = abs_kernel->quantize(gram->point, n, ABS_PANEL_LIMIT, row);
		gram->squares[first + i] = (float) abs_kernel->dot_i8(row, row, n);
		gram->sums[first + i] = (float) (ABS_PANEL_LIMIT * abs_kernel->dot_i8(gram->ones, row, n));
	}
}

static void
scale_rows(AbsGram *gram, int first, int count)
{
	for (int i = first; i < first + count; i++)
	{
		float step = (float) ABS_MIN(gram->steps[i] / gram->unit, MAX_STEP);

		gram->steps[i] = step;
		gram->squares[i] *= step * step;
	}
}

void
abs_gram_load(AbsGram *gram, const char *codes, const AbsNodeId *ids, int count,
			  const AbsCode *centre)
{
	int n = gram->width;

	if (centre != NULL)
		place(gram, centre, NULL);
	for (int i = 0; i < n; i++)
		gram->centre[i] = centre != NULL ? -gram->point[i] : 0;
	gram->count = count;
	round_rows(gram, 0, codes, ids, count);

	/* A median of three, since one row may be an outlier and one the centre itself. */
	float a = gram->steps[0];
	float b = gram->steps[count / 2];

	gram->unit = ABS_MAX(ABS_MIN(a, b), ABS_MIN(ABS_MAX(a, b), gram->steps[count - 1]));
	scale_rows(gram, 0, count);
}

/* Adds ABS_PANEL_LIMIT to four bytes at a time, by way of 128 so that none borrows. */
static void
fill_panel(AbsGram *gram, int first)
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
measure_panel(AbsGram *gram, int first)
{
	float steps[ABS_PANEL_COLUMNS];
	float squares[ABS_PANEL_COLUMNS];

	memcpy(steps, gram->steps + first, sizeof(steps));
	memcpy(squares, gram->squares + first, sizeof(squares));
	fill_panel(gram, first);
	abs_kernel->panel_dots(gram->rows, (int) abs_round_up(gram->count, ABS_PANEL_ROWS), gram->panel,
						   gram->width, gram->keys[0]);

	for (int row = 0; row < gram->count; row++)
	{
		float *restrict keys = gram->keys[row];
		float twice_step = 2 * gram->steps[row];
		float square = gram->squares[row];
		float sum = gram->sums[row];

		KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
		{
			float key = square + squares[c] - twice_step * steps[c] * (keys[c] - sum);
			uint32_t bits;

			key = fabsf(key) + LEAST_KEY;
			memcpy(&bits, &key, sizeof(bits));
			bits = (bits & ~(uint32_t) ROW_MASK) | (uint32_t) row;
			memcpy(&keys[c], &bits, sizeof(bits));
		}
	}
}

void
abs_gram_measure(AbsGram *gram, const char *codes, const AbsNodeId *ids, int count)
{
	round_rows(gram, gram->count, codes, ids, count);
	scale_rows(gram, gram->count, count);
	measure_panel(gram, gram->count);
}

void
abs_gram_measure_rows(AbsGram *gram, int first)
{
	measure_panel(gram, first);
	for (int row = first; row < ABS_MIN(first + ABS_PANEL_COLUMNS, gram->count); row++)
		gram->keys[row][row - first] = NO_KEY;
}

static void
keys_to_picks(const float *keys, AbsGramPick picks)
{
	for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
	{
		uint32_t bits;

		memcpy(&bits, &keys[c], sizeof(bits));
		picks[c] = keys[c] < NO_KEY ? bits & ROW_MASK : ABS_GRAM_NONE;
	}
}

void
abs_gram_nearest(const AbsGram *gram, int k, AbsGramPick *picks)
{
	float best[ABS_GRAM_MAX_NEAREST][ABS_PANEL_COLUMNS];

	for (int i = 0; i < k; i++)
	{
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			best[i][c] = NO_KEY;
	}
	for (int row = 0; row < gram->count; row++)
	{
		const float *keys = gram->keys[row];

		/* An insertion sort without branches: each place takes a median of three. */
		for (int i = k - 1; i > 0; i--)
		{
			KEEP_LOOP
			for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			{
				float moved = ABS_MAX(keys[c], best[i - 1][c]);

				best[i][c] = ABS_MIN(moved, best[i][c]);
			}
		}
		KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			best[0][c] = ABS_MIN(keys[c], best[0][c]);
	}
	for (int i = 0; i < k; i++)
		keys_to_picks(best[i], picks[i]);
}

void
abs_gram_beyond(const AbsGram *gram, const AbsGramPick picked, float factor, AbsGramPick picks)
{
	float floor[ABS_PANEL_COLUMNS];
	float best[ABS_PANEL_COLUMNS];

	for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
	{
		floor[c] = picked[c] != ABS_GRAM_NONE ? gram->keys[picked[c]][c] * factor * factor : NO_KEY;
		best[c] = NO_KEY;
	}
	for (int row = 0; row < gram->count; row++)
	{
		const float *keys = gram->keys[row];

		KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
		{
			float key = keys[c] + (keys[c] > floor[c] ? 0 : NO_KEY);

			best[c] = ABS_MIN(key, best[c]);
		}
	}
	keys_to_picks(best, picks);
}
