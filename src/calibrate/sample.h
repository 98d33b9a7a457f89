/*
 * sample.h
 *	  Nodes that stand in for an index's queries.
 */
#ifndef ABS_CALIBRATE_SAMPLE_H
#define ABS_CALIBRATE_SAMPLE_H

#include "graph/search.h"
#include "storage/index.h"

typedef struct AbsSample
{
	AbsNodeId id;
	int k;
	AbsQuery query;
	AbsHeap truth; /* its k nearest other nodes, sorted by the likely upper ends of their keys */
} AbsSample;

/*
 * Draws up to "wanted" live nodes into "ids", and returns how many.  Sets *nodes to about how
 * many the index has.  The draw is the same for as long as the index is.
 */
extern int abs_draw_nodes(AbsIndex *index, int wanted, AbsNodeId *ids, double *nodes);

extern void abs_sample_init(AbsSample *sample, AbsIndex *index, AbsNodeId id, int k);

/*
 * Starts the search that a scan would make, but with the sample's node hidden.  Returns
 * false if that cannot be, since the node is the entry point.
 */
extern bool abs_sample_start(const AbsSample *sample, AbsIndex *index, AbsSearch *search, int k);

/* Goes on with that search, or with one that has just started. */
extern void abs_sample_search(AbsIndex *index, AbsSearch *search, double gamma);

#endif
