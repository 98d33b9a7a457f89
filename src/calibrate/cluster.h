/*
 * cluster.h
 *	  Finds the tight clusters that samples lie in.
 */
#ifndef ABS_CALIBRATE_CLUSTER_H
#define ABS_CALIBRATE_CLUSTER_H

#include "storage/index.h"

/*
 * For each node as a query, a key that divides its cluster from the rest of the index, or zero
 * if it is in none.  Returns NULL if there are too few to matter, or they cannot be hidden.
 */
extern double *abs_find_clusters(AbsIndex *index, const AbsNodeId *ids, int count);

#endif
