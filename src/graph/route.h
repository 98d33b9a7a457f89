/*
 * route.h
 *	  Finds a search its entry point, through the upper layers.
 */
#ifndef ABS_GRAPH_ROUTE_H
#define ABS_GRAPH_ROUTE_H

#include "graph/search.h"

/*
 * Routes from an entry point in layer "from" down to one in layer "to", and
 * returns it, or ABS_NO_NODE if the way has been removed.
 */
extern AbsNodeId abs_search_descend(AbsSearch *search, AbsNodeId entry, int from, int to);

/* Whether its k best nodes are all about equally far. */
extern bool abs_search_sees_one_cluster(const AbsSearch *search);

/* Whether a search of the base layer that ended so shows signs of being in the wrong cluster. */
extern bool abs_search_seems_lost(const AbsSearch *search, AbsStop stop);

/* Routes again with more care.  Returns ABS_NO_NODE unless that leads clearly nearer. */
extern AbsNodeId abs_search_reroute(AbsSearch *search, AbsNodeId entry, int from);

#endif
