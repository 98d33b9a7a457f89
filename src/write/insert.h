/*
 * insert.h
 *	  Adds rows to a live index.
 */
#ifndef ABS_INSERT_H
#define ABS_INSERT_H

#include "access/genam.h"
#include "nodes/execnodes.h"

#include "storage/node.h"

/* insert.c */
extern bool abs_insert(Relation rel, Datum *values, bool *isnull, ItemPointer row, Relation heap,
					   IndexUniqueCheck check, bool unchanged, IndexInfo *info);

/* Adds a row; a NULL vector is SQL's NULL.  Takes the writers' lock itself. */
extern void abs_insert_row(AbsIndex *index, const float *vector, ItemPointer row);

/* Reserves a slot for a node with edges to linker->chosen. */
extern AbsNodeId abs_reserve_node(AbsIndex *index, const AbsLinker *linker, const AbsSlot *header,
								  const AbsCode *code);

/* routing.c */

/* A vector needs a routing node if routing leaves it this far beyond that neighbour. */
#define ABS_ROUTING_RANK 8
#define ABS_ROUTING_FACTOR 3.0

extern bool abs_has_routing(const AbsIndex *index);

/* The highest layer that chance gives a vector. */
extern int abs_random_layer(const AbsIndex *index, uint32 fingerprint);

/* Routes linker->query to an entry point in a layer. */
extern AbsNodeId abs_route(AbsIndex *index, AbsLinker *linker, int layer);

/* Copies a node into each layer up to "top". */
extern void abs_promote(AbsIndex *index, AbsLinker *linker, AbsNodeId id, const AbsCode *code,
						int top);

#endif
