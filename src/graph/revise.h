/*
 * revise.h
 *	  Plans changes to the edges of a node that has some.
 */
#ifndef ABS_REVISE_H
#define ABS_REVISE_H

#include "graph/link.h"

/*
 * Plans to give a node edges to the newcomers, where they deserve the places.
 * Returns NULL if nothing would change, or the node is dead or gone.
 */
extern const AbsRevision *abs_link_revise(AbsLinker *linker, AbsNodeId id, int layer,
										  const AbsNodeSet *newcomers);

/*
 * Likewise for the one node in linker->newcomers, which has chosen this one as its neighbour of
 * that rank.  It drops one edge at most.
 */
extern const AbsRevision *abs_link_admit(AbsLinker *linker, AbsNodeId id, int layer, int rank);

/*
 * Plans to replace a node's edges to dead nodes with edges to their neighbours.  Or it returns
 * NULL and sets *worn, if the node should have a search instead.
 */
extern const AbsRevision *abs_link_repair(AbsLinker *linker, AbsNodeId id, int layer, bool *worn);

#endif
