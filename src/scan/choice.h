/*
 * choice.h
 *	  Chooses among the ways of finding rows, and changes its mind by what it sees.
 */
#ifndef ABS_SCAN_CHOICE_H
#define ABS_SCAN_CHOICE_H

#include "scan/model.h"
#include "scan/shortlist.h"

typedef struct AbsChooser
{
	AbsQuest *quest;
	AbsWay *way; /* NULL before the first choice */
	AbsWayKind kind;
	int changes; /* of way, so far */
	bool resting;

	/* Set up for the first review. */
	AbsCostModel model;
	bool plain_looks_up; /* the plain plan's rows get bounds from their nodes, and are not measured
						  */

	AbsTrust trust; /* for any shortlist from now on */
	bool exhausted[ABS_WAYS];

	/* The quest's counts when this way began, if it gives only matches; else zero. */
	int64 tried_before;
	int64 passed_before;
	uint64 first_pages; /* read by a first walk before it gave a row */

	/* A way other than the walk is reviewed after so many rows tried, or pages spent. */
	int64 next_review;
	double review_pages;
} AbsChooser;

extern void abs_chooser_init(AbsChooser *chooser, AbsQuest *quest);

/* Returns ABS_FOUND, ABS_ENOUGH or ABS_END; the last also if it has chosen ABS_WAY_PLAIN. */
extern AbsOutcome abs_chooser_next(AbsChooser *chooser, AbsCandidate *candidate);

/*
 * Before trying the rows of a list: chooses ABS_WAY_PLAIN if that is cheaper, and
 * returns whether it did.
 */
extern bool abs_chooser_shuns_list(AbsChooser *chooser, double rows);

extern void abs_chooser_give_up(AbsChooser *chooser, const char *why);

/* Forgets what is in the open index's memory.  The way starts again if more rows are wanted. */
extern void abs_chooser_rest(AbsChooser *chooser);

static inline bool
abs_is_under_way(const AbsChooser *chooser, AbsWayKind kind)
{
	return chooser->way != NULL && chooser->kind == kind;
}

static inline bool
abs_starts_with_walk(const AbsChooser *chooser)
{
	return chooser->changes == 0 && !chooser->exhausted[ABS_WAY_WALK] &&
		   chooser->quest->missing <= ABS_ALWAYS_WALKED;
}

#endif
