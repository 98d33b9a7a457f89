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

/*
 * Makes the caller the scan's consumer: abs_get_tuple() then gives it batches, as
 * rows.h describes.  The request is the caller's, and is read anew after a rescan.
 */
extern void abs_scan_steer(IndexScanDesc desc, AbsRequest *request);

/* The rows of the run since the last rescan, or NULL if it has not begun. */
extern AbsRows *abs_scan_rows(IndexScanDesc desc);

/* Likewise, but begins it if need be.  The keys must have their values. */
extern AbsRows *abs_scan_start(IndexScanDesc desc);

#endif
