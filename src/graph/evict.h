/*
 * evict.h
 *	  Chooses the edge that a full node gives up for a new one.
 */
#ifndef ABS_GRAPH_EVICT_H
#define ABS_GRAPH_EVICT_H

#include "graph/prune.h"

/*
 * The pruner's gap function and alpha apply.  The last of the candidates is the new edge, and
 * may itself be chosen unless it is "safe".  Returns a place among them.
 */
extern int abs_evict(const AbsPruner *pruner, const AbsEntry *candidates, int count, bool safe);

#endif
