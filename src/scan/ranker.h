/*
 * ranker.h
 *	  Puts rows that come with bounds on their distances in exact order.
 */
#ifndef ABS_SCAN_RANKER_H
#define ABS_SCAN_RANKER_H

#include "executor/tuptable.h"

#include "source/request.h"

typedef struct AbsRanker AbsRanker;

/* What a ranker must know of its rows. */
typedef struct AbsRowType
{
	TupleDesc descriptor;
	AbsOrder order;
	Relation index;

	AbsBounds (*measure)(void *context, TupleTableSlot *row);

	/* Optional: gives what must be kept of a row once it is measured, always in one form. */
	TupleTableSlot *(*shrink)(void *context, TupleTableSlot *row, AbsBounds distance);

	/* Optional: whether a row is to be measured and shrunk as it comes. */
	bool (*is_bulky)(void *context, TupleTableSlot *row);
	void *context;
} AbsRowType;

/* How many rows will be taken. */
typedef struct AbsTaking
{
	int64 rows;		 /* or PG_INT64_MAX */
	bool ties;		 /* and those that tie with the last of them */
	bool more;		 /* and perhaps any number more */
	bool can_repeat; /* the caller can add every row again, after ABS_RANK_CUT */
} AbsTaking;

typedef enum AbsRank
{
	/* From abs_ranker_add(). */
	ABS_RANK_LATER, /* the row waits its turn, or will not be wanted */
	ABS_RANK_LATE,	/* it is nearer than the last one taken, and has been dropped */
	ABS_RANK_READY, /* no row can come before it; take it before adding another */

	/* From abs_ranker_take(). */
	ABS_RANK_NEXT,
	ABS_RANK_NONE,
	ABS_RANK_CUT /* the next did not fit in memory; add every row again, and it will be there */
} AbsRank;

/* The ranker lives in the current memory context. */
extern AbsRanker *abs_ranker_create(const AbsRowType *type);
extern void abs_ranker_end(AbsRanker *ranker);

/* Both forget all rows.  The second keeps what will be taken. */
extern void abs_ranker_reset(AbsRanker *ranker, AbsTaking taking);
extern void abs_ranker_clear(AbsRanker *ranker);

/* Copies a row, and its slot's pointer.  "exact" says that the bounds are its distance. */
extern AbsRank abs_ranker_add(AbsRanker *ranker, TupleTableSlot *slot, AbsBounds bounds,
							  bool exact);

/* Takes the nearest row; with "only_tied", only if it ties with the last. */
extern AbsRank abs_ranker_take(AbsRanker *ranker, bool only_tied);

/* The row taken last, and its exact distance.  A shrunk row has one more column at its end. */
extern TupleTableSlot *abs_ranker_row(AbsRanker *ranker, bool *shrunk);
extern AbsBounds abs_ranker_distance(AbsRanker *ranker);

/* Raises an error if a distance is not where the index said. */
extern void abs_check_bounds(Relation index, AbsBounds distance, AbsBounds bounds);

#endif
