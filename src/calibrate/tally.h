/*
 * tally.h
 *	  The recall of some queries, and how sure of it one can be.
 */
#ifndef ABS_CALIBRATE_TALLY_H
#define ABS_CALIBRATE_TALLY_H

#include "space/codes.h"

/* Sums over the queries. */
typedef struct AbsTally
{
	double queries;
	double neighbours;
	double misses;
	double squares; /* of each query's misses */
} AbsTally;

/* A sign of -1 takes a query out again. */
extern void abs_tally_count(AbsTally *tally, int neighbours, int misses, int sign);
extern void abs_tally_add(AbsTally *tally, const AbsTally *other);

static inline double
abs_tally_recall(const AbsTally *tally)
{
	return tally->neighbours > 0 ? (tally->neighbours - tally->misses) / tally->neighbours : 1;
}

/* Where the recall of all such queries lies, give or take so many standard errors. */
extern AbsRange abs_tally_interval(const AbsTally *tally, double deviations);

#endif
