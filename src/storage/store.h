/*
 * store.h
 *	  Presents an index's nodes to the graph code.
 */
#ifndef ABS_STORAGE_STORE_H
#define ABS_STORAGE_STORE_H

#include "storage/index.h"

/* AbsNode.row is the node's only row, packed; or this, if it has none or several. */
#define ABS_ROW_NOT_SINGLE 0

extern void abs_store_init(AbsIndex *index);

#endif
