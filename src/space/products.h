/*
 * products.h
 *	  Distances among many codes at once, which a space may offer to builds and to vacuum.
 */
#ifndef ABS_SPACE_PRODUCTS_H
#define ABS_SPACE_PRODUCTS_H

#include "space/codes.h"

#define ABS_GRAM_MAX_ROWS 1024
#define ABS_GRAM_MAX_NEAREST 20
#define ABS_GRAM_MAX_WIDTH 256
#define ABS_GRAM_MAX_CANDIDATES 400

/* For each column, a row; or ABS_GRAM_NONE. */
typedef uint16_t AbsGramPick[ABS_PANEL_COLUMNS];

#define ABS_GRAM_NONE UINT16_MAX

/*
 * Finds the nearest of a few hundred *rows* for each of a panel of *columns*, by a rough
 * abs_link_distance().  The answers only nominate neighbours.  Ids index an array of codes.
 */
struct AbsGramMethods
{
	/* Returns the "gram" of the next five.  The ids are a sample. */
	void *(*new_gram)(AbsHost *host, AbsCodec *codec, const char *codes, const AbsNodeId *ids,
					  int count);

	/*
	 * Makes the rows, which lie around "centre" unless that is NULL.  It need use only "width"
	 * of the coordinates, chosen by the seed.
	 */
	void (*load)(void *gram, int width, uint64_t seed, const AbsNodeId *ids, int count,
				 const AbsCode *centre);

	/* Measures a panel against all rows: other nodes, or the rows from "first" on. */
	void (*measure)(void *gram, const AbsNodeId *ids, int count);
	void (*measure_rows)(void *gram, int first);

	/* The k nearest rows of each column, nearest first.  A row is not near itself. */
	void (*nearest)(const void *gram, int k, AbsGramPick *picks);

	/* For each column, the nearest row that is "factor" times as far as the one picked. */
	void (*beyond)(const void *gram, const AbsGramPick picked, float factor, AbsGramPick picks);

	/*
	 * Optional: rough distances between a node's candidates, for pruning them.  The first
	 * returns NULL if exact ones are as quick.  The second takes candidates that are keyed by their
	 * distances from the node's code, and tagged by their places in "codes".  It tags them by their
	 * places among themselves.
	 */
	void *(*new_gaps)(AbsHost *host, AbsCodec *codec);
	void (*load_gaps)(void *gaps, const AbsCode *own, const char *codes, AbsEntry *candidates,
					  int count);
	double (*gap)(void *gaps, const AbsEntry *a, const AbsEntry *b);
};

/* Enough rows to pay for bringing each panel of columns into the cache. */
#define ABS_MATRIX_ROWS 32

/* A space's own struct starts with this. */
typedef struct AbsMatrix
{
	/* One distance is surely less than another if it still is times "factor", plus "floor". */
	float factor;
	float floor;

	int samples; /* that it wants to see before any row or column */
} AbsMatrix;

/*
 * Measures raw codes, in any one unit that keeps their order.  A distance that overflows is at
 * least FLT_MAX, and one that cannot be told is not a number.
 */
struct AbsMatrixMethods
{
	/* With "margin", factor and floor allow for its rounding and for the operator's. */
	AbsMatrix *(*new_matrix)(AbsHost *host, const AbsCodeFormat *format, uint32_t columns,
							 bool margin);
	void (*sample)(AbsMatrix *matrix, const AbsCode *code);
	void (*put_row)(AbsMatrix *matrix, size_t row, const AbsCode *code);
	void (*put_column)(AbsMatrix *matrix, size_t column, const AbsCode *code);

	/* Writes, for each of the first rows, its distances to ABS_TILE_COLUMNS from "column" on. */
	void (*measure)(AbsMatrix *matrix, size_t rows, size_t column, float *out, size_t stride);
};

#endif
