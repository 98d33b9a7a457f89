/*
 * link.h
 *	  Chooses a node's neighbours, by a search of a graph that others are changing.
 *
 * Nothing here or in revise.h writes.  The result is a revision, which the store applies to
 * whatever the node's edges have become meanwhile.  Edge 0 of a node belongs to
 * the ring, and is left alone.
 */
#ifndef ABS_LINK_H
#define ABS_LINK_H

#include "graph/prune.h"
#include "graph/search.h"

/* Nodes with copies of their codes.  An entry's tag is the place of its code. */
typedef struct AbsNodeSet
{
	AbsHeap nodes;
	char *codes;
	size_t capacity;
} AbsNodeSet;

typedef struct AbsRevision
{
	AbsNodeId id;
	int limit; /* on the degree, not counting the ring */
	int drop_count;
	int add_count;
	AbsNodeId drop[ABS_MAX_DEGREE];
	AbsEdge *add; /* nearest first */
} AbsRevision;

typedef bool (*AbsDeadTest)(void *context, AbsNodeId id);

typedef struct AbsLinker
{
	AbsStore *store;
	AbsGraphParams params;
	const AbsEdgeFormat *format;
	const AbsSketchMethods *sketches;
	AbsQuery *query;
	AbsSearch search;
	AbsPruner pruner;

	double nodes; /* optional: about how many the graph has */

	/* Optional.  Revisions drop the edges to these nodes. */
	AbsDeadTest is_dead;
	void *is_dead_context;

	AbsNodeSet chosen; /* see abs_link_choose() */
	int mutual;
	AbsNodeSet newcomers;
	AbsNodeSet pool;
	const AbsNodeSet *compared; /* by the pruner */
	AbsHeap order;
	void *gaps; /* see products.h; NULL until needed, or if the space has none */
	AbsCode *own;
	AbsEdge *edges;
	size_t edge_capacity;
	AbsRevision revision;
} AbsLinker;

extern void abs_linker_init(AbsLinker *linker, AbsStore *store, const AbsGraphParams *params,
							const AbsEdgeFormat *format);

extern void abs_set_add(AbsLinker *linker, AbsNodeSet *set, AbsNodeId id, double key,
						const AbsCode *code);

/* Likewise, from the store, if the node is alive. */
extern void abs_set_fetch(AbsLinker *linker, AbsNodeSet *set, AbsNodeId id, int layer, double key);

static inline const AbsCode *
abs_set_code(const AbsLinker *linker, const AbsNodeSet *set, const AbsEntry *entry)
{
	return (const AbsCode *) (set->codes + entry->tag * linker->store->codec->format.size);
}

static inline bool
abs_link_is_adaptive(const AbsLinker *linker)
{
	return linker->params.kind == ABS_GRAPH_VAMANA;
}

/*
 * Have the pruner compare the nodes of a set.  The second may do so roughly, and wants them keyed
 * by their distances from "own".
 */
extern void abs_link_use_exact_gaps(AbsLinker *linker, const AbsNodeSet *set);
extern void abs_link_use_gaps(AbsLinker *linker, AbsNodeSet *set, const AbsCode *own);

/* Readies linker->search to search a layer for the code in linker->query. */
extern void abs_link_start(AbsLinker *linker, int layer, AbsNodeId entry);

/*
 * Prunes the live nodes that the search found, but for "self", which has that code,
 * into linker->chosen.  The first linker->mutual, which start with the nearest, are
 * worth an edge back: each of those is a page to write and to log.
 */
extern void abs_link_choose(AbsLinker *linker, AbsNodeId self, const AbsCode *code);

/* Plans to give a node that has no edges, and has this code, edges to linker->chosen. */
extern const AbsRevision *abs_link_first(AbsLinker *linker, AbsNodeId id, const AbsCode *code);

#endif
