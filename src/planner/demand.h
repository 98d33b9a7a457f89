/*
 * demand.h
 *	  Works out how many of the nearest rows a query will read.
 */
#ifndef ABS_PLANNER_DEMAND_H
#define ABS_PLANNER_DEMAND_H

#include "nodes/pathnodes.h"

typedef enum AbsDemandKind
{
	ABS_WANTS_RANGE,	 /* all that meet a threshold, in any order */
	ABS_WANTS_EVERY_ROW, /* it reads them all before it gives any */
	ABS_WANTS_EXACT,	 /* it may stop early, but a row left out would make its answer wrong */
	ABS_WANTS_STREAM,	 /* the nearest first, and perhaps more than its limit, if it has one */
	ABS_WANTS_LIMIT		 /* only the nearest so many, of those that pass any joins */
} AbsDemandKind;

typedef struct AbsDemand
{
	AbsDemandKind kind;
	List *limit;	 /* see executor/plans.h */
	double rows;	 /* what that is expected to be; or the rows of the table within a range */
	bool joined;	 /* joins come between the relation and the limit */
	bool needs_ties; /* rows that tie with the last of those matter too */

	/* If the limit counts groups: see executor/plans.h. */
	List *groups;
	List *group_keys;
} AbsDemand;

/*
 * For a relation that is ordered by root->query_pathkeys.  "by_score" says that the
 * first key is a function of the distance, on which different distances may tie.
 */
extern AbsDemand abs_find_demand(PlannerInfo *root, RelOptInfo *rel, bool by_score);

/* For the rows that leave a query which sorts them: whether only so many are read. */
extern bool abs_find_limit(PlannerInfo *sorter, AbsDemand *demand);

/* There, a row left out would not be missing from the result but wrong in it. */
extern bool abs_is_inside_special_join(PlannerInfo *root, RelOptInfo *rel);

/* Whether pruning has left other partitions of the same table. */
extern bool abs_has_siblings(PlannerInfo *root, const RelOptInfo *rel);

/* The query that has this one alone in its FROM, and combines none of its rows; or NULL. */
extern PlannerInfo *abs_plain_parent(PlannerInfo *root);

/* Whether nothing in a query joins, combines or sorts the rows of its relation. */
extern bool abs_gives_rows_as_found(PlannerInfo *root);

/* The window functions, if there is one window and all only rank its rows. */
extern List *abs_rankings_of(PlannerInfo *root);

/* The value that "rank <= value" or the like, further out, lets a window stop at; or NULL. */
extern Node *abs_rank_bound(WindowClause *window, WindowFunc *function, Oid *test, int *count);

/* Avoids an error of PostgreSQL's that any index on the argument of min() would bring out. */
extern void abs_mend_aggregate_limit(PlannerInfo *root);

#endif
