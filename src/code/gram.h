/*
 * gram.h
 *	  Finds the nearest of a few hundred nodes, for many nodes, by matrix products.
 *
 * The answers only nominate neighbours, so the arithmetic is rough: points are
 * rounded to under six bits.  They are first taken relative to a nearby centre,
 * which keeps that rounding small beside the distances among them.  And only a
 * window of the coordinates is used, which after the rotation is a random
 * projection.  Each load can take another, so that their errors differ.
 */
#ifndef ABS_GRAM_H
#define ABS_GRAM_H

#include "code/codec.h"
#include "kernel/kernel.h"

#define ABS_GRAM_MAX_ROWS 1024
#define ABS_GRAM_MAX_NEAREST 20
#define ABS_GRAM_MAX_WIDTH 256

/* For each column, a row; or ABS_GRAM_NONE. */
typedef uint16_t AbsGramPick[ABS_PANEL_COLUMNS];

#define ABS_GRAM_NONE UINT16_MAX

typedef struct AbsGram
{
	AbsCodec *codec;
	int first; /* the window */
	int width;
	int count;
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
	float (*keys)[ABS_PANEL_COLUMNS];
} AbsGram;

/* The codes must be rotated.  The norm matters only to inner product. */
extern void abs_gram_init(AbsGram *gram, AbsHost *host, AbsCodec *codec, double typical_norm);

/* Sets the window for the next load: at most that wide, and placed by the seed. */
extern void abs_gram_choose_window(AbsGram *gram, int width, uint64_t seed);

/* Makes the rows.  "codes" is an array that the ids index; a NULL centre is the index's own. */
extern void abs_gram_load(AbsGram *gram, const char *codes, const AbsNodeId *ids, int count,
						  const AbsCode *centre);

/* Measures a panel of columns against all rows: other nodes, or the rows from "first" on. */
extern void abs_gram_measure(AbsGram *gram, const char *codes, const AbsNodeId *ids, int count);
extern void abs_gram_measure_rows(AbsGram *gram, int first);

/* The k nearest rows of each column, nearest first.  A row is not near itself. */
extern void abs_gram_nearest(const AbsGram *gram, int k, AbsGramPick *picks);

/* For each column, the nearest row that is "factor" times as far as the one picked. */
extern void abs_gram_beyond(const AbsGram *gram, const AbsGramPick picked, float factor,
							AbsGramPick picks);

#endif
