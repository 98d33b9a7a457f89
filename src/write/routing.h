/*
 * routing.h
 *	  The upper layers, which lead a search to an entry point near its query.
 */
#ifndef ABS_WRITE_ROUTING_H
#define ABS_WRITE_ROUTING_H

#include "storage/node_edit.h"

/* A vector needs a routing node if routing leaves it this far beyond that neighbour. */
#define ABS_ROUTING_RANK 8
#define ABS_ROUTING_FACTOR 3.0

extern bool abs_has_routing(const AbsIndex *index);

/* The highest layer that chance gives a vector. */
extern int abs_random_layer(const AbsIndex *index, uint32 fingerprint);

/* Routes linker->query to an entry point in a layer.  The second starts its search there. */
extern AbsNodeId abs_route(AbsIndex *index, AbsLinker *linker, int layer);
extern void abs_route_and_start(AbsIndex *index, AbsLinker *linker, int layer);

/* Copies a node into each layer up to "top". */
extern void abs_promote(AbsIndex *index, AbsLinker *linker, AbsNodeId id, const AbsCode *code,
						int top);

#endif
