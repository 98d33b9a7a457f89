/*
 * tree_edit.h
 *	  Adds rows to the row tree, and removes them.
 */
#ifndef ABS_STORAGE_TREE_EDIT_H
#define ABS_STORAGE_TREE_EDIT_H

#include "storage/chain.h"

/* Gives a packed row pointer this short code, in place of any that it had. */
extern void abs_tree_put(AbsIndex *index, uint64 row, const AbsEdge *short_code);

/* Likewise, from its node's code.  It does nothing in an index that has no tree. */
extern void abs_tree_add(AbsIndex *index, uint64 row, AbsNodeId id, const AbsCode *code);

/* Adds every row that a group holds for a node, while no one else changes them. */
extern void abs_tree_add_group(AbsIndex *index, uint32 group);

/* Vacates the entries whose row pointers "unwanted" picks. */
extern void abs_tree_filter(AbsIndex *index, AbsItemTest unwanted, void *context);

#endif
