/*
 * way.h
 *	  The interface of a way of finding rows, nearest first.  See README.
 */
#ifndef ABS_SCAN_WAY_H
#define ABS_SCAN_WAY_H

#include "scan/request.h"
#include "storage/store.h"

/* What the ways of one scan share.  They change only the statistics. */
typedef struct AbsQuest
{
	AbsIndex *index;
	Relation table;
	const AbsRequest *request;
	const AbsQuery *query; /* NULL if it gives the nodes no order */
	AbsScanStats stats;

	int64 tried;   /* rows handed to the consumer */
	int64 passed;  /* rows that it accepted */
	int64 wanted;  /* by all batches so far */
	int64 missing; /* from this batch */

	/* Once none is missing, only a row that may be nearer than this is of use. */
	double cutoff;
} AbsQuest;

/* A node whose rows come next. */
typedef struct AbsCandidate
{
	AbsNodeId id;

	/* Packed pointers to the rows that are meant, until the next call; or none, for all. */
	const uint64 *rows;
	size_t row_count;

	/* If the way has the node's best score at hand. */
	bool scored;
	AbsScore score;
} AbsCandidate;

typedef enum AbsOutcome
{
	ABS_FOUND,
	ABS_ENOUGH, /* no other row is likely to be within the cutoff */
	ABS_END,	/* there is no other row */

	/* The way cannot go on as it is, since... */
	ABS_STUCK_NARROW,	 /* it needs much more work; a shortlist just goes on, a walk if widened */
	ABS_STUCK_EXHAUSTED, /* it has run out of nodes or of memory, or has too much to settle */
	ABS_STUCK_RADIUS,	 /* it has passed the radius, and may have missed rows within it */
	ABS_STUCK_PRECISION, /* the codes are too coarse to steer by */
	ABS_STUCK_VACUUM	 /* vacuum may have removed a path that the guarantee needs */
} AbsOutcome;

typedef struct AbsWay AbsWay;

/* Each way's own state starts with this, and is in memory that the scan resets. */
struct AbsWay
{
	AbsOutcome (*next)(AbsWay *way, AbsCandidate *candidate);
	AbsQuest *quest;
};

static inline bool
abs_wants_exact(const AbsQuest *quest)
{
	return quest->query == NULL || quest->request->settings.search == ABS_SEARCH_EXACT;
}

/* Whether the user has asked for one of the paper's rules, or set its bound. */
static inline bool
abs_wants_rule(const AbsQuest *quest)
{
	const AbsSettings *settings = &quest->request->settings;

	return !abs_wants_exact(quest) &&
		   (settings->search != ABS_RULE_ADAPTIVE || settings->max_beam_width >= 0);
}

static inline bool
abs_promises_certainty(const AbsQuest *quest)
{
	return abs_wants_exact(quest) || quest->index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
}

/* Whether the scan is free to trade recall for work as it sees fit. */
static inline bool
abs_is_automatic(const AbsQuest *quest)
{
	return !abs_wants_rule(quest) && !abs_promises_certainty(quest);
}

static inline const AbsMatches *
abs_complete_matches(const AbsQuest *quest)
{
	const AbsMatches *matches = quest->request->filter.matches;

	return matches != NULL && matches->state == ABS_MATCHES_COMPLETE ? matches : NULL;
}

/* Whether the batch can do without a row that is no nearer than this distance. */
static inline bool
abs_is_past_cutoff(const AbsQuest *quest, double distance)
{
	return quest->missing == 0 &&
		   (quest->request->needs_ties ? distance > quest->cutoff : distance >= quest->cutoff);
}

#endif
