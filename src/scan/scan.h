/*
 * scan.h
 *	  Index scans, and how a consumer that knows its appetite steers one.
 *
 * A *steered* scan hands out rows in batches, in rough order, each with bounds
 * on its distance.  The consumer calls abs_scan_accept() for each row that it
 * keeps.  The batch ends when demand->rows have been accepted and no other row
 * is likely to be nearer; raising demand->rows starts the next.
 *
 * A scan that nobody steers cannot know when it may stop early, so it sweeps,
 * and returns every row in exact order.
 */
#ifndef ABS_SCAN_H
#define ABS_SCAN_H

#include "access/genam.h"
#include "access/relscan.h"
#include "utils/float.h"

#include "options/settings.h"

typedef struct AbsDemand
{
	AbsSettings settings;
	int64 rows;
	double radius;			 /* no row beyond it is wanted; may be infinite */
	bool nan_passes;		 /* except those whose distance is NaN */
	ItemPointerData without; /* if valid: search as if this row were not indexed */
	AbsNodeId without_node;	 /* the node that has it */
} AbsDemand;

/* Where a row's distance lies.  Both ends are NaN if it is NaN. */
typedef struct AbsBounds
{
	double low;
	double high;
	bool isnull;
	bool unknown; /* it may be anything, NaN and NULL included */
} AbsBounds;

typedef struct AbsScanStats
{
	int64 distances;
	int64 estimates;
	int64 expansions;
	int64 pages;
	int64 rechecks;
	const char *stop_reason; /* NULL before the scan has run */
} AbsScanStats;

/* Those of the scan that ran last in this backend. */
extern AbsScanStats abs_last_stats;

extern IndexScanDesc abs_begin_scan(Relation rel, int key_count, int orderby_count);
extern void abs_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orderbys,
					   int orderby_count);
extern bool abs_get_tuple(IndexScanDesc desc, ScanDirection direction);
extern void abs_end_scan(IndexScanDesc desc);

/* The demand is the caller's, and is read anew after each rescan. */
extern void abs_scan_steer(IndexScanDesc desc, const AbsDemand *demand);
extern AbsBounds abs_scan_accept(IndexScanDesc desc);

/* After a batch: whether there are no more rows at all. */
extern bool abs_scan_finished(IndexScanDesc desc);

/* Applies the scan's operator to a row's vector.  Returns false if the result is NULL. */
extern bool abs_scan_recheck(IndexScanDesc desc, Datum vector, bool isnull, double *distance);

extern const AbsScanStats *abs_scan_stats(IndexScanDesc desc);

/* For a row whose distance is not where the scan said.  Does not return. */
extern void abs_report_out_of_bounds(const char *index_name);

/* As a sort has it: numbers, then NaN, then NULL. */
static inline int
abs_compare_distances(double a, bool a_isnull, double b, bool b_isnull)
{
	if (a_isnull || b_isnull)
		return (int) a_isnull - (int) b_isnull;
	return float8_cmp_internal(a, b);
}

#endif
