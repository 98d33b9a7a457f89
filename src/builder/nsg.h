/*
 * nsg.h
 *	  Builds a navigating spreading-out graph.
 */
#ifndef ABS_NSG_H
#define ABS_NSG_H

#include "builder/memgraph.h"
#include "builder/pass.h"

extern AbsPass abs_nsg_next(AbsMemGraph *graph, AbsPass done, uint64_t seed);

#endif
