/*
 * link.h
 *	  Gives a node its edges.  graph/link.h decides which.
 */
#ifndef ABS_WRITE_LINK_H
#define ABS_WRITE_LINK_H

#include "storage/node_edit.h"

/* Starts linker->search in the base layer, for the code in linker->query. */
extern void abs_neighbours_start(AbsIndex *index, AbsLinker *linker);

/* Runs that search to its end.  Returns false if the index has no live node. */
extern bool abs_neighbours_find(AbsIndex *index, AbsLinker *linker);

/* Puts a node on the ring after one of linker->chosen, or alone if that is empty. */
extern bool abs_join_ring(AbsIndex *index, const AbsLinker *linker, AbsNodeId id,
						  const AbsCode *code, const AbsRevision *edges);

/*
 * For a new node that has its edges to linker->chosen: offers those nodes edges back,
 * and copies it to upper layers if chance or the search for them calls for that.
 */
extern void abs_link_new_node(AbsIndex *index, AbsLinker *linker, AbsNodeId id, const AbsCode *code,
							  uint32 fingerprint);

/*
 * Links a node of the backlog.  Returns false if there is no live node to link it to, and the
 * caller's hold on the writers' lock is not "exclusive".
 */
extern bool abs_link_unlinked(AbsIndex *index, AbsLinker *linker, AbsNodeId id, bool exclusive);

/* Finds a node new neighbours by a search, as if it were being inserted. */
extern void abs_relink(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer);

#endif
