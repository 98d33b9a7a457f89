/*
 * collector.h
 *	  Collects a filter's matches for the driver, from the plan of a bitmap or a loop around one.
 */
#ifndef ABS_EXECUTOR_COLLECTOR_H
#define ABS_EXECUTOR_COLLECTOR_H

#include "access/genam.h"
#include "nodes/execnodes.h"

#include "source/matches.h"

typedef struct AbsCollector
{
	AbsMatches matches;
	PlanState *bitmap; /* NULL if there are none to collect */
	Relation table;
	bool can_pause;
	bool started;

	/* If there is a loop, each of its outer rows gives keys to its inner index scan. */
	PlanState *loop;
	bool probing;

	/* If it can pause: the index scans that the plan ANDs or ORs, or is. */
	List *arms;
	IndexScanDesc *scans; /* in their places; each is begun when first needed */
	int arm;			  /* the one being pulled from */
	AbsMatches further;	  /* under AND: its rows, unless it is the first */
} AbsCollector;

/* The plan's parent passes changed parameters on to it, but does not rescan it.  With no plan, the
 * collector only holds the matches of a sieve. */
extern void abs_collector_init(AbsCollector *collector, PlanState *plan, Relation table,
							   double rows_per_block);
extern void abs_collector_reset(AbsCollector *collector);
extern void abs_collector_end(AbsCollector *collector);

/* Goes on until the matches are complete or, if it can pause, have reached one of these totals. */
extern void abs_collect(AbsCollector *collector, double limit, double probes);

#endif
