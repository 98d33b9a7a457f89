/*
 * internals.h
 *	  All that reaches into the private fields of PostgreSQL's executor nodes.
 */
#ifndef ABS_EXECUTOR_INTERNALS_H
#define ABS_EXECUTOR_INTERNALS_H

#include "access/genam.h"
#include "nodes/execnodes.h"

/* Of an index scan.  The second returns its scan, with the keys evaluated and no row read. */
extern Relation abs_node_index(PlanState *node);
extern IndexScanDesc abs_node_prepare(PlanState *node);

/* Lets an index scan go on after it has given no row. */
extern void abs_node_resume(PlanState *node);

/* Whether it has at most the one row that an EvalPlanQual recheck is testing. */
extern bool abs_node_is_rechecking(const PlanState *node);

/* The pointer of the row that a scan of a table has just given. */
extern const ItemPointerData *abs_node_row(const PlanState *node);

/* Applies a node's projection, if it has one, to its scan slot. */
extern TupleTableSlot *abs_project(ScanState *node);

/* What a scan of a table would give for a row.  It lasts until the node runs again. */
extern TupleTableSlot *abs_node_fetch(PlanState *node, ItemPointer row);

/* Has each sequential scan in a plan that has not run yet prefetch the rows of its pages. */
extern void abs_node_prefetch_scans(PlanState *node);

/* The children of an Append, MergeAppend, BitmapAnd or BitmapOr; or else the node itself. */
extern List *abs_node_arms(PlanState *node);

/* Whether it is a bitmap index scan whose rows can be had singly, by the scan that this starts. */
extern bool abs_node_can_pause(const PlanState *node);
extern IndexScanDesc abs_node_restart(PlanState *node, Relation table, IndexScanDesc scan);

/* Sets a nested loop's parameters from an outer row, as it would. */
extern void abs_node_set_params(PlanState *loop, TupleTableSlot *row);

#endif
