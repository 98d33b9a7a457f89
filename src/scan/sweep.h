/*
 * sweep.h
 *	  The exact way: every node, in order of the least distance that it can have.
 */
#ifndef ABS_SCAN_SWEEP_H
#define ABS_SCAN_SWEEP_H

#include "scan/way.h"

/* "rows" is a guess at how many will be asked for. */
extern AbsWay *abs_sweep_start(AbsQuest *quest, double rows);

#endif
