/*
 * topk.h
 *	  The top-k node, which sits above an absgraph index scan.  See scan/README.
 */
#ifndef ABS_EXECUTOR_TOPK_H
#define ABS_EXECUTOR_TOPK_H

#include "nodes/extensible.h"

#include "scan/request.h"

#define ABS_TOPK_NAME "AbsTopK"

/*
 * The plan's children are the index scan; the plain plan, if flagged; and the plan of
 * a bitmap, if flagged.  The first two give the same columns.  Those are only Vars and
 * PlaceHolderVars, since setrefs.c makes a column of any of custom_exprs that equals
 * one.  custom_scan_tlist has them, and last the distance.  The plan's own qual is the
 * thresholds, which the index scan usually leaves to it.
 */

/* The plan's custom_exprs. */
typedef enum AbsTopKExpr
{
	ABS_TOPK_VECTOR,  /* the indexed value of a row */
	ABS_TOPK_LIMIT,	  /* see abs_evaluate_limit() */
	ABS_TOPK_OPERANDS /* see abs_thresholds_init() */
} AbsTopKExpr;

/* The plan's custom_private. */
typedef enum AbsTopKPrivate
{
	ABS_TOPK_FLAGS,
	ABS_TOPK_STEPS,	   /* see abs_thresholds_init() */
	ABS_TOPK_LEADING,  /* likewise */
	ABS_TOPK_ESTIMATES /* a list of Const, in the order of AbsTopKEstimate */
} AbsTopKPrivate;

typedef enum AbsTopKEstimate
{
	ABS_TOPK_PLAIN_NS,
	ABS_TOPK_PLAIN_PAGES,
	ABS_TOPK_ROW_NS,
	ABS_TOPK_MATCHES,
	ABS_TOPK_ROWS_PER_BLOCK,
	ABS_TOPK_ROWS_READ /* by a LIMIT that the node cannot rely on; zero if there is none */
} AbsTopKEstimate;

#define ABS_TOPK_ALL_ROWS 0x1	/* no row may be left out */
#define ABS_TOPK_UNDER_JOIN 0x2 /* likewise, unless a join node adopts this one */
#define ABS_TOPK_LOOK_AHEAD 0x4 /* rows that tie with the last within the limit matter too */
#define ABS_TOPK_ENDS 0x8		/* the node gives no rows beyond those */
#define ABS_TOPK_JUNK_ONLY 0x10 /* the distance is output, but nothing reads it */
#define ABS_TOPK_NANS_FIRST 0x20
#define ABS_TOPK_NULLS_FIRST 0x40
#define ABS_TOPK_FILTERED 0x80 /* the rows must pass conditions other than thresholds */
#define ABS_TOPK_HAS_PLAIN 0x100
#define ABS_TOPK_PLAIN_READS_MATCHES 0x200
#define ABS_TOPK_HAS_BITMAP 0x400
#define ABS_TOPK_SOUND_ESTIMATE 0x800 /* of the matches */
#define ABS_TOPK_ONE_OF_MANY 0x1000	  /* partitions, so it should hold little while it waits */

extern const CustomScanMethods abs_topk_scan_methods;

/* One of a list of estimates in a plan. */
extern double abs_plan_estimate(List *estimates, int which);

/*
 * For a join node above, which then answers for the count.  Each returns false if this is
 * no top-k node that waits for one.
 *
 * After the first, the node *relays* one batch in no order.  The join node must accept the
 * last row once for each that the joins make of it.  "joins" describes them and their
 * plain plan.
 *
 * After the second, it gives ordered rows as it would to a cursor.  Before each further
 * batch it asks whether it is to end.
 */
extern bool abs_topk_relay(PlanState *node, const AbsFilter *joins);
extern bool abs_topk_stream(PlanState *node, bool (*is_to_end)(void *context), void *context);

/*
 * Offers the node a source of matches; see collector.h.  It keeps the one of which fewest
 * are expected.  The source's parent passes changed parameters on, but does not rescan it.
 */
extern void abs_topk_offer_matches(PlanState *node, PlanState *source, AbsMatches planned);
extern void abs_topk_accept(PlanState *node);
extern bool abs_topk_gave_up(PlanState *node);

/* For the rest of the run, the node is not to give up. */
extern void abs_topk_forgo_plain(PlanState *node);

#endif
