/*
 * frame.h
 *	  Turns vectors into points about one of an index's centres, and back.
 */
#ifndef ABS_DENSE_FRAME_H
#define ABS_DENSE_FRAME_H

#include "space/dense/codec.h"

/* The length, not squared, of a point in the metric's norm. */
extern double abs_point_length(const AbsCodeFormat *format, const float *point);

/* Makes the point of "factor" times the vector.  Returns a bound on its rounding error. */
extern double abs_codec_project(const AbsDenseCodec *codec, const float *vector, double factor,
								int centre, float *point);

/* From a point about centre 0, which it uses up.  Returns false if the vector overflows. */
extern bool abs_codec_unproject(const AbsDenseCodec *codec, float *point, float *vector);

/* Where a centre lies about centre 0. */
extern const float *abs_centre_point(AbsDenseCodec *codec, int centre);

/* The centre for a vector; and for a point about centre 0. */
extern int abs_centre_for(AbsDenseCodec *codec, const float *vector, double factor);
extern int abs_centre_for_point(AbsDenseCodec *codec, const float *point);

#endif
