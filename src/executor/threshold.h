/*
 * threshold.h
 *	  Conditions on the distance, which bound a scan and are mostly decided by the codes.
 */
#ifndef ABS_EXECUTOR_THRESHOLD_H
#define ABS_EXECUTOR_THRESHOLD_H

#include "access/skey.h"
#include "nodes/execnodes.h"

#include "executor/steps.h"
#include "source/request.h"

typedef struct AbsThresholds AbsThresholds;

/*
 * The lists have an item for each condition.  Of "kinds" it is a list of its steps'.
 * Of "exprs" it is a list of their operands, NULL for none, and last the query vector
 * that the condition names, or NULL if that is the scan's own.  Only the first so many,
 * the "leading" ones, may be applied to rows that a policy could hide.
 */
extern AbsThresholds *abs_thresholds_init(List *kinds, List *exprs, int leading, AbsRange distances,
										  PlanState *parent);

/*
 * These three say how far a run has come: it begins; a row has met the other
 * conditions; a row has met all.  Each evaluates the operands that a plain scan
 * would have by then, and narrows the request by them.
 */
extern void abs_thresholds_start(AbsThresholds *thresholds, ScanKey order_by, AbsRequest *request);
extern void abs_thresholds_reached(AbsThresholds *thresholds, AbsBounds bounds);
extern void abs_thresholds_passed(AbsThresholds *thresholds);

/* The greatest distance that those evaluated so far allow.  "thresholds" may be NULL. */
extern double abs_thresholds_radius(const AbsThresholds *thresholds);

/* What all the conditions together make of a row with these bounds. */
extern AbsVerdict abs_thresholds_judge(const AbsThresholds *thresholds, AbsBounds bounds);

#endif
