/*
 * incremental.h
 *	  Builds a graph by insertion.
 */
#ifndef ABS_INCREMENTAL_H
#define ABS_INCREMENTAL_H

#include "builder/memgraph.h"
#include "builder/pass.h"

extern AbsPass abs_incremental_next(AbsMemGraph *graph, AbsPass done);
extern AbsNodeId abs_incremental_locate(AbsMemGraph *graph, int layer, AbsNodeId id);
extern void abs_incremental_link(AbsMemGraph *graph, int layer, uint32_t item);

#endif
