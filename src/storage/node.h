/*
 * node.h
 *	  Writes nodes and their edges.
 */
#ifndef ABS_NODE_H
#define ABS_NODE_H

#include "graph/link.h"
#include "storage/chain.h"

/* Starts a node in zeroed memory, with no rows and no edges. */
extern void abs_node_init(const AbsLayout *layout, AbsSlot *slot, int layer, AbsNodeId link,
						  const AbsCode *code);

/* Gives a node that is not yet visible one more edge. */
extern void abs_node_append(AbsIndex *index, AbsSlot *slot, const AbsCode *from, const AbsCode *to,
							AbsNodeId id);

/* Reserves a slot for a node with edges to linker->chosen. */
extern AbsNodeId abs_node_reserve(AbsIndex *index, const AbsLinker *linker, const AbsSlot *header,
								  const AbsCode *code);

/* Replaces the code of a node, which no reader may be relying on. */
extern void abs_node_set_code(AbsIndex *index, AbsNodeId id, const AbsCode *code);

/* Applies a revision, as far as it still makes sense. */
extern void abs_node_revise(AbsIndex *index, const AbsRevision *revision);

/* Offers an edge to a node, whose code is given, to each of the neighbours it chose. */
extern void abs_node_link_back(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer,
							   const AbsCode *code);

#endif
