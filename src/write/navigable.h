/*
 * navigable.h
 *	  Keeps a navigable index navigable.
 */
#ifndef ABS_WRITE_NAVIGABLE_H
#define ABS_WRITE_NAVIGABLE_H

#include "graph/cover.h"
#include "storage/node_edit.h"

/* Lists the live base nodes that are not pending, or are among "also", which is sorted. */
extern void abs_list_members(AbsIndex *index, const AbsItems *also, AbsItems *members);

/* Follows the pending list from a node, and sorts the result. */
extern void abs_list_pending(AbsIndex *index, AbsNodeId first, AbsItems *pending);

/* Prepares a cover that adds the edges it finds missing. */
extern void abs_cover_open(AbsIndex *index, AbsCover *cover, const AbsItems *members,
						   size_t memory);

/*
 * Makes the graph navigable without the dead nodes and with the pending list
 * from "first_pending" on, whose inserts must have finished.
 */
extern void abs_cover_pending(AbsIndex *index, AbsNodeId first_pending, AbsDeadTest is_dead,
							  void *context, size_t memory);

/* Removes a node's edges to dead nodes, and adds none. */
extern void abs_drop_dead_edges(AbsIndex *index, AbsNodeId id, AbsDeadTest is_dead, void *context);

/* Makes the searches under way give up their guarantee for a sweep. */
extern void abs_advance_epoch(AbsIndex *index);

#endif
