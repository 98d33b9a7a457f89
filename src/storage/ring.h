/*
 * ring.h
 *	  The ring, which passes through every live node of the base layer.
 */
#ifndef ABS_STORAGE_RING_H
#define ABS_STORAGE_RING_H

#include "graph/link.h"
#include "storage/index.h"

/*
 * Puts a reserved slot or an unlinked node on the ring, after a live node, or alone on a new
 * ring if that is ABS_NO_NODE.  It gets "edges" in the same record, unless those are NULL.
 * Returns false if the one before has died, or this one is neither of those.
 */
extern bool abs_ring_insert(AbsIndex *index, AbsNodeId id, const AbsCode *code, AbsNodeId after,
							const AbsRevision *edges);

/* Points a live node past any dead ones that follow it, and returns its successor. */
extern AbsNodeId abs_ring_mend(AbsIndex *index, AbsNodeId id);

/* Mends every live node, starting from one.  Inserts may go on meanwhile. */
extern void abs_ring_mend_all(AbsIndex *index, AbsNodeId start);

/* The first live node after this one, or ABS_NO_NODE if there is no other. */
extern AbsNodeId abs_ring_next_live(AbsIndex *index, AbsNodeId id);

/* Renews the sketch of a node's edge on the ring, unless vacuum changes the node meanwhile. */
extern void abs_ring_sketch_again(AbsIndex *index, AbsNodeId id);

/* For the build, which has the index to itself. */
extern void abs_ring_set(AbsIndex *index, AbsNodeId id, AbsNodeId next);

#endif
