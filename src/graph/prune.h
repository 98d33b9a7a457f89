/*
 * prune.h
 *	  Chooses a node's neighbours from candidates.
 */
#ifndef ABS_PRUNE_H
#define ABS_PRUNE_H

#include "graph/search.h"

/* The metapage stores these values. */
typedef enum AbsGraphKind
{
	ABS_GRAPH_VAMANA = 0,
	ABS_GRAPH_HNSW = 1,
	ABS_GRAPH_NSG = 2,
	ABS_GRAPH_EFANNA = 3,
	ABS_GRAPH_NAVIGABLE = 4
} AbsGraphKind;

typedef struct AbsGraphParams
{
	AbsGraphKind kind;
	int m;
	int ef_construction;
	double alpha;
} AbsGraphParams;

/* See prune.c.  "near" is the key of a middling neighbour. */
#define ABS_BRIDGE_ALPHA 1.2

static inline bool
abs_is_bridge(double key, double near)
{
	return key > 2 * 2 * near;
}

static inline int
abs_bridge_places(int limit)
{
	return (limit + 1) / 4;
}

/* The distance between two candidates. */
typedef double (*AbsGapFunction)(void *context, const AbsEntry *a, const AbsEntry *b);

typedef struct AbsPruner
{
	AbsHost *host;
	AbsGraphParams params;
	AbsGapFunction gap;
	void *context;

	/* Candidates tagged below this have passed alpha before, and are not tested for it again. */
	uint32_t vetted;

	/* Of the last pruning: how many needed no slack, and the turn at which each was chosen. */
	int direct;
	uint8_t turns[ABS_MAX_DEGREE];

	struct AbsPruneState *states;
	size_t capacity;
} AbsPruner;

/*
 * Sorts the candidates, whose keys are their distances from the node, and moves
 * the chosen ones to the front.  Both parts stay sorted.  Returns how many were
 * chosen: at most "limit", which is at most ABS_MAX_DEGREE.
 */
extern int abs_prune(AbsPruner *pruner, AbsEntry *candidates, size_t count, int limit);

/*
 * A new node considers the final beam of its search, and except in HNSW every node that was
 * expanded.  Ties can end a search before it expands the beam.  That has the nearest live
 * node, so a search that met one always leaves a candidate.
 */
static inline bool
abs_is_candidate(const AbsGraphParams *params, const AbsSearch *search, const AbsFound *found)
{
	return found->key.low <= search->rule.limit ||
		   (found->expanded && params->kind != ABS_GRAPH_HNSW);
}

/* The most edges that pruning leaves a node.  One more is kept for the ring. */
static inline int
abs_max_neighbours(const AbsGraphParams *params, int layer)
{
	return params->kind == ABS_GRAPH_HNSW && layer > 0 ? params->m : 2 * params->m - 1;
}

/* The most edges that a new node starts with. */
static inline int
abs_first_neighbours(const AbsGraphParams *params)
{
	return params->kind == ABS_GRAPH_HNSW ? params->m : 2 * params->m - 1;
}

#endif
