/*
 * bounds.h
 *	  Says from the index alone where a row's distance lies.
 */
#ifndef ABS_SCAN_BOUNDS_H
#define ABS_SCAN_BOUNDS_H

#include "access/genam.h"

#include "source/source.h"
#include "storage/tree.h"

/* Returns NULL if the query gives the nodes no order.  Then all have the "common" bounds. */
extern AbsQuery *abs_prepare_query(const ScanKeyData *key, AbsIndex *index, AbsBounds *common);

/* The share of the rows that seem to be within the request's radius. */
extern bool abs_can_sample(const AbsScan *scan);
extern double abs_sample_radius(const AbsScan *scan);

/* For the planner: the same, or -1 if the query gives no order.  It needs short codes.
 */
extern double abs_share_within(Relation rel, Datum vector, double radius, BlockNumber blocks);

/* Both are for a row that the scan can see.  The first scores its node if need be. */
extern AbsBounds abs_node_bounds(const AbsScan *scan, AbsCandidate *candidate);
extern AbsBounds abs_row_bounds(const AbsScan *scan, AbsTreeCursor *cursor,
								const ItemPointerData *row);

#endif
