/*
 * source.h
 *	  What a source of rows sees and gives.  AbsSource itself is in choose/progress.h.
 */
#ifndef ABS_SOURCE_SOURCE_H
#define ABS_SOURCE_SOURCE_H

#include "source/matches.h"
#include "source/request.h"

/* Drops from sorted, packed row pointers those that fail the filter.  Returns how many are left. */
typedef size_t (*AbsSift)(void *context, uint64 *rows, size_t count);

/* The state of a scan.  Its consumer owns it, and a source may change only the statistics. */
typedef struct AbsScan
{
	AbsRequest request;
	AbsProgress progress;
	const AbsMatches *matches; /* NULL if the filter has none */
	AbsSift sift;			   /* if the filter has a sieve.  No page may be pinned meanwhile. */
	void *sieve;

	/* Set by scan/rows.c. */
	AbsIndex *index;
	Relation table;
	const AbsQuery *query; /* NULL if it gives the nodes no order */
	AbsScanStats *stats;
	double cutoff; /* once no row is missing, only one that may be nearer than this is of use */
} AbsScan;

/* A node whose rows come next. */
typedef struct AbsCandidate
{
	AbsNodeId id;

	/* Packed pointers to the rows that are meant, until the next call; or none, for all. */
	const uint64 *rows;
	size_t row_count;

	/* If the source has the node's best score at hand. */
	bool scored;
	AbsScore score;
} AbsCandidate;

/*
 * These two take the least distance that a source has for a node.  If the codes have no bounds,
 * that only puts the nodes in order, and rows.c says when to stop.
 */
static inline bool
abs_is_past_radius(const AbsScan *scan, double distance)
{
	return scan->query->has_certain_bounds && distance > scan->request.radius;
}

/* Whether the batch can do without a row that is no nearer. */
static inline bool
abs_is_past_cutoff(const AbsScan *scan, double distance)
{
	return scan->query->has_certain_bounds && scan->progress.missing == 0 &&
		   (scan->request.needs_ties ? distance > scan->cutoff : distance >= scan->cutoff);
}

/* The surest by which the nodes can be put in order. */
static inline AbsCertainty
abs_surest(const AbsScan *scan)
{
	return scan->query->has_certain_bounds ? ABS_CERTAIN : ABS_LIKELY;
}

#endif
