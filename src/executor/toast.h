/*
 * toast.h
 *	  Reads vectors from a table's TOAST, several at a time.
 */
#ifndef ABS_EXECUTOR_TOAST_H
#define ABS_EXECUTOR_TOAST_H

#include "nodes/execnodes.h"

typedef struct AbsToast AbsToast;

/* Returns NULL if the table has no TOAST that this can read.  Nothing is opened until needed. */
extern AbsToast *abs_toast_create(Relation table);
extern void abs_toast_end(AbsToast *toast);

/*
 * A batch is begun; each value that may be read is expected, with a key that says how soon; and
 * then it is known that only so many of them are likely to be.
 */
extern void abs_toast_forget(AbsToast *toast);
extern void abs_toast_expect(AbsToast *toast, Datum value, double key);
extern void abs_toast_keep(AbsToast *toast, int64 count);

/* Any value, expected or not.  Returns it as it is, unless this could read it. */
extern Datum abs_toast_read(AbsToast *toast, Datum value);

#endif
