/*
 * children.h
 *	  What the two executor nodes have in common: a limit, and rival children.
 */
#ifndef ABS_EXECUTOR_CHILDREN_H
#define ABS_EXECUTOR_CHILDREN_H

#include "nodes/execnodes.h"

/*
 * The sum of a LIMIT and any OFFSETs, at least 1; or PG_INT64_MAX if every row is
 * wanted.  The list has the state of the one and then of the others.  If it is
 * empty, the result is abs.k.
 */
extern int64 abs_evaluate_limit(List *limit, ExprContext *context);

/* Initializes node->custom_ps. */
extern void abs_init_children(CustomScanState *node, EState *estate, int eflags);

/* Passes a rescan on to the first "count" children, and changed parameters to all. */
extern void abs_rescan_children(CustomScanState *node, int count);

extern void abs_end_children(CustomScanState *node);

/* Points a virtual slot's first so many columns at those of a row, and returns it. */
extern TupleTableSlot *abs_copy_columns(TupleTableSlot *slot, TupleTableSlot *row, int count);

/* Applies a node's projection, if it has one, to its scan slot. */
extern TupleTableSlot *abs_project(CustomScanState *node);

#endif
