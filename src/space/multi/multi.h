/*
 * multi.h
 *	  The space of rows with several vectors, under MaxSim.
 */
#ifndef ABS_SPACE_MULTI_H
#define ABS_SPACE_MULTI_H

#include "space/space.h"

/* The metapage stores this. */
#define ABS_METRIC_MAXSIM 10

#define ABS_MULTI_MAX_DIMS 16000

/* What it reads. */
typedef struct AbsMultiValue
{
	int32_t header;
	int32_t dims; /* zero if there are no vectors */
	int32_t count;
	float x[]; /* [count][dims] */
} AbsMultiValue;

extern const AbsSpace abs_multi_space;

#endif
