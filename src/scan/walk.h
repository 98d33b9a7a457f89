/*
 * walk.h
 *	  The way through the graph.
 */
#ifndef ABS_SCAN_WALK_H
#define ABS_SCAN_WALK_H

#include "scan/way.h"

/* Searches for as many nodes as the first batch has rows. */
extern AbsWay *abs_walk_start(AbsQuest *quest);

/* After ABS_STUCK_NARROW: resumes the search, for about "rows" more. */
extern void abs_walk_widen(AbsWay *way, double rows);

#endif
