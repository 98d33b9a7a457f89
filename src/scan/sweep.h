/*
 * sweep.h
 *	  Exact search: every node, in order of the least distance that it can have.
 */
#ifndef ABS_SWEEP_H
#define ABS_SWEEP_H

#include "base/idset.h"
#include "storage/index.h"

typedef struct AbsSweep
{
	AbsIndex *index;
	const AbsQuery *query; /* NULL for any order, with every key zero */
	const AbsIdSet *skip;
	double radius;	  /* nodes wholly beyond it are left out */
	size_t pass_size; /* how many nodes the next pass keeps */
	AbsHeap nearest;  /* keyed in the operator's units */
	bool started;
	AbsEntry boundary; /* the passes so far have covered all up to this */
	uint64 distances;
} AbsSweep;

/* "expected" is a guess at how many nodes will be asked for. */
extern void abs_sweep_init(AbsSweep *sweep, AbsIndex *index, const AbsQuery *query,
						   const AbsIdSet *skip, double radius, size_t expected);

/* Returns the next node, or NULL when there are no more. */
extern const AbsEntry *abs_sweep_peek(AbsSweep *sweep);
extern void abs_sweep_advance(AbsSweep *sweep);

#endif
