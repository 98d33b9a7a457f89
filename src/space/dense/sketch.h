/*
 * sketch.h
 *	  Sketches, which estimate where the edges of a node lead.
 */
#ifndef ABS_DENSE_SKETCH_H
#define ABS_DENSE_SKETCH_H

#include "space/dense/query.h"
#include "space/edges.h"

/* A gain is |r| / <r, signs>, scaled to about 1.25, and is stored in this many parts. */
#define ABS_GAIN_PARTS 64

extern const AbsSketchMethods abs_dense_sketches;

/* For a format that has sketches. */
extern void abs_sketcher_init(AbsSketcher *sketcher, const AbsCodeFormat *format);

/* Stores the signs of a vector, which it may change, and returns the sum of the magnitudes. */
extern double abs_sketch(float *vector, int words, uint64_t *sketch);

/* "parts" is in 1 / ABS_GAIN_PARTS, and may be NaN. */
static inline uint8_t
abs_round_gain(double parts)
{
	double gain = parts + 0.5;

	return gain >= 0 && gain < UINT8_MAX ? (uint8_t) gain : UINT8_MAX;
}

#endif
