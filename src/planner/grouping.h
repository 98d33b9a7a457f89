/*
 * grouping.h
 *	  Recognizes a query for the groups whose best rows are nearest.
 */
#ifndef ABS_PLANNER_GROUPING_H
#define ABS_PLANNER_GROUPING_H

#include "planner/demand.h"
#include "planner/score.h"

/* "order" is that of the groups, with rows first that come first either there or within a group. */
extern bool abs_match_groups(PlannerInfo *root, const AbsTarget *target, AbsFormula *order,
							 AbsDemand *demand);

#endif
