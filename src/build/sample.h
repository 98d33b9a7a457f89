/*
 * sample.h
 *	  Plans a new index from a sample of its table.
 */
#ifndef ABS_SAMPLE_H
#define ABS_SAMPLE_H

#include "nodes/execnodes.h"

#include "storage/index.h"

/* Creates the index, with no rows.  Sets *vectors to a number that they are unlikely to exceed. */
extern AbsIndex *abs_build_start(Relation heap, Relation rel, IndexInfo *info, uint64 *vectors);

#endif
