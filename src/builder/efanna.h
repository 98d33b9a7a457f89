/*
 * efanna.h
 *	  Builds a k-nearest-neighbour graph.
 */
#ifndef ABS_EFANNA_H
#define ABS_EFANNA_H

#include "builder/memgraph.h"

/* Does all the work itself, in no passes. */
extern void abs_build_efanna(AbsMemGraph *graph, int degree, uint64_t seed);

/* The bytes that it allocates for each node. */
extern size_t abs_efanna_scratch(const AbsGraphParams *params);

#endif
