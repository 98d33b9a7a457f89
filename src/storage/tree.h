/*
 * tree.h
 *	  Reads the row tree and the twin tree.
 */
#ifndef ABS_STORAGE_TREE_H
#define ABS_STORAGE_TREE_H

#include "storage/buffer.h"

typedef struct AbsTree
{
	const char *name;
	BlockNumber root;
	const AbsEdgeFormat *entries; /* of a leaf */
	size_t offset;				  /* of those */
} AbsTree;

/* From a row pointer to its node and a short code. */
static inline AbsTree
abs_row_tree(const AbsLayout *layout)
{
	return (AbsTree){"row tree", layout->root_block, &layout->shorts, layout->shorts_offset};
}

/* From the hash of a code to a node that may have it. */
static inline AbsTree
abs_twin_tree(const AbsLayout *layout)
{
	return (AbsTree){"twin tree", layout->root_block + 1, &layout->twins, layout->twins_offset};
}

static inline AbsNodeId *
abs_tree_nodes(const AbsTree *tree, const char *leaf)
{
	return abs_edge_ids(tree->entries, leaf + tree->offset);
}

/* Finds leaves with few reads, by keeping a copy of the last page above them. */
typedef struct AbsTreeCursor
{
	AbsIndex *index;
	AbsTree tree;
	AbsTreePage parent; /* covers nothing at first */
	AbsBranch *branches;
	int place; /* of the last branch taken */
} AbsTreeCursor;

extern void abs_tree_page_init(Page page, int level, uint64 low, uint64 high);

/* Checks all that memory safety depends on.  The first returns what is wrong, or NULL. */
extern const char *abs_tree_page_fault(const AbsTree *tree, const char *page);
extern const AbsTreePage *abs_tree_page_check(AbsIndex *index, const AbsTree *tree,
											  const char *page, uint64 block);

/*
 * Returns the page of that level which covers a key, or the root if
 * that is lower.  It is share-locked, and index->block is its number.
 */
extern const char *abs_tree_descend(AbsIndex *index, const AbsTree *tree, uint64 key, int level);

/* For the row tree, unless the caller then names another. */
extern void abs_tree_cursor_init(AbsTreeCursor *cursor, AbsIndex *index);

/*
 * Likewise, for a leaf.  Leaves split but never merge, so seeking each one's
 * "high" in turn meets every entry that is there throughout, and none twice.
 */
extern const char *abs_tree_seek(AbsTreeCursor *cursor, uint64 key);

/* A leaf that will be sought soon, as the cursor last saw the tree. */
typedef struct AbsLeafGuess
{
	const char *page; /* see abs_page_foresee() */
	uint64 low;
	uint64 high;
} AbsLeafGuess;

/* For a key beyond the last leaf sought.  Returns false if the cursor cannot tell. */
extern bool abs_tree_foresee(AbsTreeCursor *cursor, uint64 key, AbsLeafGuess *guess);

/* The place of the branch that covers a key. */
extern int abs_branch_for(const AbsBranch *branches, int count, uint64 key);

/* The place of a key in a leaf, vacant or not; or -1. */
extern int abs_leaf_find(const char *page, uint64 key);

static inline bool
abs_tree_covers(const AbsTreePage *header, uint64 key)
{
	return header->low <= key && key < header->high;
}

#endif
