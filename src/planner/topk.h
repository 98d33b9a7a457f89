/*
 * topk.h
 *	  Makes the path of a top-k node, and then its plan.
 */
#ifndef ABS_PLANNER_TOPK_H
#define ABS_PLANNER_TOPK_H

#include "planner/cost.h"
#include "planner/score.h"

/* What a query asks of one index. */
typedef struct AbsOffer
{
	const AbsPlannedIndex *index;
	AbsTarget target;
	AbsFormula order;
	AbsDemand demand;
} AbsOffer;

/* Returns NULL if the index is of no use. */
extern Path *abs_make_topk_path(PlannerInfo *root, const AbsOffer *offer);

/* If a path is a top-k node's that waits for a join node, returns its demand; else NULL. */
extern const AbsDemand *abs_path_under_join(const Path *path);

/* Whether a query is that of a barrier view, or is within one. */
extern bool abs_is_behind_barrier(const PlannerInfo *root);

#endif
