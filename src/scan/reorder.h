/*
 * reorder.h
 *	  Puts the rows of a scan that nobody steers in exact order.
 */
#ifndef ABS_REORDER_H
#define ABS_REORDER_H

#include "scan/scan.h"

typedef struct AbsReorder AbsReorder;

/* Lasts as long as the scan, and is allocated in the current context. */
extern AbsReorder *abs_reorder_begin(IndexScanDesc scan);
extern void abs_reorder_reset(AbsReorder *reorder);
extern void abs_reorder_end(AbsReorder *reorder);

/* Adds the row if it is visible.  No row added later may be nearer than floor.low. */
extern void abs_reorder_add(AbsReorder *reorder, ItemPointerData row, AbsBounds floor);

/* Says that no more rows will be added. */
extern void abs_reorder_finish(AbsReorder *reorder);

/* Takes the nearest row, if there is one and no later one could be nearer. */
extern bool abs_reorder_take(AbsReorder *reorder, ItemPointer row, AbsBounds *distance);

#endif
