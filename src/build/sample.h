/*
 * sample.h
 *	  Plans a new index from a sample of its table.
 */
#ifndef ABS_SAMPLE_H
#define ABS_SAMPLE_H

#include "nodes/execnodes.h"

#include "storage/index.h"

/* Sets *vectors to a number that the vectors to be indexed are unlikely to exceed. */
extern AbsIndex *abs_build_plan(Relation heap, Relation rel, IndexInfo *info, uint64 *vectors);

#endif
