/*
 * request.h
 *	  What a consumer asks of a scan, and what it is told.  See scan/README.
 */
#ifndef ABS_SOURCE_REQUEST_H
#define ABS_SOURCE_REQUEST_H

#include "choose/progress.h"
#include "options/settings.h"

/* Where rows without a number for a distance go.  A plain ORDER BY has NaN, then NULL, last. */
typedef struct AbsOrder
{
	bool nans_first;
	bool nulls_first;
} AbsOrder;

/* Each batch is as large as all before it, up to this. */
#define ABS_MAX_BATCH 1024

/* The consumer may lower the radius at any time.  The scan fills in gamma if it is unset. */
typedef struct AbsRequest
{
	AbsSettings settings;
	int64 rows;		 /* for the first batch; PG_INT64_MAX makes it the only one */
	int64 most_rows; /* of a later batch; zero for ABS_MAX_BATCH */
	int64 limit;	 /* if it is known that more than those will be read */
	AbsOrder order;
	AbsFilter filter;

	double radius;	  /* no row beyond it is wanted; may be infinite */
	bool skips_nans;  /* nor any whose distance is NaN */
	bool skips_nulls; /* or NULL */
	bool needs_ties;  /* a batch has all rows that tie with its last */
	bool complete;	  /* it is or will become a range: see abs_rows_take_range() */

	ItemPointerData without; /* if valid: search as if this row were not indexed */
	AbsNodeId without_node;	 /* the node that has it */
	double without_within;	 /* nor any node within this key */
} AbsRequest;

/* Where a row's distance lies.  Both ends are NaN if it is NaN. */
typedef struct AbsBounds
{
	double low;
	double high;
	bool isnull;
	bool unknown;  /* it may be anything, NaN and NULL included */
	bool measured; /* they are the row's own distance */
} AbsBounds;

#define ABS_UNKNOWN_BOUNDS ((AbsBounds){.low = -INFINITY, .high = INFINITY, .unknown = true})

static inline AbsBounds
abs_exact_bounds(double distance, bool isnull)
{
	return (AbsBounds){.low = distance, .high = distance, .isnull = isnull};
}

static inline bool
abs_is_unwanted(const AbsRequest *request, AbsBounds bounds)
{
	if (bounds.isnull)
		return request->skips_nulls;
	return isnan(bounds.low) ? request->skips_nans : bounds.low > request->radius;
}

typedef struct AbsScanStats
{
	int64 distances;
	int64 estimates;
	int64 expansions;
	int64 pages;
	int64 rechecks;
	int64 sifted;			 /* rows that a source has dropped by the sieve, which count as tried */
	const char *stop_reason; /* NULL before the scan has run */

	/* The last way taken, and what was known when it was chosen. */
	const char *way;
	const char *why;
	int64 tried;
	int64 passed;
} AbsScanStats;

#endif
