/*
 * score.h
 *	  Recognizes a distance that an index can give, and functions of it.
 */
#ifndef ABS_PLANNER_SCORE_H
#define ABS_PLANNER_SCORE_H

#include "nodes/pathnodes.h"

#include "executor/steps.h"
#include "source/request.h"

/* An expression that is a chain of steps from an indexed distance.  See executor/steps.h. */
typedef struct AbsFormula
{
	Expr *distance;	  /* as the query wrote it */
	OpExpr *ordering; /* the same, with the indexed value on the left */
	List *kinds;	  /* of the steps, innermost first */
	List *operands;	  /* an expression or NULL for each */
	AbsOrder order;	  /* if it is a sort key */
} AbsFormula;

/* Whether an expression has one value for a scan, and may be evaluated once more than written. */
extern bool abs_can_preview(Node *expr);

/* What formulas are matched to. */
typedef struct AbsTarget
{
	IndexOptInfo *info;
	AbsRange distances; /* that the operator can return */
	Relids outer;		/* whose row may give the query vector */
} AbsTarget;

/* Both match a sort key whose order is that of an index's distances, NaN and NULL aside. */
extern bool abs_match_pathkey(const AbsTarget *target, PathKey *key, AbsFormula *formula);
extern bool abs_match_order(const AbsTarget *target, Expr *key, bool ascends, bool nulls_first,
							AbsFormula *formula);

/* Matches a comparison of such an expression with a value.  The last step is the comparison. */
extern bool abs_match_threshold(const AbsTarget *target, Expr *clause, AbsFormula *formula);

/* Whether that is one that far rows fail, and has no idle step. */
extern bool abs_gives_radius(const AbsFormula *threshold, AbsRange distances);

/* A new array of the steps; or NULL, unless all their operands are finite constants. */
extern AbsStep *abs_constant_steps(const AbsFormula *formula);

extern bool abs_contains_expr(Node *node, void *expr);

#endif
