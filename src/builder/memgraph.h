/*
 * memgraph.h
 *	  A graph under construction, in memory that processes may share.
 *
 * A build by insertion has upper layers, which only route its own searches.  Its
 * nodes are numbered in random order, so each layer is a prefix of the one below.
 */
#ifndef ABS_MEMGRAPH_H
#define ABS_MEMGRAPH_H

#include "graph/prune.h"
#include "graph/search.h"
#include "space/products.h"

#include <stdatomic.h>

/* Each layer has at most half the nodes of the one below, and ids have 32 bits. */
#define ABS_MAX_LAYERS 32

/* A list's capacity in multiples of m, of which pruning leaves at most two. */
#define ABS_LIST_ROOM 3
#define ABS_BATCH_LIST_ROOM 6 /* nominees come in greater numbers */
#define ABS_MAX_LIST (2 * ABS_MAX_DEGREE)

/* Written under the lock.  Readers take none: every id that they can see is a node. */
typedef struct AbsMemList
{
	atomic_flag lock;
	_Atomic uint16_t degree;
	AbsNodeId ids[];
} AbsMemList;

/* One process's handle on the graph. */
typedef struct AbsMemGraph
{
	AbsStore store; /* must be first */
	AbsGraphParams params;
	uint32_t count;
	int layers;
	uint32_t layer_count[ABS_MAX_LAYERS];
	int list_capacity; /* leaves slack, so that one pruning serves many additions */
	size_t list_size;

	char *codes;

	/* In the block. */
	char *lists[ABS_MAX_LAYERS];
	AbsNodeId *entries;	 /* where each node's search starts in the base layer */
	AbsNodeId *schedule; /* an order of the nodes that is kind to the cache */

	/* Likewise, in a batch build. */
	int fanout; /* buckets that each node joins; 0 in other builds */
	size_t *bucket_ends;
	AbsNodeId *leaders;
	AbsNodeId *members;
	uint16_t *choices;
	const AbsGramMethods *products;
	void *gram; /* NULL until it is needed */
	void *gaps; /* or NULL */

	AbsQuery *query;
	AbsSearch search;
	AbsPruner pruner;
	AbsHeap candidates;
} AbsMemGraph;

/* The size of a block for up to "count" nodes.  Their codes are an array apart from it. */
extern size_t abs_mem_size(const AbsGraphParams *params, const AbsCodeFormat *format,
						   uint32_t count);

extern void abs_mem_attach(AbsMemGraph *graph, AbsHost *host, AbsCodec *codec,
						   const AbsGraphParams *params, void *codes, void *block, uint32_t count);

/* Whether the kind of graph is built from a k-nearest-neighbour graph. */
extern bool abs_mem_uses_descent(const AbsGraphParams *params);

extern void abs_mem_renumber(AbsMemGraph *graph, const uint32_t *source);
extern double abs_mem_gap(void *graph, const AbsEntry *a, const AbsEntry *b);
extern void abs_mem_search(AbsMemGraph *graph, int layer, AbsNodeId id, AbsNodeId entry);

static inline AbsCode *
abs_mem_code(const AbsMemGraph *graph, AbsNodeId id)
{
	return (AbsCode *) (graph->codes + id * graph->store.codec->format.size);
}

static inline AbsMemList *
abs_mem_list(const AbsMemGraph *graph, int layer, AbsNodeId id)
{
	return (AbsMemList *) (graph->lists[layer] + id * graph->list_size);
}

static inline int
abs_mem_degree(const AbsMemList *list)
{
	return atomic_load_explicit(&list->degree, memory_order_acquire);
}

static inline void
abs_mem_set_degree(AbsMemList *list, int degree)
{
	atomic_store_explicit(&list->degree, (uint16_t) degree, memory_order_release);
}

static inline double
abs_mem_distance(const AbsMemGraph *graph, AbsNodeId a, AbsNodeId b)
{
	return abs_link_distance(graph->store.codec, abs_mem_code(graph, a), abs_mem_code(graph, b));
}

#endif
