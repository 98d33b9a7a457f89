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
	double cluster; /* the nodes within this key are hidden with it */
	int k;
	AbsQuery *query;
	bool is_fit;   /* to be one */
	AbsHeap truth; /* its k nearest other nodes, sorted by the likely upper ends of their keys */
} AbsSample;

/* A search like a scan's, but with the sample's node and cluster hidden. */
typedef struct AbsSampleSearch
{
	AbsSearch search;
	AbsNodeId hidden;
	bool rerouted;
} AbsSampleSearch;

/* About how many an index has. */
typedef struct AbsCensus
{
	double nodes; /* live ones of the base layer */
	double free_slots;
} AbsCensus;

/*
 * Draws up to "wanted" live nodes into "ids", and returns how many.  The draw is the same for
 * as long as the index is.
 */
extern int abs_draw_nodes(AbsIndex *index, int wanted, AbsNodeId *ids, AbsCensus *census);

/* Sets a query to a node's own vector.  Returns false if that is unfit to be one. */
extern bool abs_query_from_node(AbsQuery *query, AbsIndex *index, AbsNodeId id);

extern void abs_sample_init(AbsSample *sample, AbsIndex *index, AbsNodeId id, double cluster,
							int k);

/* Returns false if the sample is unfit, or is the entry point and so cannot be hidden. */
extern bool abs_sample_start(AbsSampleSearch *walk, AbsIndex *index, const AbsSample *sample,
							 int k);

/* Goes on until the rule is met for that gamma, which is no less than the last. */
extern void abs_sample_search(AbsSampleSearch *walk, AbsIndex *index, double gamma);

#endif
