/*
 * topk.h
 *	  The top-k node, which sits above an absgraph index scan.
 *
 * An access method sees neither the LIMIT nor which of its rows pass the filter.
 * This node sees both.  It steers the scan by them, and puts the rows in exact
 * order, computing a distance only where the index's bounds overlap or the
 * query selects it.
 */
#ifndef ABS_TOPK_H
#define ABS_TOPK_H

#include "nodes/extensible.h"

#define ABS_TOPK_NAME "AbsTopK"

/* The plan's custom_exprs.  All but the first may be NULL pointers. */
typedef enum AbsTopKExpr
{
	ABS_TOPK_VECTOR, /* the indexed value of a row */
	ABS_TOPK_LIMIT,
	ABS_TOPK_OFFSET,
	ABS_TOPK_RADIUS,
	ABS_TOPK_EXPRS
} AbsTopKExpr;

/* The plan's custom_private is a list of one Integer, made of these flags. */
#define ABS_TOPK_ALL_ROWS 0x1	/* no row may be left out */
#define ABS_TOPK_LOOK_AHEAD 0x2 /* the consumer reads one row past its limit */
#define ABS_TOPK_JUNK_ONLY 0x4	/* the distance is output, but nothing reads it */
#define ABS_TOPK_SIMILARITY 0x8 /* the radius comes from a filter on 1 - distance */

/* The last column of the plan's custom_scan_tlist is the distance; the rest are the child's. */

extern const CustomScanMethods abs_topk_scan_methods;

#endif
