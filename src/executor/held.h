/*
 * held.h
 *	  Rows that a node holds back until it knows which plan they are to come from.
 */
#ifndef ABS_EXECUTOR_HELD_H
#define ABS_EXECUTOR_HELD_H

#include "nodes/execnodes.h"

#include "source/request.h"

typedef struct AbsHeld
{
	MemoryContext context;
	TupleTableSlot *slot;
	List *rows;
	size_t bytes;
	int given;
} AbsHeld;

/* For rows of that plan. */
extern void abs_held_init(AbsHeld *held, PlanState *plan);
extern void abs_held_clear(AbsHeld *held);
extern void abs_held_add(AbsHeld *held, TupleTableSlot *row, AbsBounds bounds);
extern bool abs_held_is_full(const AbsHeld *held);

/* The next that may be within the radius.  After the last it frees them, and returns NULL. */
extern TupleTableSlot *abs_held_next(AbsHeld *held, double radius, AbsBounds *bounds);

/* Likewise, but frees nothing.  So a copy of the struct can go through the rows beforehand. */
extern TupleTableSlot *abs_held_peek(AbsHeld *held, double radius, AbsBounds *bounds);

#endif
