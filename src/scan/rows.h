/*
 * rows.h
 *	  Hands out the rows of a scan's candidates and lists, in batches.  See README.
 */
#ifndef ABS_SCAN_ROWS_H
#define ABS_SCAN_ROWS_H

#include "access/genam.h"
#include "access/relscan.h"

#include "scan/request.h"

typedef struct AbsRows AbsRows;

/* Those of the scan that ran last in this backend. */
extern AbsScanStats abs_last_stats;

/* Opens the index, in a context that the caller resets when the scan is over. */
extern AbsRows *abs_rows_begin(IndexScanDesc desc, AbsRequest *request, MemoryContext context);

/* Returns false at the end of a batch. */
extern bool abs_rows_next(AbsRows *rows, ItemPointer row);

/* Where the distance of the last row lies.  The second also counts the row toward the batch. */
extern AbsBounds abs_rows_bounds(AbsRows *rows);
extern AbsBounds abs_rows_accept(AbsRows *rows);

/*
 * Says that the consumer has passed on so many of the rows that it accepted, in
 * order.  Returns whether it must read another batch, now begun, before the next.
 */
extern bool abs_rows_need_batch(AbsRows *rows, int64 passed_on);

/* After a batch: whether the consumer is to forget it, and run its plain plan instead. */
extern bool abs_rows_gave_up(const AbsRows *rows);

/* Says that the consumer has had to run its plain plan after all, for want of memory. */
extern void abs_rows_give_up(AbsRows *rows);

/* After a batch: frees the search's memory, if a later batch could start it again. */
extern void abs_rows_rest(AbsRows *rows);

/* Bounds for a visible row of the plain plan, if they cost less than its distance. */
extern AbsBounds abs_rows_look_up(AbsRows *rows, const ItemPointerData *row);

/* Applies the scan's operator to a row's vector. */
extern AbsBounds abs_rows_measure(AbsRows *rows, Datum vector, bool isnull);

extern const AbsScanStats *abs_rows_stats(const AbsRows *rows);

#endif
