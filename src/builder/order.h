/*
 * order.h
 *	  Puts a graph's nodes in a sequence in which neighbours are close.
 */
#ifndef ABS_ORDER_H
#define ABS_ORDER_H

#include "builder/memgraph.h"

/* Lists a layer's nodes depth first, so that most follow a node with an edge to them. */
extern void abs_mem_order(AbsMemGraph *graph, int layer, AbsNodeId *order);

#endif
