/*
 * join_path.h
 *	  Puts a join node above the joins of a query for the nearest rows.
 */
#ifndef ABS_PLANNER_JOIN_PATH_H
#define ABS_PLANNER_JOIN_PATH_H

extern void abs_join_path_init(void);

#endif
