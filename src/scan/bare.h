/*
 * bare.h
 *	  A scan that nobody steers, which gives every row in exact order.
 */
#ifndef ABS_SCAN_BARE_H
#define ABS_SCAN_BARE_H

#include "scan/rows.h"

typedef struct AbsBareScan AbsBareScan;

/* Lasts as long as the scan, and is allocated in the current context. */
extern AbsBareScan *abs_bare_begin(AbsGauge *gauge);
extern void abs_bare_end(AbsBareScan *bare);

/* Begins a run, with abs_rows_begin(). */
extern AbsRows *abs_bare_start(AbsBareScan *bare, MemoryContext context);

/* Returns false when there are no more rows. */
extern bool abs_bare_next(AbsBareScan *bare, ItemPointer row, AbsBounds *distance);

#endif
