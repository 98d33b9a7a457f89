/*
 * mean.h
 *	  Finds a centre among vectors.
 */
#ifndef ABS_DENSE_MEAN_H
#define ABS_DENSE_MEAN_H

#include "space/dense/dense.h"

/*
 * The mean of "count" consecutive vectors, less outliers and with equal ones
 * counted once.  Too few to tell an outlier by give the origin.
 */
extern void abs_find_centre(AbsHost *host, const float *vectors, int count, int dims,
							float *centre);

#endif
