/*
 * collector.h
 *	  Collects a filter's matches from the plan of a bitmap.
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
	IndexScanDesc scan; /* in the bitmap's place, if that can pause */
	bool started;
} AbsCollector;

/* The caller sets the planner's estimates in collector->matches. */
extern void abs_collector_init(AbsCollector *collector, PlanState *bitmap, Relation table);
extern void abs_collector_reset(AbsCollector *collector);
extern void abs_collector_end(AbsCollector *collector);

#endif
