/*
 * path.h
 *	  Offers the planner a top-k node wherever a query orders by an indexed distance.
 */
#ifndef ABS_PLANNER_PATH_H
#define ABS_PLANNER_PATH_H

#include "nodes/pathnodes.h"

#include "planner/demand.h"

extern void abs_path_init(void);

/* If a path is a top-k node's that waits for a join node, returns its demand; else NULL. */
extern const AbsDemand *abs_path_under_join(const Path *path);

#endif
