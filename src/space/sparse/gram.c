/*
 * gram.c
 *	  Finds the nearest of a few hundred sparse vectors, for many at once.
 *
 * The columns are spread out in a table, with a line for each hash of their indexes.  A row then
 * takes one line for each of its terms.  The answers only nominate neighbours, so collisions do
 * no harm, and L1 is taken for L2.
 */
#include "space/sparse/gram.h"

#include "space/picks.h"
#include "space/sparse/code.h"

#define HASHES 8192

/* Collisions could take a key beyond what abs_gram_key() allows. */
#define MAX_KEY 1e37F

/* GCC would keep sums that are in a plain array in memory. */
typedef float Four __attribute__((vector_size(16), aligned(4)));

typedef struct Gram
{
	AbsGramKeys base;
	const AbsCodeFormat *format;
	const char *codes;
	AbsNodeId rows[ABS_GRAM_MAX_ROWS];

	/* The first line is all zeros, and is that of every hash between calls. */
	uint16_t line_of[HASHES];
	int lines;
	float table[][ABS_PANEL_COLUMNS];
} Gram;

static void *
new_gram(AbsHost *host, AbsCodec *codec, const char *codes, const AbsNodeId *ids, int count)
{
	size_t lines = 1 + ABS_MIN(ABS_PANEL_COLUMNS * codec->format.places, HASHES);
	Gram *gram = abs_alloc_zero(host, 1, sizeof(Gram) + lines * sizeof(gram->table[0]));

	gram->base = abs_gram_keys(host);
	gram->format = &codec->format;
	gram->codes = codes;
	return gram;
}

static void
load(void *context, int width, uint64_t seed, const AbsNodeId *ids, int count,
	 const AbsCode *centre)
{
	Gram *gram = context;

	gram->base.count = count;
	memcpy(gram->rows, ids, count * sizeof(AbsNodeId));
}

static const AbsSparseCode *
code_of(const Gram *gram, AbsNodeId id)
{
	return (const AbsSparseCode *) (gram->codes + id * gram->format->size);
}

static uint32_t
hash_of(uint32_t index)
{
	return index * 0x9E3779B1U / (UINT32_MAX / HASHES + 1);
}

/* The value of a weight of 1. */
static float
unit_of(const Gram *gram, const AbsSparseCode *code)
{
	bool has_lengths = gram->format->metric == ABS_METRIC_SPARSE_L2 || abs_is_taxicab(gram->format);

	return has_lengths || code->norm < code->step ? code->step : code->step / code->norm;
}

/* Adds a column to the table, and returns its squared norm. */
static float
spread(Gram *gram, const AbsSparseCode *code, int column)
{
	float unit = unit_of(gram, code);
	float squares = 0;

	for (int i = 0; i < abs_kept_terms(gram->format, code); i++)
	{
		float value = unit * (float) abs_weights(gram->format, code)[i];
		uint16_t *line = &gram->line_of[hash_of(code->indexes[i])];

		if (*line == 0)
			*line = (uint16_t) ++gram->lines;
		gram->table[*line][column] += value;
		squares += value * value;
	}
	return squares;
}

static void
measure_row(Gram *gram, int row, const float *column_squares)
{
	const AbsSparseCode *code = code_of(gram, gram->rows[row]);
	const int8_t *weights = abs_weights(gram->format, code);
	int count = abs_kept_terms(gram->format, code);
	Four sums[ABS_PANEL_COLUMNS / 4] = {0};
	float products[ABS_PANEL_COLUMNS];
	float unit = unit_of(gram, code);
	float squares = 0;

	for (int i = 0; i < count; i++)
	{
		const Four *line = (const Four *) gram->table[gram->line_of[hash_of(code->indexes[i])]];
		float weight = weights[i];

		squares += weight * weight;
		for (int part = 0; part < ABS_PANEL_COLUMNS / 4; part++)
			sums[part] += weight * line[part];
	}
	memcpy(products, sums, sizeof(products));
	ABS_KEEP_LOOP
	for (int c = 0; c < ABS_PANEL_COLUMNS; c++)
	{
		float key = fabsf(column_squares[c] + unit * (unit * squares - 2 * products[c]));

		gram->base.keys[row][c] = abs_gram_key(ABS_MIN(key, MAX_KEY), row);
	}
}

static void
measure(void *context, const AbsNodeId *ids, int count)
{
	Gram *gram = context;
	float squares[ABS_PANEL_COLUMNS] = {0};

	for (int c = 0; c < count; c++)
		squares[c] = spread(gram, code_of(gram, ids[c]), c);
	for (int row = 0; row < gram->base.count; row++)
		measure_row(gram, row, squares);
	for (int c = 0; c < count; c++)
	{
		const AbsSparseCode *code = code_of(gram, ids[c]);

		for (int i = 0; i < abs_kept_terms(gram->format, code); i++)
			gram->line_of[hash_of(code->indexes[i])] = 0;
	}
	memset(gram->table + 1, 0, gram->lines * sizeof(gram->table[0]));
	gram->lines = 0;
}

static void
measure_rows(void *context, int first)
{
	Gram *gram = context;

	measure(gram, gram->rows + first, ABS_MIN(ABS_PANEL_COLUMNS, gram->base.count - first));
	abs_gram_hide_own(&gram->base, first);
}

const AbsGramMethods abs_sparse_gram = {
	.new_gram = new_gram,
	.load = load,
	.measure = measure,
	.measure_rows = measure_rows,
	.nearest = abs_gram_nearest,
	.beyond = abs_gram_beyond,
};
