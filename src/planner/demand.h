/*
 * demand.h
 *	  Works out how many of the nearest rows a query will read.
 */
#ifndef ABS_PLANNER_DEMAND_H
#define ABS_PLANNER_DEMAND_H

#include "nodes/pathnodes.h"

typedef enum AbsDemandKind
{
	ABS_WANTS_EVERY_ROW, /* it reads them all before it gives any */
	ABS_WANTS_EXACT,	 /* it may stop early, but a row left out would make its answer wrong */
	ABS_WANTS_STREAM,	 /* the nearest first, and perhaps more than its limit, if it has one */
	ABS_WANTS_LIMIT		 /* only the nearest so many, of those that pass any joins */
} AbsDemandKind;

typedef struct AbsDemand
{
	AbsDemandKind kind;
	List *limit;	 /* see executor/plans.h */
	double rows;	 /* what that is expected to be */
	bool joined;	 /* joins come between the relation and the limit */
	bool needs_ties; /* rows that tie with the last of those matter too */
} AbsDemand;

/*
 * For a relation that is ordered by root->query_pathkeys.  "by_score" says that the
 * first key is a function of the distance, on which different distances may tie.
 */
extern AbsDemand abs_find_demand(PlannerInfo *root, RelOptInfo *rel, bool by_score);

/* Avoids an error of PostgreSQL's that any index on the argument of min() would bring out. */
extern void abs_mend_aggregate_limit(PlannerInfo *root);

#endif
