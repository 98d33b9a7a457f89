/*
 * path.h
 *	  Offers the planner a top-k node wherever an index can serve a query.
 */
#ifndef ABS_PLANNER_PATH_H
#define ABS_PLANNER_PATH_H

extern void abs_path_init(void);

#endif
