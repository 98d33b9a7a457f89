/*
 * groups.h
 *	  A filter that counts a row toward the limit only if its key is new.
 */
#ifndef ABS_EXECUTOR_GROUPS_H
#define ABS_EXECUTOR_GROUPS_H

#include "nodes/execnodes.h"

#include "source/request.h"

typedef struct AbsGroups AbsGroups;

typedef enum AbsGroupVerdict
{
	ABS_GROUP_DROP, /* the row cannot be the best of one of the nearest groups */
	ABS_GROUP_KEEP,
	ABS_GROUP_MEASURE, /* it may count, and its distance would make the radius less */
	ABS_GROUP_COUNT,   /* keep it, as one more toward the limit */
	ABS_GROUP_GIVE_UP  /* it has no distance, and only all rows can show where its group goes */
} AbsGroupVerdict;

/* From the lists that plans.h describes.  The keys are evaluated over the node's scan slot. */
extern AbsGroups *abs_groups_init(List *plan, List *keys, PlanState *node);

/* Starts again, to find so many.  With a limit of zero, every row is kept. */
extern void abs_groups_reset(AbsGroups *groups, int64 limit);

/* For the row in the scan slot.  Rows may come in any order. */
extern AbsGroupVerdict abs_groups_judge(AbsGroups *groups, AbsBounds bounds, bool may_measure);

extern bool abs_groups_are_full(const AbsGroups *groups);

/* No row beyond this matters.  "groups" may be NULL. */
extern double abs_groups_radius(const AbsGroups *groups);

#endif
