/*
 * estimate.h
 *	  Estimates MaxSim between a query's vectors and a code.
 */
#ifndef ABS_MULTI_ESTIMATE_H
#define ABS_MULTI_ESTIMATE_H

#include "space/multi/code.h"

typedef struct AbsMultiEstimator
{
	struct AbsMultiBlock *blocks; /* of the query's vectors */
	size_t count;
	double longest; /* vector's length */
	double lengths; /* of all the vectors together */
} AbsMultiEstimator;

/* The value must be an ordinary one. */
extern AbsMultiEstimator abs_multi_prepare(AbsHost *host, const AbsCodeFormat *format,
										   const AbsMultiValue *value);

/* The code's header must be in range.  Its digits and parts may be damaged. */
extern double abs_multi_estimate(const AbsMultiEstimator *estimator, const AbsCodeFormat *format,
								 const AbsMultiCode *code);

#endif
