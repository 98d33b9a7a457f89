/*
 * path.h
 *	  Offers the planner a top-k node wherever a query orders by an indexed distance.
 */
#ifndef ABS_PATH_H
#define ABS_PATH_H

extern void abs_planner_init(void);

#endif
