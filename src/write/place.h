/*
 * place.h
 *	  Gives a row its node and its short code.
 */
#ifndef ABS_WRITE_PLACE_H
#define ABS_WRITE_PLACE_H

#include "storage/node_edit.h"

typedef struct AbsNewRow
{
	ItemPointerData pointer;
	const AbsCode *code;
	uint32 fingerprint;
} AbsNewRow;

typedef enum AbsPlacement
{
	ABS_PLACED_WITH_TWIN, /* in a node that had the same code */
	ABS_PLACED_IN_NEW_NODE,
	ABS_NOT_PLACED /* no node lives, and only the exclusive lock may start a ring */
} AbsPlacement;

/* These return the node that has the row.  The first may return ABS_NO_NODE. */
extern AbsNodeId abs_place_with_twin(AbsIndex *index, const AbsNewRow *row);
extern AbsNodeId abs_place_in_backlog(AbsIndex *index, const AbsNewRow *row);

/*
 * Sets *node to the node that has the row.  A new one is on the ring, and has edges to
 * linker->chosen.  "exclusive" is how the caller holds the writers' lock.
 */
extern AbsPlacement abs_place_row(AbsIndex *index, AbsLinker *linker, const AbsNewRow *row,
								  bool exclusive, AbsNodeId *node);

/* Comes after the row is in its node, so that no entry of the row tree can outlive its row. */
extern void abs_place_short_code(AbsIndex *index, const AbsNewRow *row, AbsNodeId node);

#endif
