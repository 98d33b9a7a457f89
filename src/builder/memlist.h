/*
 * memlist.h
 *	  Adds edges to a graph in memory, and prunes the lists that overflow.
 */
#ifndef ABS_MEMLIST_H
#define ABS_MEMLIST_H

#include "builder/memgraph.h"

extern void abs_mem_add_edge(AbsMemGraph *graph, int layer, AbsNodeId from, AbsNodeId to);
extern void abs_mem_trim(AbsMemGraph *graph, int layer, AbsNodeId id);

#endif
