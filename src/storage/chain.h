/*
 * chain.h
 *	  The rows of nodes and lists, and the edges beyond those that a slot holds.
 */
#ifndef ABS_CHAIN_H
#define ABS_CHAIN_H

#include "storage/node.h"

/*
 * Replaces "out" with all of an owner's items, those in its own slot included,
 * and copies its header unless that is NULL.  Rows come sorted, and edges with
 * the ring's first.  Returns false if the owner is gone.
 */
static inline bool
abs_chain_read(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsItems *out, AbsHeader *header)
{
	return abs_nodes(index)->read_chain(index, owner, chain, out, header);
}

/* A low guess at an owner's number of rows, from two pages at most. */
static inline int
abs_chain_least_rows(AbsIndex *index, AbsNodeId owner)
{
	return abs_nodes(index)->least_rows(index, owner);
}

/* Appends an AbsOwnedRow for each row pointer in a group. */
static inline void
abs_group_rows(AbsIndex *index, uint32 group, AbsItems *out)
{
	abs_nodes(index)->group_rows(index, group, out);
}

/*
 * The slot after "from" on an owner's chain, which begins with the owner itself; or
 * ABS_NO_NODE.  Returns "from" if that has no cell of the chain.
 */
static inline AbsNodeId
abs_chain_follow(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsNodeId from)
{
	return abs_nodes(index)->follow_chain(index, owner, chain, from);
}

/* Adds a row to a node or a list.  Returns false if the node is dead. */
extern bool abs_row_add(AbsIndex *index, AbsNodeId owner, const ItemPointerData *row,
						uint32 fingerprint);

/* Adds an edge that the node does not have, however many it has. */
extern void abs_overflow_edge_add(AbsIndex *index, AbsNodeId owner, AbsNodeId target);

/* The rest are for vacuum, or for whoever has the cover lock.  This removes the row pointers that
 * "unwanted" picks. */
extern void abs_rows_drop(AbsIndex *index, AbsItemTest unwanted, void *context);

/* Likewise for the edges of a navigable node, but for the ring's. */
static inline void
abs_edges_drop(AbsIndex *index, AbsNodeId owner, AbsItemTest unwanted, void *context)
{
	abs_nodes(index)->drop_edges(index, owner, unwanted, context);
}

/* Frees the cells of a chain that are empty, or all of them. */
static inline void
abs_chain_trim(AbsIndex *index, AbsNodeId owner, AbsChain chain, bool all)
{
	abs_nodes(index)->trim_chain(index, owner, chain, all);
}

#endif
