/*
 * request.h
 *	  What a consumer asks of a scan, and what it is told.  See README.
 */
#ifndef ABS_SCAN_REQUEST_H
#define ABS_SCAN_REQUEST_H

#include "options/settings.h"
#include "scan/matches.h"

/* Where rows without a number for a distance go.  A plain ORDER BY has NaN, then NULL, last. */
typedef struct AbsOrder
{
	bool nans_first;
	bool nulls_first;
} AbsOrder;

/* The conditions that the consumer applies to the rows. */
typedef struct AbsFilter
{
	bool present;
	AbsMatches *matches; /* NULL if no index of the table can find them */

	/* The consumer's plan without this index, which it runs if the scan gives up. */
	bool has_plain_plan;
	bool plain_is_join;		  /* and so gives no row pointers */
	bool plain_reads_matches; /* so their number says what it costs */
	double plain_ns;		  /* otherwise: the time to find the rows, without their distances */
	double plain_pages;		  /* and the pages that it reads */

	/*
	 * Optional, for a plain plan whose cost cannot be told: runs it until it has taken
	 * about this long in all.  Returns its rows if it has ended, and otherwise -1.
	 */
	int64 (*try_plain)(void *context, double ns);
	void *context;

	/* For testing a row, beyond fetching it. */
	double row_ns;
	double row_pages;
} AbsFilter;

/* The consumer owns this, and may lower the radius at any time.  The scan settles gamma. */
typedef struct AbsRequest
{
	AbsSettings settings;
	int64 rows;	 /* for the first batch; PG_INT64_MAX makes it the only one */
	int64 limit; /* if it is known that more than those will be read */
	AbsOrder order;
	AbsFilter filter;

	double radius;	  /* no row beyond it is wanted; may be infinite */
	bool skips_nans;  /* nor any whose distance is NaN */
	bool skips_nulls; /* or NULL */
	bool needs_ties;  /* a batch has all rows that tie with its last */

	ItemPointerData without; /* if valid: search as if this row were not indexed */
	AbsNodeId without_node;	 /* the node that has it */
} AbsRequest;

/* Where a row's distance lies.  Both ends are NaN if it is NaN. */
typedef struct AbsBounds
{
	double low;
	double high;
	bool isnull;
	bool unknown; /* it may be anything, NaN and NULL included */
} AbsBounds;

#define ABS_UNKNOWN_BOUNDS ((AbsBounds){.low = -INFINITY, .high = INFINITY, .unknown = true})

static inline AbsBounds
abs_exact_bounds(double distance, bool isnull)
{
	return (AbsBounds){.low = distance, .high = distance, .isnull = isnull};
}

typedef enum AbsWayKind
{
	ABS_WAY_WALK,
	ABS_WAY_SHORT_CODES, /* of all rows */
	ABS_WAY_MATCHES,	 /* short codes of those that the filter's indexes find */
	ABS_WAY_SWEEP,
	ABS_WAY_PLAIN, /* the scan gives up, and the consumer sorts */
	ABS_WAYS
} AbsWayKind;

typedef struct AbsScanStats
{
	int64 distances;
	int64 estimates;
	int64 expansions;
	int64 pages;
	int64 rechecks;
	const char *stop_reason; /* NULL before the scan has run */

	/* The last way taken, and what was known when it was chosen. */
	AbsWayKind way;
	const char *why;
	int64 tried;
	int64 passed;
} AbsScanStats;

#endif
