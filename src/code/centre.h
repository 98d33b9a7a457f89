/*
 * centre.h
 *	  Finds the point about which vectors are encoded.
 */
#ifndef ABS_CODE_CENTRE_H
#define ABS_CODE_CENTRE_H

#include "code/codec.h"

/* A vector as its metric sees it: normalized for cosine, under which it must not be zero. */
extern void abs_metric_point(AbsMetric metric, const float *vector, int dims, float *point);

/*
 * The mean of "count" consecutive vectors, less outliers and with equal ones
 * counted once.  Too few to tell an outlier by give the origin.
 */
extern void abs_find_centre(AbsHost *host, const float *vectors, int count, int dims,
							float *centre);

#endif
