/*
 * probe.h
 *	  Finds the path by which joins can give a table's matches.
 */
#ifndef ABS_PLANNER_PROBE_H
#define ABS_PLANNER_PROBE_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

#include "choose/progress.h"

typedef struct AbsProbePath
{
	Path *loop; /* NULL if there is none */
	AbsMatchPlan matches;
} AbsProbePath;

/* After the join search.  The other relations' paths must be fit to be planned again. */
extern AbsProbePath abs_find_probe_path(PlannerInfo *root, RelOptInfo *table);

/* Leaves the plan of that path with only a bitmap index scan on its inner side. */
extern void abs_trim_probe_plan(Plan *loop);

#endif
