/*
 * centre.h
 *	  Finds the point about which vectors are encoded.
 */
#ifndef ABS_DENSE_CENTRE_H
#define ABS_DENSE_CENTRE_H

#include "space/dense/dense.h"

extern const AbsCentreMethods abs_dense_centres;

/*
 * The mean of "count" consecutive vectors, less outliers and with equal ones
 * counted once.  Too few to tell an outlier by give the origin.
 */
extern void abs_find_centre(AbsHost *host, const float *vectors, int count, int dims,
							float *centre);

#endif
