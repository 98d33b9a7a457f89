/*
 * ranker.h
 *	  Puts rows that come with bounds on their distances in exact order.
 */
#ifndef ABS_SCAN_RANKER_H
#define ABS_SCAN_RANKER_H

#include "executor/tuptable.h"

#include "scan/request.h"

typedef struct AbsRanker AbsRanker;

/* Computes a row's distance. */
typedef AbsBounds (*AbsMeasureRow)(void *context, TupleTableSlot *row);

/* The ranker lives in the current memory context, and its rows have that descriptor. */
extern AbsRanker *abs_ranker_create(TupleDesc descriptor, AbsOrder order, AbsMeasureRow measure,
									void *context, Relation index);
extern void abs_ranker_end(AbsRanker *ranker);

/* Forgets all rows.  No more than "limit" will be taken from now on; it may be PG_INT64_MAX. */
extern void abs_ranker_reset(AbsRanker *ranker, int64 limit);

/* Likewise, and keeps the limit. */
extern void abs_ranker_clear(AbsRanker *ranker);

/* Copies a row.  "exact" says that the bounds are its distance. */
extern void abs_ranker_add(AbsRanker *ranker, TupleTableSlot *row, AbsBounds bounds, bool exact);

typedef enum AbsRank
{
	ABS_RANK_NONE, /* no row is waiting */
	ABS_RANK_LATE, /* the nearest is nearer than the last one taken, and has been dropped */
	ABS_RANK_TIED, /* it ties with the last; reported only on request */
	ABS_RANK_NEXT
} AbsRank;

/* Takes the nearest row.  Telling a tie may cost exact distances. */
extern AbsRank abs_ranker_take(AbsRanker *ranker, bool tell_tie);

/* The row taken last, and its exact distance. */
extern TupleTableSlot *abs_ranker_row(AbsRanker *ranker);
extern AbsBounds abs_ranker_distance(AbsRanker *ranker);

/* Raises an error if a distance is not where the index said. */
extern void abs_check_bounds(Relation index, AbsBounds distance, AbsBounds bounds);

#endif
