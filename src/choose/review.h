/*
 * review.h
 *	  Prices the ways, for the rows that a scan has yet to find.  Private to this folder.
 */
#ifndef ABS_CHOOSE_REVIEW_H
#define ABS_CHOOSE_REVIEW_H

#include "choose/choice.h"

/* Stands for a way while it is priced: sifting the table, and then ranking the rows that pass. */
#define ABS_SIFT (ABS_SORT - 1)

typedef struct AbsReview
{
	const AbsProgress *progress;
	const AbsFilter *filter;
	const AbsModel *model;
	double share;	 /* of the rows tried, those that a sort would have to rank */
	double rows;	 /* still to be tried, in order of distance */
	bool has_source; /* one is usable, whatever its price */
	int best;
	AbsWork least; /* what is left to do by that way */
} AbsReview;

static inline bool
abs_has_all_matches(const AbsProgress *progress)
{
	return progress->matches.state == ABS_MATCHES_COMPLETE;
}

/* A plan is priced for the way that the scan will end with. */
static inline bool
abs_is_starting(const AbsProgress *progress)
{
	return progress->changes == 0 && progress->passing == 0;
}

static inline bool
abs_starts_with_walk(const AbsProgress *progress)
{
	return abs_is_starting(progress) && abs_may_walk(progress) && !progress->ends_at_radius &&
		   progress->missing <= ABS_ALWAYS_WALKED;
}

/* Once the first batch is over, the consumer may have passed rows on. */
static inline bool
abs_can_sort(const AbsProgress *progress)
{
	return progress->filter.has_plain && progress->wanted == progress->first_batch;
}

/* The time to put so many rows in order by measuring them all. */
extern double abs_measuring_ns(const AbsProgress *progress, const AbsModel *model, double rows);

extern AbsReview abs_begin_review(const AbsProgress *progress, const AbsModel *model);

/* The way wins if it costs less than "advantage" times the best so far. */
extern void abs_consider(AbsReview *review, int way, AbsWork work, double advantage);

/* Adds the work of fetching and testing so many rows. */
extern AbsWork abs_with_tries(const AbsReview *review, AbsWork work, double rows);

extern AbsWork abs_work_left(const AbsReview *review, int way, double rows, double among);

/* Those that give so many rows from among all, or from among so many matches. */
extern void abs_consider_sources(AbsReview *review, bool of_matches, double rows, double among,
								 double advantage);

/* Of so many matches. */
extern double abs_matches_wanted(const AbsReview *review, double matches);

extern double abs_matches_to_try(const AbsReview *review);

/* If so many rows match the filter's indexes, and so many pass. */
extern AbsWork abs_sort_work(const AbsReview *review, double matches, double passing);

extern double abs_sort_pages(const AbsReview *review);
extern AbsWork abs_likely_sort_work(const AbsReview *review);
extern AbsWork abs_sift_work(const AbsReview *review);

#endif
