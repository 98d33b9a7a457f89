/*
 * store.h
 *	  How the graph algorithms reach nodes, be they in memory or in buffer pages.
 */
#ifndef ABS_STORE_H
#define ABS_STORE_H

#include "space/edges.h"

typedef struct AbsNode
{
	const AbsCode *code;
	const void *edges;	  /* for the store's own functions */
	const AbsNodeId *ids; /* any may be ABS_NO_NODE */
	int degree;
	AbsNodeId link; /* the same vector one layer down; at the base, the next pending node */
	bool dead;		/* only a waypoint */
	bool pending;	/* the graph is not yet navigable to and from it */
	bool unlinked;	/* it has no edges yet, and none may be made to it */
	uint64_t row;	/* the store's own, for whoever reads the results */
} AbsNode;

typedef enum AbsNeed
{
	ABS_NEED_HEADER = 0,
	ABS_NEED_CODE = 1,
	ABS_NEED_EDGES = 2,
	ABS_NEED_BOTH = 3
} AbsNeed;

typedef struct AbsStore AbsStore;

struct AbsStore
{
	AbsHost *host;
	AbsCodec *codec;
	const AbsEdgeFormat *sketches; /* NULL if edges have none */
	bool cold;	/* it has found a node missing from its cache, so a hint may be a system call */
	bool waits; /* it has had to wait for a disk, so hints are wanted well ahead */

	/*
	 * One node is open at a time, and its pointers hold until it is closed.
	 * Returns false, with nothing open, if the id no longer names a node of
	 * that layer.
	 */
	bool (*open)(AbsStore *store, AbsNodeId id, int layer, AbsNeed need, AbsNode *node);
	void (*close)(AbsStore *store);

	/* A hint that the node will be opened soon. */
	void (*prefetch)(AbsStore *store, AbsNodeId id, AbsNeed need);

	/*
	 * For a store with sketches.  Estimates the query's key at the far end of each edge of an
	 * open node, which has that score.  The keys are lowered by so many standard errors.
	 */
	void (*estimate)(AbsStore *store, const AbsNode *node, const AbsQuery *query,
					 const AbsScore *score, double deviations, AbsEstimates *out);

	/* For a store that revise.h edits.  Copies an open node's edges, the ring's aside. */
	int (*copy_edges)(AbsStore *store, const AbsNode *node, AbsEdge *out);

	/* Reports a code that is not a number, and does not return.  Optional. */
	void (*damaged)(AbsStore *store, AbsNodeId id);
};

#endif
