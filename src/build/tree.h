/*
 * tree.h
 *	  Lays out a new index's row tree.
 */
#ifndef ABS_BUILD_TREE_H
#define ABS_BUILD_TREE_H

#include "storage/index.h"

/* Gives every row of every node an entry, which abs_tree_add_group() is then to fill. */
extern void abs_lay_out_tree(AbsIndex *index);

#endif
