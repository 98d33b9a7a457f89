/*
 * filter.h
 *	  Finds the paths by which a top-k node can start from a relation's conditions.
 */
#ifndef ABS_PLANNER_FILTER_H
#define ABS_PLANNER_FILTER_H

#include "nodes/pathnodes.h"

/* Both are new paths, which no list of the relation's holds, or NULL. */
typedef struct AbsFilterPaths
{
	Path *plain;			/* the cheapest way to the rows that pass */
	BitmapHeapPath *bitmap; /* its bitmapqual is the best that the table's indexes can do */
	double matches;			/* that the bitmap is expected to have */
	bool sound; /* that is one index's estimate, and there is little cause to doubt it */
} AbsFilterPaths;

/* They take parameters from the "outer" relations, and apply the conditions that join to those. */
extern AbsFilterPaths abs_find_filter_paths(PlannerInfo *root, RelOptInfo *rel, Relids outer);

/* Whether two plans may both evaluate an expression, or a whole query, for the same rows. */
extern bool abs_can_evaluate_twice(PlannerInfo *root, Node *node);

#endif
