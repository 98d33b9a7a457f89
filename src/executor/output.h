/*
 * output.h
 *	  Makes a node's result from a child's row and its distance.
 */
#ifndef ABS_EXECUTOR_OUTPUT_H
#define ABS_EXECUTOR_OUTPUT_H

#include "nodes/execnodes.h"

#include "source/request.h"

typedef enum AbsShrinking
{
	ABS_SHRINK_UNDECIDED,
	ABS_SHRINK_TO_RESULT,
	ABS_SHRINK_TO_POINTER
} AbsShrinking;

typedef struct AbsOutput
{
	CustomScanState *node;
	bool has_distance;
	bool replaces_sort; /* no node above does what would come before a sort */
	AbsShrinking shrinking;
	TupleTableSlot *pointer;
} AbsOutput;

#define ABS_NOT_MEASURED ((AbsBounds){.isnull = true})

/* Whether an expression of the node's plan reads a column of its scan slot. */
extern bool abs_reads_column(List *exprs, int column);

/* Points a virtual slot's first so many columns at those of a row, and returns it. */
extern TupleTableSlot *abs_copy_columns(TupleTableSlot *slot, TupleTableSlot *row, int count);

/* Fills the scan slot from a row of a child, which must stay valid while that is used. */
extern TupleTableSlot *abs_fill_scan_slot(CustomScanState *node, TupleTableSlot *row,
										  AbsBounds distance);

/* What the result needs of a measured row, whose slot has its pointer. */
extern TupleTableSlot *abs_output_shrink(AbsOutput *output, TupleTableSlot *row,
										 AbsBounds distance);

/* The result.  "distance" matters only if it has one. */
extern TupleTableSlot *abs_output_row(AbsOutput *output, TupleTableSlot *row, bool shrunk,
									  AbsBounds distance);

#endif
