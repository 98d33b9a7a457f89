/*
 * collector.h
 *	  Collects a filter's matches from the plan of a bitmap, or of a loop around one.
 */
#ifndef ABS_EXECUTOR_COLLECTOR_H
#define ABS_EXECUTOR_COLLECTOR_H

#include "access/genam.h"
#include "nodes/execnodes.h"

#include "scan/matches.h"

typedef struct AbsCollector
{
	AbsMatches matches; /* must be first */
	PlanState *bitmap;
	Relation table;
	bool started;

	/* If there is a loop, each of its outer rows gives keys to its inner index scan. */
	NestLoopState *loop;
	bool probing;

	/* If the matches can pause: the index scans that the plan ANDs or ORs, or is. */
	PlanState **arms;
	IndexScanDesc *scans; /* in their places; each is begun when first needed */
	int arm_count;
	int arm;			/* the one being pulled from */
	AbsMatches further; /* under AND: its rows, unless it is the first */
} AbsCollector;

/* "planned" has the planner's estimates. */
extern void abs_collector_init(AbsCollector *collector, PlanState *source, Relation table,
							   const AbsMatches *planned);
extern void abs_collector_reset(AbsCollector *collector);
extern void abs_collector_end(AbsCollector *collector);

#endif
