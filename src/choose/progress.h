/*
 * progress.h
 *	  All that the choice of a way goes by: the filter, the sources, and how far a scan has come.
 */
#ifndef ABS_CHOOSE_PROGRESS_H
#define ABS_CHOOSE_PROGRESS_H

#include "choose/model.h"

/* What the planner expects of the matches. */
typedef struct AbsMatchPlan
{
	bool present;	/* an index of the table can find them */
	bool can_pause; /* in collecting them */
	double expected;
	bool sound;		 /* that rests on statistics for the very values asked for */
	double start_ns; /* what a join costs before its first match */
	double probes;	 /* for each match; zero unless they come from a join */
} AbsMatchPlan;

/* The conditions and joins that the consumer applies to the rows. */
typedef struct AbsFilter
{
	bool present;
	double row_ns; /* for testing a row, beyond fetching it */
	double row_pages;
	double rows_per_block; /* of the table */
	bool measures;		   /* each row that is returned, so the sort pays only for the others */
	bool hopeful;		   /* the planner expects it to pass many of the matches, or of all rows */
	AbsMatchPlan matches;
	bool has_sieve;	  /* which tests many rows at once */
	bool sifts_table; /* that may find the matches, by testing every row */

	bool has_plain;
	bool plain_is_join;		  /* so only a try shows its cost, and it gives no row pointers */
	bool plain_reads_matches; /* so their number says what it costs */
	double plain_ns;		  /* otherwise: the time to find the rows, without their distances */
	double plain_pages;		  /* and the pages that it reads */
} AbsFilter;

typedef enum AbsMatchState
{
	ABS_MATCHES_PARTIAL,
	ABS_MATCHES_COMPLETE,
	ABS_MATCHES_TOO_MANY
} AbsMatchState;

typedef struct AbsMatchCount
{
	AbsMatchState state;
	double found; /* rows, a whole block counting as rows_per_block */
	double probed;
	double blocks; /* of the table that hold them, once complete */
} AbsMatchCount;

/* What a source says when it is asked for a node.  From ABS_REVIEW on, a choice must follow. */
typedef enum AbsOutcome
{
	ABS_FOUND,
	ABS_ENOUGH, /* no other row is likely to be within the cutoff */
	ABS_END,	/* there is no other row */
	ABS_REVIEW, /* it could go on, or be widened, with much more work */
	ABS_LIST,	/* not from a source: the rows of a list are next */

	/* It cannot go on, since... */
	ABS_STUCK_NODES,	 /* it has reached all the nodes that it can */
	ABS_STUCK_TOO_MANY,	 /* it has too many to hold or to score */
	ABS_STUCK_RADIUS,	 /* it has passed the radius, and may have missed rows within it */
	ABS_STUCK_PRECISION, /* the codes are too coarse to steer by */
	ABS_STUCK_VACUUM,	 /* vacuum may have removed a path that the guarantee needs */
	ABS_OUTCOMES
} AbsOutcome;

/* How far the estimates of short codes are trusted. */
typedef enum AbsTrust
{
	ABS_TRUST_BY_GAMMA,
	ABS_TRUST_TO_RULE_OUT, /* only that a row is beyond the radius, by a margin that never fails */
	ABS_TRUST_NONE		   /* every node is scored, so the answer is certain */
} AbsTrust;

/* A way is the place of a source in their list, or the sort.  The walk can only come first. */
#define ABS_WALK 0
#define ABS_SORT (-1)

typedef struct AbsSource AbsSource;

typedef struct AbsProgress
{
	/* What is asked. */
	const AbsSource *const *sources; /* ends with NULL */
	AbsFilter filter;
	int64_t first_batch;
	int64_t limit; /* if it is known that more rows than those will be read */
	bool has_order;
	bool exact;
	bool by_rule; /* the user has asked for one of the paper's, or set its bound */
	bool navigable;
	bool avoids_walks; /* unless a rule is asked for */
	bool exact_radius;
	bool may_sample; /* the short codes, for the rows within a radius */
	double passing;	 /* the planner's estimate, where no row is tried; else zero */

	/* What has been done. */
	int64_t wanted;	 /* by all batches so far */
	int64_t missing; /* from this batch */
	int64_t tried;	 /* rows of nodes that the consumer or its sieve has tested */
	int64_t passed;	 /* those that it accepted */
	int64_t refused; /* those that only their distance ruled out, which a sort would work out */
	double pages;	 /* of the index */
	AbsMatchCount matches;
	bool sifted; /* those are from a pass over the table, which applied the whole filter */
	AbsMatchCount indexed; /* then: what the filter's indexes had found */

	/* What has been chosen. */
	int way;
	bool running;
	int changes;		/* of way; zero before the first choice */
	uint32_t exhausted; /* a bit for each source */
	AbsTrust trust;
	bool ends_at_radius;  /* and not at a limit */
	double within;		  /* then at least so many rows of the table are expected there */
	int64_t tried_before; /* when this way began, if it gives only matches; else zero */
	int64_t passed_before;
	int64_t refused_before;
	double first_pages;	 /* read by a first walk, or the pass in its place, before it gave a row */
	int64_t next_review; /* of a source other than the walk, in rows tried */
	double review_pages; /* or in pages spent */

	/* The choice at hand. */
	AbsOutcome outcome; /* ABS_FOUND if there is none */
	double list_rows;
	bool collected;
	bool tried_plain;
	int64_t plain_rows; /* if it then ended; else -1 */
} AbsProgress;

struct AbsScan;
struct AbsCandidate;

/* A method of finding nodes, nearest first.  The choice calls only "usable" and "cost". */
struct AbsSource
{
	const char *name; /* as EXPLAIN shows it */
	const char *stop_reason;
	bool of_matches; /* and of no other rows */
	bool is_last;	 /* its rows may be too many to remember, so no source can follow it */

	/* If it has so many rows tried, in the table's order, for each that would be in order of
	 * distance. */
	double tries_per_row;

	bool (*usable)(const AbsProgress *progress, const AbsModel *model);

	/* The work from its start to giving so many rows, out of "among". */
	AbsWork (*cost)(const AbsProgress *progress, const AbsModel *model, double rows, double among);

	/* Returns its state.  "rows" is a guess at how many more will be asked for. */
	void *(*start)(const struct AbsScan *scan, double rows);
	AbsOutcome (*next)(void *state, struct AbsCandidate *candidate);

	/* If it has one, this must follow ABS_REVIEW for it to go on. */
	void (*widen)(void *state, double rows);
};

/* Whether the scan is free to trade recall for work as it sees fit. */
static inline bool
abs_is_automatic(const AbsProgress *progress)
{
	return !progress->exact && !progress->by_rule && !progress->navigable;
}

static inline bool
abs_may_walk(const AbsProgress *progress)
{
	return !progress->exact && (progress->by_rule || !progress->avoids_walks);
}

/* Whether a way may end a batch by estimates that have no bounds, or must give every row. */
static inline bool
abs_trusts_estimates(const AbsProgress *progress, int way)
{
	return !progress->ends_at_radius && (way == ABS_WALK || progress->trust == ABS_TRUST_BY_GAMMA);
}

static inline bool
abs_is_running(const AbsProgress *progress, int way)
{
	return progress->running && progress->way == way;
}

static inline bool
abs_is_on_matches(const AbsProgress *progress)
{
	return progress->running && progress->sources[progress->way]->of_matches;
}

/* A first batch may be only the start of a larger limit. */
static inline double
abs_still_wanted(const AbsProgress *progress)
{
	return (double) ABS_MAX(progress->missing, 1) +
		   (double) ABS_MAX(progress->limit - progress->wanted, 0);
}

/* Since the first walk, which any search would have made. */
static inline double
abs_pages_spent(const AbsProgress *progress)
{
	return progress->pages - progress->first_pages +
		   (double) progress->tried * (1 + progress->filter.row_pages) +
		   progress->matches.probed * ABS_PROBE_PAGES +
		   progress->sifted * progress->filter.plain_pages;
}

/* The walk says itself when it is due. */
static inline bool
abs_review_is_due(const AbsProgress *progress)
{
	return progress->changes == 0 || (progress->missing > 0 && progress->way != ABS_WALK &&
									  (progress->tried >= progress->next_review ||
									   abs_pages_spent(progress) > progress->review_pages));
}

#endif
