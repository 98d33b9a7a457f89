/*
 * score.h
 *	  Recognizes a distance that an index can give, and functions of it.
 */
#ifndef ABS_PLANNER_SCORE_H
#define ABS_PLANNER_SCORE_H

#include "nodes/pathnodes.h"

#include "code/codec.h"

/* An expression that is a chain of steps from an indexed distance.  See executor/steps.h. */
typedef struct AbsFormula
{
	Expr *distance;	  /* as the query wrote it */
	OpExpr *ordering; /* the same, with the indexed value on the left */
	List *kinds;	  /* of the steps, innermost first */
	List *operands;	  /* an expression or NULL for each */
} AbsFormula;

/* Whether an expression has one value for a scan, and may be evaluated once more than written. */
extern bool abs_can_preview(Node *expr);

/* Matches a sort key whose order is that of an index's distances, NaN and NULL aside. */
extern bool abs_match_pathkey(IndexOptInfo *info, AbsMetric metric, PathKey *key,
							  AbsFormula *formula);

/* Matches a comparison of such an expression with a value.  The last step is the comparison. */
extern bool abs_match_threshold(IndexOptInfo *info, Expr *clause, AbsFormula *formula);

#endif
