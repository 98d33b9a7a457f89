/*
 * chain.h
 *	  A node's rows and edges beyond those that its own slot holds.
 *
 * "kind" is ABS_SLOT_ROWS or, in a navigable index, ABS_SLOT_EDGES.  The items
 * are row pointers or node ids.
 */
#ifndef ABS_CHAIN_H
#define ABS_CHAIN_H

#include "storage/edit.h"

/*
 * Replaces "out" with all of an owner's items, those in its own slot included,
 * and copies its header unless that is NULL.  Rows come sorted, and edges with
 * the ring's first.  Returns false if the owner is gone.
 */
extern bool abs_chain_read(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, AbsItems *out,
						   AbsSlot *header);

/* A low guess at an owner's number of rows, from its own slot and its chain's first. */
extern int abs_chain_least_rows(AbsIndex *index, AbsNodeId owner);

/* Adds a row to a node or a list.  Returns false if the node is dead. */
extern bool abs_row_add(AbsIndex *index, AbsNodeId owner, const ItemPointerData *row,
						uint32 fingerprint);

/* Adds an edge that the node does not have, however many it has. */
extern void abs_overflow_edge_add(AbsIndex *index, AbsNodeId owner, AbsNodeId target);

/* Removes from a slot's cells of that kind, if it has any, the items that "unwanted" picks. */
typedef bool (*AbsItemTest)(void *context, void *item);
extern void abs_chain_filter(AbsEdit *edit, AbsNodeId id, AbsSlotKind kind, AbsItemTest unwanted,
							 void *context);

/* Frees the cells of a chain that are empty, or all of them.  For vacuum alone. */
extern void abs_chain_trim(AbsIndex *index, AbsNodeId owner, AbsSlotKind kind, bool all);

#endif
