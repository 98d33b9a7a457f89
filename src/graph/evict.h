/*
 * evict.h
 *	  Chooses the edge that a full node gives up for a new one.
 */
#ifndef ABS_GRAPH_EVICT_H
#define ABS_GRAPH_EVICT_H

#include "graph/prune.h"

/* Copies at most ABS_MAX_DEGREE edges, which are keyed by their lengths, shortest first. */
extern void abs_evict_order(const AbsEntry *edges, int count, AbsEntry *order);

/*
 * Given those, and for each the gap from its end to the nearest end of a shorter one, returns the
 * place of the one to go.  That is not "spared".
 */
extern int abs_evict(const AbsGraphParams *params, const AbsEntry *order, const double *gaps,
					 int count, AbsNodeId spared);

#endif
