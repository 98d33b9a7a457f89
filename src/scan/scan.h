/*
 * scan.h
 *	  The access method's scan functions.
 */
#ifndef ABS_SCAN_SCAN_H
#define ABS_SCAN_SCAN_H

#include "access/genam.h"

#include "scan/rows.h"

extern IndexScanDesc abs_begin_scan(Relation rel, int key_count, int orderby_count);
extern void abs_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orderbys,
					   int orderby_count);
extern bool abs_get_tuple(IndexScanDesc desc, ScanDirection direction);
extern void abs_end_scan(IndexScanDesc desc);

/* Makes the caller the consumer, to which abs_get_tuple() gives batches as rows.h describes. */
extern void abs_scan_steer(IndexScanDesc desc, AbsScan *scan);

/* The rows of the run since the last rescan, begun if need be.  The keys must have their values. */
extern AbsRows *abs_scan_rows(IndexScanDesc desc);

#endif
