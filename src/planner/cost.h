/*
 * cost.h
 *	  What the planner should expect a scan to cost.
 */
#ifndef ABS_PLANNER_COST_H
#define ABS_PLANNER_COST_H

#include "planner/demand.h"
#include "planner/filter.h"
#include "source/sources.h"

/* An index as the planner sees it.  The model points into the rest, so it cannot be moved. */
typedef struct AbsPlannedIndex
{
	IndexOptInfo *info;
	AbsLayout layout;
	AbsSettings settings;
	AbsModel model;
	double row_ns; /* to test a row against the table's conditions */
} AbsPlannedIndex;

extern void abs_plan_index(AbsPlannedIndex *index, IndexOptInfo *info);

/* Sets the costs of a top-k node's path, which has its rows. */
extern void abs_cost_topk(const AbsPlannedIndex *index, const AbsDemand *demand,
						  const AbsFilterPaths *filter, Path *path);

/* Those of the index and the table that a walk for a few rows reads. */
extern double abs_least_search_pages(const AbsPlannedIndex *index);

/* For a scan's own choices: the time for the plain path to find its rows. */
extern double abs_plain_ns(const AbsPlannedIndex *index, const Path *plain);

/* The access method's estimate, which is for a bare scan. */
extern void abs_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count,
							  Cost *startup_cost, Cost *total_cost, Selectivity *selectivity,
							  double *correlation, double *pages);

#endif
