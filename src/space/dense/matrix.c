/*
 * matrix.c
 *	  Distances among many raw codes, a tile at a time.
 *
 * They are in float, and squared except under L1.
 */
#include "space/dense/matrix.h"

#include "space/dense/codec.h"

#include <float.h>

#define SCALE_SAMPLE 15

/*
 * Products multiply the relative error by up to this.  They save little in few
 * dimensions, and in very many the margin for that error would cost edges.
 */
#define MAX_CANCELLATION 32
#define MIN_PRODUCT_DIMS 64
#define MAX_PRODUCT_DIMS 2048

_Static_assert(ABS_MATRIX_ROWS % ABS_TILE_ROWS == 0, "rows are measured in whole tiles");

typedef struct Matrix
{
	AbsMatrix base;
	const AbsCodeFormat *format;
	float scale;
	AbsEntry largest[SCALE_SAMPLE]; /* coordinate of each sample */
	int sampled;
	float *columns;
	float *rows;
	float *row_squares;
	float *column_squares;
	bool allow_products;
	bool try_products;
} Matrix;

static AbsMatrix *
new_matrix(AbsHost *host, const AbsCodeFormat *format, uint32_t columns, bool margin)
{
	Matrix *matrix = abs_alloc(host, 1, sizeof(Matrix));
	bool cosine = format->metric == ABS_METRIC_COSINE;
	float rounding = (float) (format->dims + 8) * 0x1p-24F;

	*matrix = (Matrix){
		.base = {.factor = 1, .samples = cosine ? 0 : SCALE_SAMPLE},
		.format = format,
		.scale = 1,
		.columns = abs_alloc_zero(host, format->dims, columns * sizeof(float)),
		.rows = abs_alloc_zero(host, format->dims, ABS_MATRIX_ROWS * sizeof(float)),
		.row_squares = abs_alloc_zero(host, ABS_MATRIX_ROWS, sizeof(float)),
		.column_squares = abs_alloc_zero(host, columns, sizeof(float)),
	};

	/* Both distances are rounded twice: here, and by an operator that may sum in float. */
	if (margin)
	{
		matrix->allow_products = format->metric != ABS_METRIC_L1 &&
								 format->dims >= MIN_PRODUCT_DIMS &&
								 format->dims <= MAX_PRODUCT_DIMS;
		matrix->base.factor =
			1 + 2 * rounding * (1 + (matrix->allow_products ? MAX_CANCELLATION + 1 : 1));
		matrix->base.floor = cosine ? 8 * rounding : 0x1p-120F;
	}
	return &matrix->base;
}

/* Scales by a power of two that brings typical coordinates near 1, so that squares fit a float. */
static void
sample(AbsMatrix *base, const AbsCode *code)
{
	Matrix *matrix = (Matrix *) base;
	const float *vector = abs_code_body(matrix->format, (const AbsDenseCode *) code);
	AbsEntry *largest = &matrix->largest[matrix->sampled++];
	int exponent;

	for (int i = 0; i < matrix->format->dims; i++)
		largest->key = ABS_MAX(largest->key, fabsf(vector[i]));
	abs_sort_entries(matrix->largest, matrix->sampled);
	(void) frexp(matrix->largest[matrix->sampled / 2].key, &exponent);
	matrix->scale = ldexpf(1, ABS_MAX(-126, ABS_MIN(-exponent, 126)));
}

/* Copies a code's vector, scaled, to every "stride"th float of "out".  Returns its squared norm. */
static float
load_vector(const Matrix *matrix, const AbsCode *code, float *restrict out, size_t stride)
{
	const float *vector = abs_code_body(matrix->format, (const AbsDenseCode *) code);
	int dims = matrix->format->dims;
	float scale = matrix->scale;

	for (int i = 0; i < dims; i++)
	{
		float scaled = vector[i] * scale;

		/* An infinity would seem far from a neighbour that just escaped the overflow. */
		out[i * stride] = fabsf(scaled) <= FLT_MAX ? scaled : NAN;
	}

	double squares = abs_kernel->dot(vector, vector, dims) * scale * scale;

	return (float) ABS_MIN(squares, FLT_MAX);
}

static void
put_row(AbsMatrix *base, size_t row, const AbsCode *code)
{
	Matrix *matrix = (Matrix *) base;

	matrix->row_squares[row] =
		load_vector(matrix, code, matrix->rows + row * matrix->format->dims, 1);
}

static void
put_column(AbsMatrix *base, size_t column, const AbsCode *code)
{
	Matrix *matrix = (Matrix *) base;
	size_t lane = column % ABS_TILE_COLUMNS;
	float *out = matrix->columns + (column - lane) * matrix->format->dims + lane;

	matrix->column_squares[column] = load_vector(matrix, code, out, ABS_TILE_COLUMNS);
}

typedef float Tile[ABS_TILE_ROWS][ABS_TILE_COLUMNS];

/* Whether no distance is so small, beside the two squared norms, that products would lose it. */
static bool
survives_cancellation(Tile tile, const float *row_squares, const float *column_squares)
{
	int lost = 0;

	for (int r = 0; r < ABS_TILE_ROWS; r++)
	{
		for (int c = 0; c < ABS_TILE_COLUMNS; c++)
		{
			float squares = row_squares[r] + column_squares[c];

			lost += !(tile[r][c] >= squares / MAX_CANCELLATION) | !(squares < FLT_MAX / 4);
		}
	}
	return lost == 0;
}

/*
 * |a|^2 + |b|^2 - 2 a.b takes half the operations that differences do.  Tiles in
 * a row are alike, so it is tried only if it would have served for the last.
 */
static void
measure_tile(Matrix *matrix, size_t row, size_t column, Tile tile)
{
	const AbsCodeFormat *format = matrix->format;
	const float *rows = matrix->rows + row * format->dims;
	const float *columns = matrix->columns + column * format->dims;
	const float *row_squares = matrix->row_squares + row;
	const float *column_squares = matrix->column_squares + column;

	if (matrix->try_products)
	{
		abs_kernel->tile(rows, columns, format->dims, ABS_TERM_PRODUCT, tile[0]);
		for (int r = 0; r < ABS_TILE_ROWS; r++)
		{
			for (int c = 0; c < ABS_TILE_COLUMNS; c++)
				tile[r][c] = row_squares[r] + column_squares[c] - 2 * tile[r][c];
		}
		if (survives_cancellation(tile, row_squares, column_squares))
			return;
	}
	abs_kernel->tile(rows, columns, format->dims,
					 format->metric == ABS_METRIC_L1 ? ABS_TERM_ABSOLUTE_DIFFERENCE
													 : ABS_TERM_SQUARED_DIFFERENCE,
					 tile[0]);
	matrix->try_products =
		matrix->allow_products && survives_cancellation(tile, row_squares, column_squares);
}

static void
measure(AbsMatrix *base, size_t height, size_t column, float *out, size_t stride)
{
	Matrix *matrix = (Matrix *) base;
	Tile tile;

	for (size_t r = 0; r < height; r++)
	{
		if (r % ABS_TILE_ROWS == 0)
			measure_tile(matrix, r, column, tile);
		memcpy(out + r * stride, tile[r % ABS_TILE_ROWS], sizeof(tile[0]));
	}
}

const AbsMatrixMethods abs_dense_matrix = {
	.new_matrix = new_matrix,
	.sample = sample,
	.put_row = put_row,
	.put_column = put_column,
	.measure = measure,
};
