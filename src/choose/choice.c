/*
 * choice.c
 *	  Chooses how a scan goes on.
 *
 * The planner cannot know how many rows pass a filter, nor whether they lie near the query.
 * So a scan starts with what is cheap, and *reviews* its way whenever that is stuck, or has
 * tried twice as many rows as at the last review.
 *
 * A review projects, from the share of rows that have passed, how many more must be tried, and
 * prices every way for that many.  As each projection is a multiple of the work done, a wrong
 * one wastes only a part of what the right way costs.  The matches cannot be priced until they
 * are counted, so it first has them collected for as long as they might be the cheapest.
 */
#include "choose/review.h"

static const struct
{
	const char *stop_reason;
	const char *why;
} stuck[ABS_OUTCOMES] = {
	[ABS_STUCK_NODES] = {"exhausted", "the way before could go no further"},
	[ABS_STUCK_TOO_MANY] = {NULL, "the way before could go no further"},
	[ABS_STUCK_RADIUS] = {"radius", "too few rows were found within the radius"},
	[ABS_STUCK_PRECISION] = {"precision", "the codes are too coarse to walk by"},
	[ABS_STUCK_VACUUM] = {"vacuum", "vacuum changed the graph"},
};

/* What it would cost to collect so many matches, and to finish by the better way for them. */
static double
matches_ns(const AbsReview *review, double count)
{
	const AbsMatchPlan *plan = &review->filter->matches;
	const AbsMatchCount *matches = &review->progress->matches;
	double more = ABS_MAX(count - matches->found, 0);
	AbsReview then = *review;

	then.least = abs_sort_work(review, count, count);
	abs_consider_sources(&then, true, abs_matches_wanted(review, count), count, 1);
	return then.least.ns + abs_collect_ns(more, plan->can_pause) +
		   more * plan->probes * ABS_PROBE_NS + (matches->probed == 0 ? plan->start_ns : 0);
}

/* A bitmap cannot be stopped, so it waits for good evidence that few rows pass. */
static bool
is_bitmap_worth_making(const AbsReview *review, double budget)
{
	const AbsProgress *progress = review->progress;
	const AbsMatchPlan *plan = &review->filter->matches;
	double count = review->share * review->model->rows;

	/* A mere guess of the planner's counts only until a row has passed, and not if much is at
	 * stake. */
	if (plan->sound ||
		(progress->passed == 0 && matches_ns(review, count) <= ABS_MOST_STAKED * budget))
		count = ABS_MIN(count, plan->expected);
	return (progress->changes > 0 || progress->exact || plan->sound) &&
		   matches_ns(review, count) <= budget;
}

/* While no row has passed: the chance that one would have, if the matches were as many as planned.
 */
static double
doubt_of_planner(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	double share = review->filter->matches.expected / review->model->rows;

	return progress->passed > 0 ? 0 : -expm1(-share * (double) progress->tried);
}

/* How many matches may be collected and used within the budget.  Zero to collect none now. */
static double
matches_to_collect(const AbsReview *review, double budget)
{
	const AbsProgress *progress = review->progress;
	const AbsMatchPlan *plan = &review->filter->matches;
	double limit = ABS_LEAST_COLLECTED;

	if (!plan->present || progress->collected || progress->matches.state != ABS_MATCHES_PARTIAL ||
		matches_ns(review, 0) > budget)
		return 0;
	if (!plan->can_pause)
		return is_bitmap_worth_making(review, budget) ? INFINITY : 0;
	if (matches_ns(review, plan->expected) > budget)
		budget *= ABS_MAX(doubt_of_planner(review), ABS_DOUBTFUL_SHARE);
	if (progress->matches.probed == 0 && plan->start_ns > budget)
		return 0;
	while (limit < review->model->rows && matches_ns(review, 2 * limit) <= budget)
		limit *= 2;
	return 1.5 * limit;
}

/* The share of the best way's time that a join's plain plan may take.  Zero to leave it alone. */
static double
share_for_plain(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	bool join_has_matches = review->filter->matches.probes > 0;

	/* Collecting those is the plain plan's work less the fetches, so that has just been tried. */
	if (!review->filter->plain_is_join || !review->filter->has_plain || progress->tried_plain ||
		(progress->tried == 0 && join_has_matches))
		return 0;
	if (progress->tried == 0)
		return review->filter->plain_ns < ABS_FIRST_WALKS * review->least.ns ? ABS_FIRST_WALKS
																			 : ABS_DOUBTFUL_SHARE;
	return progress->passed > 0 || join_has_matches ? ABS_DOUBTFUL_SHARE : ABS_HOPEFUL_SHARE;
}

/*
 * Narrow rows make a plain plan slow but light on pages, and pages may have to come from a
 * disk.  So the scan keeps within twice that plan's, even if the projection is half short.
 */
static bool
would_read_too_much(const AbsReview *review)
{
	double plain = abs_sort_pages(review);

	if (review->best == ABS_WALK && abs_starts_with_walk(review->progress))
		return false;
	return 2 * review->least.pages - review->least.pass_pages >
		   ABS_MAX(2 * plain - abs_pages_spent(review->progress), plain);
}

static AbsAction
sort_because(const char *why)
{
	return (AbsAction){.kind = ABS_DO_SWITCH, .way = ABS_SORT, .why = why, .stop_reason = "sort"};
}

static AbsAction
switch_to_best(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	AbsAction action = sort_because(progress->changes > 0 ? "the way before had become dearer"
														  : "cheapest for the limit");

	action.way = review->best;
	action.amount = review->rows;
	action.pass_pages = review->least.pass_pages;
	if (review->best != ABS_SORT)
		action.stop_reason = progress->sources[review->best]->stop_reason;
	if (stuck[progress->outcome].stop_reason != NULL)
		action.stop_reason = stuck[progress->outcome].stop_reason;

	if (stuck[progress->outcome].why != NULL)
		action.why = stuck[progress->outcome].why;
	else if (progress->ends_at_radius && progress->changes == 0 && review->best != ABS_SORT)
	{
		action.stop_reason = "radius";
		action.why = "every row within the radius is needed";
	}
	else if (progress->exact && progress->changes == 0)
	{
		action.stop_reason = "exact";
		action.why = "an exact answer is needed";
	}
	else if (progress->sifted && review->best != ABS_SORT &&
			 progress->sources[review->best]->of_matches)
		action.why = "a pass over the table found the rows";
	else if (abs_has_all_matches(progress) && !progress->sifted && review->best != ABS_WALK)
		action.why = "the filter's indexes found few rows";
	return action;
}

/*
 * A later page, or "not yet seen", rejects just the nearest rows.  So failures next to the query
 * need say nothing of the rows beyond.  If the planner expects many to pass, a way goes as far
 * again for as long as that is cheap beside the alternative.  Returns for how many rows, or zero.
 */
static double
rows_on_hope(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	bool on_matches = abs_is_on_matches(progress);
	double rows = (double) (progress->tried - progress->tried_before) + abs_still_wanted(progress);

	if (!review->filter->hopeful || !progress->running || progress->sifted ||
		progress->ends_at_radius || review->filter->matches.present != on_matches)
		return 0;

	AbsWork work = abs_work_left(review, progress->way, rows,
								 on_matches ? progress->matches.found : review->model->rows);

	if (work.ns > ABS_HOPEFUL_SHARE * review->least.ns ||
		abs_pages_spent(progress) + work.pages > abs_sort_pages(review))
		return 0;
	return rows;
}

/* Once every way has its price. */
static AbsAction
conclude(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	double share = share_for_plain(review);
	double hoped = rows_on_hope(review);

	if (hoped > 0)
		return (AbsAction){.kind = ABS_DO_GO_ON, .amount = hoped};
	if (review->best == ABS_SIFT)
		return (AbsAction){.kind = ABS_DO_SIFT};
	if (review->best == ABS_SORT)
		return switch_to_best(review);
	if (share > 0)
		return (AbsAction){.kind = ABS_DO_TRY_PLAIN, .amount = share * review->least.ns};

	/* If that has ended, its rows have still to be measured. */
	if (progress->tried_plain && progress->plain_rows >= 0 &&
		abs_measuring_ns(progress, review->model, (double) progress->plain_rows) < review->least.ns)
		return sort_because("the plain plan ended first");
	if (would_read_too_much(review))
		return abs_sift_work(review).ns < abs_likely_sort_work(review).ns
				   ? (AbsAction){.kind = ABS_DO_SIFT}
				   : sort_because("the index would read more pages");
	if (abs_is_running(progress, review->best))
		return (AbsAction){.kind = ABS_DO_GO_ON, .amount = review->rows};
	return switch_to_best(review);
}

static AbsAction
collect(const AbsReview *review, double limit)
{
	return (AbsAction){.kind = ABS_DO_COLLECT,
					   .amount = limit,
					   .probes = abs_sort_pages(review) / ABS_PROBE_PAGES};
}

/* A radius may end a scan long before its limit, or leave a range every node to score. */
static bool
is_sample_worth_taking(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	double among = abs_has_all_matches(progress) ? progress->matches.found : review->model->rows;
	double at_stake = progress->ends_at_radius ? among * review->model->node_ns : review->least.ns;

	return progress->may_sample && review->best != ABS_WALK &&
		   ABS_SAMPLE_NS < ABS_DOUBTFUL_SHARE * at_stake;
}

static double
first_walks(const AbsReview *review)
{
	const AbsMatchPlan *plan = &review->filter->matches;
	double tries = plan->present ? review->model->rows / ABS_MAX(plan->expected, 1) : 1;

	if (!abs_is_starting(review->progress) || review->best != ABS_WALK)
		return 1;
	return ABS_MIN(plan->sound ? tries : ABS_MAX(tries, ABS_FIRST_WALKS), ABS_MOST_FIRST_WALKS);
}

static AbsAction
review_ways(AbsReview *review)
{
	const AbsProgress *progress = review->progress;

	abs_consider_sources(review, false, review->rows, review->model->rows, 1);

	double advantage = first_walks(review);
	double limit = matches_to_collect(review, advantage * review->least.ns);

	if (limit > 0)
		return collect(review, limit);
	if (abs_has_all_matches(progress))
		abs_consider_sources(review, true, abs_matches_to_try(review), progress->matches.found,
							 advantage);
	abs_consider(review, ABS_SORT, abs_likely_sort_work(review), advantage);
	abs_consider(review, ABS_SIFT, abs_sift_work(review), advantage);

	if (is_sample_worth_taking(review))
		return (AbsAction){.kind = ABS_DO_SAMPLE};

	AbsAction action = conclude(review);
	double pages = abs_sort_pages(review);

	/* Once it has read as many pages as the plain plan, a scan can only just afford to sort. */
	action.review_pages = abs_pages_spent(progress) < pages ? pages : INFINITY;
	action.ns = review->least.ns;
	return action;
}

/* The rows of a list tie, so any that pass will do. */
static AbsAction
review_list(AbsReview *review)
{
	const AbsProgress *progress = review->progress;

	review->least = abs_with_tries(review, (AbsWork){0}, progress->list_rows);
	review->share = ABS_MIN(review->share, (double) progress->missing / progress->list_rows);

	double limit = matches_to_collect(review, review->least.ns);

	if (limit > 0)
		return collect(review, limit);
	abs_consider(review, ABS_SORT, abs_likely_sort_work(review), 1);
	return review->best == ABS_SORT ? sort_because("many rows have no distance")
									: (AbsAction){.kind = ABS_DO_GO_ON};
}

bool
abs_needs_model(const AbsProgress *progress)
{
	if (progress->outcome == ABS_LIST)
		return abs_can_sort(progress);
	if (progress->outcome == ABS_STUCK_RADIUS)
		return progress->exact_radius;
	if (!abs_is_starting(progress) || progress->exact)
		return true;
	return abs_is_automatic(progress) &&
		   (progress->filter.present || !abs_starts_with_walk(progress));
}

AbsAction
abs_choose(const AbsProgress *progress, const AbsModel *model)
{
	if (abs_needs_model(progress))
	{
		AbsReview review = abs_begin_review(progress, model);

		return progress->outcome == ABS_LIST ? review_list(&review) : review_ways(&review);
	}
	if (progress->outcome == ABS_LIST)
		return (AbsAction){.kind = ABS_DO_GO_ON};
	if (progress->outcome == ABS_STUCK_RADIUS)
		return (AbsAction){.kind = ABS_DO_END, .stop_reason = "radius"};
	return (AbsAction){.kind = ABS_DO_SWITCH,
					   .way = ABS_WALK,
					   .why = progress->by_rule		? "a rule was asked for"
							  : progress->navigable ? "the graph is navigable"
													: "cheapest for the limit",
					   .stop_reason = progress->sources[ABS_WALK]->stop_reason,
					   .review_pages = INFINITY};
}
