/*
 * gauge.h
 *	  Measures rows that it is given pointers to.
 */
#ifndef ABS_SCAN_GAUGE_H
#define ABS_SCAN_GAUGE_H

#include "access/genam.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"

#include "source/request.h"

/* It lasts as long as its scan.  The owner sets the first two fields, and zeroes the rest. */
typedef struct AbsGauge
{
	IndexScanDesc desc;
	MemoryContext context;

	/* Made when first needed. */
	IndexInfo *info;
	EState *estate;
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
} AbsGauge;

/* Applies the scan's operator to a row's vector. */
extern AbsBounds abs_gauge_vector(IndexScanDesc desc, Datum vector, bool isnull);

/* Returns false if the scan's snapshot sees no version of the row. */
extern bool abs_gauge_row(AbsGauge *gauge, ItemPointerData row, AbsBounds *distance);

extern void abs_gauge_end(AbsGauge *gauge);

#endif
