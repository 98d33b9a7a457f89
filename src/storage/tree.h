/*
 * tree.h
 *	  Reads the row tree, which gives each row pointer its node and a short code.
 */
#ifndef ABS_STORAGE_TREE_H
#define ABS_STORAGE_TREE_H

#include "storage/buffer.h"

/* Finds leaves with few reads, by keeping a copy of the last page above them. */
typedef struct AbsTreeCursor
{
	AbsIndex *index;
	AbsTreePage parent; /* covers nothing at first */
	AbsBranch *branches;
	int place; /* of the last branch taken */
} AbsTreeCursor;

extern void abs_tree_page_init(Page page, int level, uint64 low, uint64 high);

/* Checks all that memory safety depends on.  The first returns what is wrong, or NULL. */
extern const char *abs_tree_page_fault(const AbsLayout *layout, const char *page);
extern const AbsTreePage *abs_tree_page_check(AbsIndex *index, const char *page, uint64 block);

/*
 * Returns the page of that level which covers a packed row pointer, or the root if
 * that is lower.  It is share-locked, and index->block is its number.
 */
extern const char *abs_tree_descend(AbsIndex *index, uint64 row, int level);

extern void abs_tree_cursor_init(AbsTreeCursor *cursor, AbsIndex *index);

/*
 * Likewise, for a leaf.  Leaves split but never merge, so seeking each one's
 * "high" in turn meets every entry that is there throughout, and none twice.
 */
extern const char *abs_tree_seek(AbsTreeCursor *cursor, uint64 row);

/* A leaf that will be sought soon, as the cursor last saw the tree. */
typedef struct AbsLeafGuess
{
	const char *page; /* see abs_page_foresee() */
	uint64 low;
	uint64 high;
} AbsLeafGuess;

/* For a row beyond the last leaf sought.  Returns false if the cursor cannot tell. */
extern bool abs_tree_foresee(AbsTreeCursor *cursor, uint64 row, AbsLeafGuess *guess);

/* The place of the branch that covers a row. */
extern int abs_branch_for(const AbsBranch *branches, int count, uint64 row);

/* The place of a row in a leaf, vacant or not; or -1. */
extern int abs_leaf_find(const char *page, uint64 row);

static inline bool
abs_tree_covers(const AbsTreePage *header, uint64 row)
{
	return header->low <= row && row < header->high;
}

#endif
