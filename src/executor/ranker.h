/*
 * ranker.h
 *	  Puts rows that come with bounds on their distances in exact order.
 */
#ifndef ABS_RANKER_H
#define ABS_RANKER_H

#include "access/htup.h"
#include "lib/pairingheap.h"

#include "scan/scan.h"

typedef struct AbsRankedRow
{
	pairingheap_node link;
	AbsBounds bounds;
	bool exact;
	MinimalTuple tuple;
} AbsRankedRow;

/* Computes a row's distance.  Returns false if it is NULL. */
typedef bool (*AbsMeasureRow)(void *context, MinimalTuple tuple, double *distance);

typedef struct AbsRanker
{
	pairingheap waiting; /* by lower bound */
	AbsRankedRow *last;	 /* the last one returned */
	AbsMeasureRow measure;
	void *context;
	const char *index_name;
} AbsRanker;

extern void abs_ranker_init(AbsRanker *ranker, AbsMeasureRow measure, void *context,
							const char *index_name);

/* Forgets all rows.  Their memory is the caller's to reset. */
extern void abs_ranker_reset(AbsRanker *ranker);

/* Takes over the tuple, and allocates in the current context. */
extern void abs_ranker_add(AbsRanker *ranker, MinimalTuple tuple, AbsBounds bounds);

/*
 * Takes the nearest row, of which there must be one.  Returns it, valid until
 * the next is returned; or NULL if it is nearer than the last, and so too late.
 */
extern AbsRankedRow *abs_ranker_take(AbsRanker *ranker);

extern void abs_ranker_measure(AbsRanker *ranker, AbsRankedRow *row);

static inline bool
abs_ranker_is_empty(const AbsRanker *ranker)
{
	return pairingheap_is_empty(&ranker->waiting);
}

#endif
