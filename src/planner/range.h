/*
 * range.h
 *	  Recognizes a query for all rows within a radius, and estimates how many those are.
 */
#ifndef ABS_PLANNER_RANGE_H
#define ABS_PLANNER_RANGE_H

#include "planner/topk.h"

extern void abs_range_init(void);

/* A quick test, which spares other queries the opening of the index. */
extern bool abs_may_have_threshold(IndexOptInfo *info);

/* Returns the first threshold that gives a radius, and makes it the offer's order; or NULL. */
extern RestrictInfo *abs_match_range(PlannerInfo *root, AbsOffer *offer);

/* Completes the offer's demand.  Returns whether it has corrected the planner's guess too. */
extern bool abs_estimate_range(PlannerInfo *root, AbsOffer *offer, RestrictInfo *threshold,
							   Selectivity guess);

#endif
