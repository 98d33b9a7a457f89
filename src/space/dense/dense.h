/*
 * dense.h
 *	  The space of vectors of floats, under L2, cosine, inner product or L1.
 */
#ifndef ABS_SPACE_DENSE_H
#define ABS_SPACE_DENSE_H

#include "space/space.h"

/* The metapage stores these values. */
typedef enum AbsMetric
{
	ABS_METRIC_L2 = 0,
	ABS_METRIC_COSINE = 1,
	ABS_METRIC_IP = 2,
	ABS_METRIC_L1 = 3
} AbsMetric;

#define ABS_DENSE_MAX_DIMS 16000

/* What it reads: an absvector, or one of pgvector's vectors. */
typedef struct AbsDenseValue
{
	int32_t header;
	int16_t dims;
	int16_t unused;
	float x[];
} AbsDenseValue;

/* For operators that sum in double, and for those that sum in float, as pgvector's do. */
extern const AbsSpace abs_dense_space;
extern const AbsSpace abs_dense_float_space;

#endif
