/*
 * stream.h
 *	  The nodes of a scan, nearest first: by a walk that widens, or by a sweep.
 */
#ifndef ABS_STREAM_H
#define ABS_STREAM_H

#include "scan/scan.h"
#include "scan/sweep.h"

typedef struct AbsStream
{
	AbsIndex *index;
	const AbsDemand *demand;
	const AbsQuery *query; /* NULL for any order */
	bool sweeping;
	const char *stop_reason;

	AbsSearch search;
	size_t k;		 /* the walk has met the rule for this many nodes */
	bool exhausted;	 /* it cannot widen */
	AbsHeap waiting; /* found and not yet given out, tagged by their places in search.found */
	size_t listed;	 /* how many of search.found have joined them */
	AbsIdSet given;	 /* by the walk */

	AbsSweep sweep;
} AbsStream;

/* All in the operator's units. */
typedef struct AbsStreamNode
{
	AbsNodeId id;
	uint64 row;
	double order; /* in a sweep: no node still to come is nearer */
	bool scored;  /* the rest is set */
	AbsRange certain;
	double likely_high;
} AbsStreamNode;

typedef enum AbsStreamResult
{
	ABS_STREAM_NODE,
	ABS_STREAM_ENOUGH, /* no node is likely to be nearer than the cutoff */
	ABS_STREAM_END
} AbsStreamResult;

extern void abs_stream_start(AbsStream *stream, AbsIndex *index, const AbsDemand *demand,
							 const AbsQuery *query);

/* Once "accepted" has met the demand, only nodes that may be within "cutoff" are wanted. */
extern AbsStreamResult abs_stream_next(AbsStream *stream, int64 accepted, double cutoff,
									   AbsStreamNode *node);

/* A sweep leaves a node's bounds until one of its rows has passed the filter. */
extern void abs_stream_score(AbsStream *stream, AbsStreamNode *node);

/* How many nodes a sweep scores in the time that a walk takes for one more result. */
extern double abs_walk_cost(const AbsLayout *layout);

#endif
