/*
 * rows.h
 *	  Hands out the rows of a scan's sources and lists, in batches.  See README.
 */
#ifndef ABS_SCAN_ROWS_H
#define ABS_SCAN_ROWS_H

#include "access/genam.h"
#include "access/relscan.h"

#include "choose/choice.h"
#include "scan/gauge.h"
#include "source/source.h"

typedef struct AbsRows AbsRows;

/* Those of the scan that ran last in this backend. */
extern AbsScanStats abs_last_stats;

/* Starts a run of the scan's request, in a context that the caller resets when it is over. */
extern AbsRows *abs_rows_begin(AbsGauge *gauge, AbsScan *scan, MemoryContext context);

/* Returns false at the end of a batch, or if an action is pending. */
extern bool abs_rows_next(AbsRows *rows, ItemPointer row);

extern const AbsScanStats *abs_rows_stats(const AbsRows *rows);

/* An action for the consumer, or NULL.  That records its result in the progress. */
extern const AbsAction *abs_rows_pending(const AbsRows *rows);

/* Measures the last row.  Returns false if the scan cannot see it. */
extern bool abs_rows_fetch(AbsRows *rows, AbsBounds *distance);

/*
 * Where the distance of the last row lies, by its code or else by measuring it.  The second also
 * counts the row toward the batch.
 */
extern AbsBounds abs_rows_bounds(AbsRows *rows);
extern AbsBounds abs_rows_accept(AbsRows *rows);

/*
 * Says that the consumer has passed on so many of the rows that it accepted, in
 * order.  Returns whether it must read another batch, now begun, before the next.
 */
extern bool abs_rows_need_batch(AbsRows *rows, int64 passed_on);

/*
 * Makes the first batch go on until it has every row within the radius.
 * It may have ended, or not begun.  The request must have been for a complete scan.
 */
extern void abs_rows_take_range(AbsRows *rows);

/* After a batch: frees the search's memory, if a later batch could start it again. */
extern void abs_rows_rest(AbsRows *rows);

/* Changes to the sort, for a reason of the consumer's own. */
extern void abs_rows_sort(AbsRows *rows, const char *why);

/* Bounds for a visible row of the plain plan, if they cost less than its distance. */
extern AbsBounds abs_rows_look_up(AbsRows *rows, const ItemPointerData *row);

/* Applies the scan's operator to a row's vector. */
extern AbsBounds abs_rows_measure(AbsRows *rows, Datum vector, bool isnull);

#endif
