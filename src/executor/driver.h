/*
 * driver.h
 *	  The state of a running query, and the one place that runs child plans.  See scan/README.
 */
#ifndef ABS_EXECUTOR_DRIVER_H
#define ABS_EXECUTOR_DRIVER_H

#include "executor/collector.h"
#include "executor/groups.h"
#include "executor/held.h"
#include "executor/output.h"
#include "executor/plans.h"
#include "executor/sieve.h"
#include "executor/threshold.h"
#include "executor/toast.h"
#include "scan/ranker.h"
#include "scan/rows.h"

typedef enum AbsPhase
{
	ABS_PHASE_NEW,	 /* until the first row is asked for, and again after a rescan */
	ABS_PHASE_BATCH, /* the index scan has rows for the ranker, or to be held */
	ABS_PHASE_SORT,	 /* the plain plan has */
	ABS_PHASE_GIVE,	 /* all that are needed for now are there */
	ABS_PHASE_END
} AbsPhase;

/* A top-k node. */
typedef struct AbsDriver
{
	CustomScanState css;
	AbsTopKPlan plan;
	PlanState *child; /* the index scan */
	PlanState *plain; /* or NULL */
	AbsCollector collector;
	struct AbsJoins *joins; /* if such a node has adopted this one */

	ExprState *vector;
	AbsToast *toast; /* NULL unless that is a column which may be there */
	List *limit;
	AbsThresholds *thresholds; /* NULL if there are none */
	bool qual_reads_distance;
	AbsGroups *groups; /* likewise; perhaps the join node's */
	AbsOutput output;
	AbsRanker *ranker;
	AbsHeld held; /* in its place, if the rows need no order */

	AbsPhase phase;
	AbsScan scan;
	AbsRows *rows;
	int64 k;
	int64 taken; /* from the ranker, late rows included */
	int64 given;
	bool lacks_range; /* the scan has yet to be told to take every row within the radius
					   */

	/* For EXPLAIN. */
	AbsScanStats earlier_runs;
	int64 late_rows;
} AbsDriver;

/* A child of a join node, and the rows that it has given. */
typedef struct AbsRival
{
	PlanState *plan;
	AbsHeld held;
	bool ended;
} AbsRival;

/* A join node. */
typedef struct AbsJoins
{
	CustomScanState css;
	AbsFilter filter;
	List *limit;
	AbsDriver *relay;	  /* the top-k node, if there is only one */
	double plain_step_ns; /* the longest that the plain plan may take over one row */
	double plain_scan_ns; /* and over one table */

	AbsRival ordered;
	AbsRival plain;
	double plain_spent_ns;
	int64 first_buffer;
	bool lost;
	AbsRival *winner; /* NULL until a run has chosen */
	int64 k;
	int64 given;
	int vector_column; /* of the scan slot, if the relay is to read it from TOAST; else zero */
	const char *last_winner; /* for EXPLAIN */
} AbsJoins;

extern TupleTableSlot *abs_drive_topk(CustomScanState *node);
extern TupleTableSlot *abs_drive_joins(CustomScanState *node);

/* At least 1; or PG_INT64_MAX for every row. */
extern int64 abs_evaluate_limit(List *limit, CustomScanState *node);

/*
 * Whether a row that is not ranked is to be passed on.  If there are groups, it is in their slot,
 * and its bounds may be narrowed.  "row" is the child's, or NULL if it has come out of joins.
 */
extern bool abs_driver_keeps(AbsDriver *driver, TupleTableSlot *row, AbsBounds *bounds);

/* A held row that is surely beyond this need not be passed on, to be measured above. */
extern double abs_driver_reach(const AbsDriver *driver);

/* The distance of a child's row.  "context" is the driver. */
extern AbsBounds abs_driver_measure(void *context, TupleTableSlot *row);

#endif
