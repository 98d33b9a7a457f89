/*
 * tree_edit.h
 *	  Adds entries to a tree, and removes them.
 */
#ifndef ABS_STORAGE_TREE_EDIT_H
#define ABS_STORAGE_TREE_EDIT_H

#include "storage/chain.h"
#include "storage/tree.h"

/* Gives a key this entry, in place of any that it had. */
extern void abs_tree_put(AbsIndex *index, const AbsTree *tree, uint64 key, const AbsEdge *entry);

/* Likewise for a row, from its node's code.  It does nothing in an index that has no tree. */
extern void abs_tree_add(AbsIndex *index, uint64 row, AbsNodeId id, const AbsCode *code);

/* Adds every row that a group holds for a node, and perhaps the node, while none changes. */
extern void abs_tree_add_group(AbsIndex *index, uint32 group, bool with_twins);

/* For an index that has a twin tree.  The second gives only a hint. */
extern void abs_twin_add(AbsIndex *index, const AbsCode *code, AbsNodeId id);
extern AbsNodeId abs_twin_find(AbsIndex *index, const AbsCode *code);

/* Vacates the entries that "unwanted" picks, which is called with a leaf locked. */
typedef bool (*AbsEntryTest)(void *context, ItemPointer key, AbsNodeId id);
extern void abs_tree_filter(AbsIndex *index, const AbsTree *tree, AbsEntryTest unwanted,
							void *context);

#endif
