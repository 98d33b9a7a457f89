/*
 * navigable.h
 *	  Keeps a navigable index navigable.
 */
#ifndef ABS_WRITE_NAVIGABLE_H
#define ABS_WRITE_NAVIGABLE_H

#include "graph/cover.h"
#include "storage/node_edit.h"

/* Lists the live base nodes that the graph has edges to and from. */
extern void abs_list_members(AbsIndex *index, AbsItems *members);

/* Prepares a cover that adds the edges it finds missing. */
extern void abs_cover_open(AbsIndex *index, AbsCover *cover, const AbsItems *members,
						   size_t memory);

/*
 * Makes the graph navigable with some nodes, which have their first edges, and without the dead
 * ones, which it lists.  It sorts both lists.  The second function then removes the edges to
 * the dead, and adds none.
 */
extern void abs_cover_nodes(AbsIndex *index, AbsItems *added, AbsItems *dead, size_t memory);
extern void abs_drop_dead_edges(AbsIndex *index, const AbsItems *dead);

/* Makes the searches under way sweep, if they have a guarantee to keep or run dry. */
extern void abs_advance_epoch(AbsIndex *index);

#endif
