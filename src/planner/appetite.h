/*
 * appetite.h
 *	  Works out how many of the nearest rows a query will read.
 */
#ifndef ABS_PLANNER_APPETITE_H
#define ABS_PLANNER_APPETITE_H

#include "nodes/pathnodes.h"

typedef enum AbsAppetiteKind
{
	ABS_WANTS_EVERY_ROW, /* it reads them all before it gives any */
	ABS_WANTS_EXACT,	 /* it may stop early, but a row left out would make its answer wrong */
	ABS_WANTS_STREAM,	 /* the nearest first, and perhaps more than its limit, if it has one */
	ABS_WANTS_LIMIT		 /* only the nearest so many, of those that pass any joins */
} AbsAppetiteKind;

typedef struct AbsAppetite
{
	AbsAppetiteKind kind;
	List *limit;	 /* see abs_evaluate_limit() */
	double rows;	 /* what that is expected to be */
	bool joined;	 /* joins come between the relation and the limit */
	bool needs_ties; /* rows that tie with the last of those matter too */
} AbsAppetite;

/*
 * For a relation that is ordered by root->query_pathkeys.  "by_score" says that the
 * first key is a function of the distance, on which different distances may tie.
 */
extern AbsAppetite abs_find_appetite(PlannerInfo *root, RelOptInfo *rel, bool by_score);

/* Avoids an error of PostgreSQL's that any index on the argument of min() would bring out. */
extern void abs_mend_aggregate_limit(PlannerInfo *root);

#endif
