/*
 * pass.h
 *	  The work that a builder hands to its caller, to share among processes.
 *
 * A build is a series of *passes*, each of which does one step on a range of
 * items.  A builder does what lies between two passes itself: given the pass
 * that has just ended, it prepares the next and returns it.
 */
#ifndef ABS_PASS_H
#define ABS_PASS_H

#include <stdint.h>

/* A piece of work, on one node unless noted, that any process may do. */
typedef enum AbsMemStep
{
	ABS_STEP_NONE, /* before the first pass, and after the last */
	ABS_STEP_LOCATE,
	ABS_STEP_LINK,
	ABS_STEP_ASSIGN, /* a panel of nodes */
	ABS_STEP_CARVE,	 /* a bucket */
	ABS_STEP_TRIM
} AbsMemStep;

/* Each item in [from, to) is to be done once, in roughly that order. */
typedef struct AbsPass
{
	AbsMemStep step;
	int layer;
	uint32_t from;
	uint32_t to;
} AbsPass;

#define ABS_NO_PASS ((AbsPass){.step = ABS_STEP_NONE})

#endif
