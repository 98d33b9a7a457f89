/*
 * cost.h
 *	  What the planner should expect a scan to cost.
 */
#ifndef ABS_COST_H
#define ABS_COST_H

#include "nodes/pathnodes.h"

extern void abs_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							  Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							  double *correlation, double *pages);

/* Costs a steered scan for the query's limit. */
extern void abs_cost_topk(PlannerInfo *root, IndexPath *path, bool exact, Cost *startup_cost,
						  Cost *total_cost);

/* What one exact distance costs beyond the operator's declared cost. */
extern Cost abs_cost_distance(PlannerInfo *root, IndexOptInfo *info);

#endif
