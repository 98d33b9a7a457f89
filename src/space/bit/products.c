/*
 * products.c
 *	  Distances among many strings of bits at once.
 *
 * Both metrics follow from the ones that two strings share, and the ones that each has.
 */
#include "space/bit/products.h"

#include "space/bit/bit.h"
#include "space/picks.h"

_Static_assert(ABS_BIT_COLUMNS == ABS_PANEL_COLUMNS, "the kernel serves the gram");
_Static_assert(ABS_BIT_COLUMNS == ABS_TILE_COLUMNS, "and the matrix");

/* Rows lie one after another, and columns in panels. */
typedef struct Strings
{
	const AbsBitCodec *codec;
	uint32_t *rows;
	uint32_t *columns;
	float *row_ones;
	float *column_ones;
	int32_t (*shared)[ABS_BIT_COLUMNS];
} Strings;

typedef struct Gram
{
	AbsGramKeys base;
	Strings strings;
	const char *codes;
} Gram;

typedef struct Matrix
{
	AbsMatrix base;
	Strings strings;
} Matrix;

static Strings
new_strings(AbsHost *host, const AbsCodeFormat *format, size_t rows, size_t columns)
{
	return (Strings){.codec = (AbsBitCodec *) format->space->new_codec(host, format, NULL),
					 .rows = abs_alloc(host, rows, format->size),
					 .columns = abs_alloc_zero(host, columns, format->size),
					 .row_ones = abs_alloc(host, rows, sizeof(float)),
					 .column_ones = abs_alloc_zero(host, columns, sizeof(float)),
					 .shared = abs_alloc(host, rows, ABS_BIT_COLUMNS * sizeof(int32_t))};
}

static void
set_row(Strings *strings, size_t row, const void *code)
{
	size_t words = strings->codec->words;

	memcpy(strings->rows + row * words, code, words * sizeof(uint32_t));
	strings->row_ones[row] = (float) abs_bit_compare(strings->codec, code, code).shared;
}

static void
set_column(Strings *strings, size_t column, const void *code)
{
	size_t words = strings->codec->words;
	size_t lane = column % ABS_BIT_COLUMNS;
	uint32_t *out = strings->columns + (column - lane) * words + lane;

	for (size_t i = 0; i < words; i++)
		out[i * ABS_BIT_COLUMNS] = ((const uint32_t *) code)[i];
	strings->column_ones[column] = (float) abs_bit_compare(strings->codec, code, code).shared;
}

/* Not squared.  Rounding never reverses two distances, though it may make them equal. */
static void
measure_panel(const Strings *strings, size_t rows, size_t column, float *restrict out,
			  size_t stride)
{
	const AbsBitCodec *codec = strings->codec;
	const float *column_ones = strings->column_ones + column;
	bool is_ratio = codec->base.format.metric == ABS_METRIC_JACCARD;

	codec->kernel->share(strings->rows, (int) rows, strings->columns + column * codec->words,
						 codec->words, strings->shared);
	for (size_t row = 0; row < rows; row++, out += stride)
	{
		const int32_t *shared = strings->shared[row];

		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_BIT_COLUMNS; c++)
			out[c] = strings->row_ones[row] + column_ones[c] - (float) (2 * shared[c]);
		if (!is_ratio)
			continue;

		/* The addend is lost on any count but zero. */
		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_BIT_COLUMNS; c++)
			out[c] /= out[c] + (float) shared[c] + 0x1p-30F;
	}
}

static void *
new_gram(AbsHost *host, AbsCodec *codec, const char *codes, const AbsNodeId *ids, int count)
{
	Gram *gram = abs_alloc(host, 1, sizeof(Gram));

	*gram = (Gram){abs_gram_keys(host),
				   new_strings(host, &codec->format, ABS_GRAM_MAX_ROWS, ABS_BIT_COLUMNS), codes};
	return gram;
}

static const char *
code_of(const Gram *gram, AbsNodeId id)
{
	return gram->codes + id * gram->strings.codec->base.format.size;
}

static void
load(void *context, int width, uint64_t seed, const AbsNodeId *ids, int count,
	 const AbsCode *centre)
{
	Gram *gram = context;

	gram->base.count = count;
	for (int i = 0; i < count; i++)
		set_row(&gram->strings, i, code_of(gram, ids[i]));
}

static void
set_keys(Gram *gram)
{
	measure_panel(&gram->strings, gram->base.count, 0, gram->base.keys[0], ABS_PANEL_COLUMNS);
	for (int row = 0; row < gram->base.count; row++)
	{
		float *keys = gram->base.keys[row];

		ABS_KEEP_LOOP
		for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
			keys[c] = abs_gram_key(keys[c] * keys[c], row);
	}
}

static void
measure_nodes(void *context, const AbsNodeId *ids, int count)
{
	Gram *gram = context;

	for (int c = 0; c < count; c++)
		set_column(&gram->strings, c, code_of(gram, ids[c]));
	set_keys(gram);
}

static void
measure_rows(void *context, int first)
{
	Gram *gram = context;
	Strings *strings = &gram->strings;

	for (ptrdiff_t row = first; row < ABS_MIN(first + ABS_BIT_COLUMNS, gram->base.count); row++)
		set_column(strings, row - first, strings->rows + row * strings->codec->words);
	set_keys(gram);
	abs_gram_hide_own(&gram->base, first);
}

const AbsGramMethods abs_bit_gram = {
	.new_gram = new_gram,
	.load = load,
	.measure = measure_nodes,
	.measure_rows = measure_rows,
	.nearest = abs_gram_nearest,
	.beyond = abs_gram_beyond,
};

static AbsMatrix *
new_matrix(AbsHost *host, const AbsCodeFormat *format, uint32_t columns, bool margin)
{
	Matrix *matrix = abs_alloc(host, 1, sizeof(Matrix));

	*matrix = (Matrix){{.factor = 1}, new_strings(host, format, ABS_MATRIX_ROWS, columns)};
	return &matrix->base;
}

static void
put_row(AbsMatrix *matrix, size_t row, const AbsCode *code)
{
	set_row(&((Matrix *) matrix)->strings, row, code);
}

static void
put_column(AbsMatrix *matrix, size_t column, const AbsCode *code)
{
	set_column(&((Matrix *) matrix)->strings, column, code);
}

static void
measure(AbsMatrix *matrix, size_t rows, size_t column, float *out, size_t stride)
{
	measure_panel(&((Matrix *) matrix)->strings, rows, column, out, stride);
}

const AbsMatrixMethods abs_bit_matrix = {
	.new_matrix = new_matrix,
	.put_row = put_row,
	.put_column = put_column,
	.measure = measure,
};
