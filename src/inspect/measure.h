/*
 * measure.h
 *	  Measures the recall of whole scans, by the operator's own distances.
 */
#ifndef ABS_INSPECT_MEASURE_H
#define ABS_INSPECT_MEASURE_H

#include "utils/array.h"

#include "options/settings.h"

/* An open index, some queries, and their true neighbours. */
typedef struct AbsMeasurer AbsMeasurer;

typedef struct AbsMeasurement
{
	double gamma; /* left for the caller to fill in */
	double recall;
	AbsRange interval;
	double distances; /* this and the rest are means for a query */
	double pages;
	double milliseconds;
} AbsMeasurement;

/* If "queries" is NULL, it draws so many rows.  Raises an error if none has a neighbour. */
extern AbsMeasurer *abs_measurer_begin(Oid index, int k, int samples, ArrayType *queries);
extern void abs_measurer_end(AbsMeasurer *measurer);

/* NULL stands for the session's settings, with each partition's own options. */
extern AbsMeasurement abs_measure(AbsMeasurer *measurer, const AbsSettings *settings);

#endif
