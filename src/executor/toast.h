/*
 * toast.h
 *	  Reads vectors from a table's TOAST, several at a time.
 */
#ifndef ABS_EXECUTOR_TOAST_H
#define ABS_EXECUTOR_TOAST_H

#include "nodes/execnodes.h"

#include "source/request.h"

typedef struct AbsToast AbsToast;

/* Returns NULL if the table has no TOAST that this can read.  Nothing is opened until needed. */
extern AbsToast *abs_toast_create(Relation table);
extern void abs_toast_end(AbsToast *toast);

/*
 * A batch is begun; each value that may be read is expected, with the bounds of its row; and then
 * so many rows are to be taken.  Either all of those are measured, or only those that overlap.
 */
extern void abs_toast_forget(AbsToast *toast);
extern void abs_toast_expect(AbsToast *toast, Datum value, AbsBounds bounds);
extern void abs_toast_keep(AbsToast *toast, int64 count, bool all);

/* Any value, expected or not.  Returns it as it is, unless this could read it. */
extern Datum abs_toast_read(AbsToast *toast, Datum value);

#endif
