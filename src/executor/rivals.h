/*
 * rivals.h
 *	  For the driver: runs a join node's plain plan in turns with its ordered one.
 */
#ifndef ABS_EXECUTOR_RIVALS_H
#define ABS_EXECUTOR_RIVALS_H

#include "executor/driver.h"

/* Holds one more of its rows.  Returns false if the rival has no more. */
extern bool abs_rival_advance(AbsRival *rival);

extern int64 abs_buffers_touched(void);

/* Runs the plain plan until it has taken so long in all, and returns whether it has ended. */
extern bool abs_try_plain(AbsJoins *joins, double ns);

/* For merged partitions: whether the ordered plan has cost as much as the plain one. */
extern bool abs_ordered_has_lost(AbsJoins *joins);

#endif
