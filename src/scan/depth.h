/*
 * depth.h
 *	  How far a batch goes down an order of estimates that come with no bounds.
 */
#ifndef ABS_SCAN_DEPTH_H
#define ABS_SCAN_DEPTH_H

#include "source/source.h"

/* In nodes: among all, and among those that have had a row measured. */
typedef struct AbsPlace
{
	int64 given;
	int64 measured;
} AbsPlace;

typedef struct AbsDepth
{
	AbsPlace now;
	AbsPlace last_hit;
	double distance; /* of the last row measured */
} AbsDepth;

static inline bool
abs_goes_by_depth(const AbsScan *scan)
{
	return scan->query != NULL && !scan->query->has_certain_bounds;
}

/* Of a row that has passed.  If ties are wanted, one with the batch's worst is a hit too. */
static inline void
abs_note_depth(AbsDepth *depth, const AbsScan *scan, double distance, double worst)
{
	if (distance < worst || (distance == worst && scan->request.needs_ties))
		depth->last_hit = depth->now;
}

/*
 * Whether a batch with so many rows is unlikely to find a better one or, if it is not full,
 * another within the radius.
 */
extern bool abs_is_deep_enough(const AbsDepth *depth, const AbsScan *scan, size_t rows);

#endif
