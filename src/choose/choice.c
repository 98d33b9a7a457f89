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
#include "choose/choice.h"

typedef struct Review
{
	const AbsProgress *progress;
	const AbsFilter *filter;
	const AbsModel *model;
	double share;	 /* of the rows tried, those that a sort would have to rank */
	double rows;	 /* still to be tried, in order of distance */
	bool has_source; /* one is usable, whatever its price */
	int best;
	AbsWork least; /* what is left to do by that way */
} Review;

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

static bool
has_all_matches(const AbsProgress *progress)
{
	return progress->matches.state == ABS_MATCHES_COMPLETE;
}

/* A plan is priced for the way that the scan will end with. */
static bool
is_starting(const AbsProgress *progress)
{
	return progress->changes == 0 && progress->passing == 0;
}

static bool
starts_with_walk(const AbsProgress *progress)
{
	return is_starting(progress) && abs_may_walk(progress) && !progress->ends_at_radius &&
		   progress->missing <= ABS_ALWAYS_WALKED;
}

/* Once the first batch is over, the consumer may have passed rows on. */
static bool
can_sort(const AbsProgress *progress)
{
	return progress->filter.has_plain && progress->wanted == progress->first_batch;
}

/* The time to put so many rows in order by measuring them all. */
static double
measuring_ns(const AbsProgress *progress, const AbsModel *model, double rows)
{
	double returned =
		progress->filter.measures ? (double) ABS_MAX(progress->limit, progress->wanted) : 0;

	return ABS_MAX(rows - returned, 0) * model->measure_ns;
}

static bool
looks_up(const AbsProgress *progress, const AbsModel *model, double rows)
{
	return progress->has_order && model->has_tree && !model->lacks_bounds &&
		   !progress->filter.plain_is_join &&
		   2 * rows * abs_look_up_ns(model) < measuring_ns(progress, model, rows);
}

bool
abs_sort_looks_up(const AbsProgress *progress, const AbsModel *model)
{
	return looks_up(progress, model,
					has_all_matches(progress) ? progress->matches.found : model->rows);
}

/* Half a row stands in for the first to pass, and none has failed at the start. */
static Review
begin_review(const AbsProgress *progress, const AbsModel *model)
{
	double tried = (double) (progress->tried - progress->tried_before);
	double passed = (double) (progress->passed - progress->passed_before);
	double share = progress->passing > 0 ? progress->passing / model->rows
										 : ABS_MIN((passed + 0.5) / (tried + 0.5), 1);
	double refused = (double) (progress->refused - progress->refused_before);
	double rows = abs_still_wanted(progress) / share;

	/* A consumer that has come back for more is likely to do so again. */
	if (progress->wanted > progress->first_batch)
		rows = ABS_MAX(rows, tried);
	if (progress->ends_at_radius)
		rows = ABS_MAX(progress->within - (double) progress->tried, tried + 1);
	return (Review){.progress = progress,
					.filter = &progress->filter,
					.model = model,
					.share = ABS_MIN(share + refused / (tried + 0.5), 1),
					.rows = ABS_MIN(rows, model->rows),
					.least.ns = INFINITY};
}

/* The way wins if it costs less than "advantage" times the best so far. */
static void
consider(Review *review, int way, AbsWork work, double advantage)
{
	if (work.ns < advantage * review->least.ns)
	{
		review->best = way;
		review->least = work;
		review->least.ns /= advantage;
	}
}

/* Adds the work of fetching and testing so many rows. */
static AbsWork
with_tries(const Review *review, AbsWork work, double rows)
{
	work.ns = work.ns + abs_fetch_ns(review->model, rows) + rows * review->filter->row_ns;
	work.pages += rows * (1 + review->filter->row_pages);
	return work;
}

static AbsWork
with_tries_in_table_order(const Review *review, AbsWork work, double rows)
{
	const AbsModel *model = review->model;
	double blocks = abs_places_hit(model->rows / review->filter->rows_per_block, rows);

	work.ns += blocks * (ABS_PAGE_NS + model->read_ns) +
			   rows * (ABS_NEXT_FETCH_NS + review->filter->row_ns);
	work.pages += blocks + rows * review->filter->row_pages;
	return work;
}

static AbsWork
finding_work(const Review *review, int way, double rows, double among)
{
	const AbsProgress *progress = review->progress;
	const AbsSource *source = progress->sources[way];
	AbsWork all = source->cost(progress, review->model, ABS_MIN(rows, among), among);
	AbsWork done = abs_is_running(progress, way) ? source->cost(progress, review->model, 0, among)
												 : (AbsWork){0};

	AbsWork left = {all.ns - done.ns, all.pages - done.pages, all.pass_pages - done.pass_pages};

	if (source->tries_per_row == 0)
		return with_tries(review, left, ABS_MIN(rows, among));

	/* It goes on well beyond the row that fills the batch, and so beyond those tried already. */
	rows += (source->tries_per_row - 1) * (rows + (double) progress->tried);
	return with_tries_in_table_order(review, left, ABS_MIN(rows, among));
}

static double
matches_passing(const Review *review, double matches)
{
	return abs_is_on_matches(review->progress) ? matches * review->share : matches;
}

static AbsWork
work_left(const Review *review, int way, double rows, double among)
{
	const AbsModel *model = review->model;

	if (!model->lacks_bounds)
		return finding_work(review, way, rows, among);
	rows = abs_trusts_estimates(review->progress, way) ? ABS_MIN(ABS_MEASURED_PER_ROW * rows, among)
													   : among;

	AbsWork work = finding_work(review, way, rows, among);
	bool on_matches = review->progress->sources[way]->of_matches;
	double measured = on_matches ? matches_passing(review, rows) : rows * review->share;

	work.ns += measured * model->measure_ns;
	work.pages += measured * model->measure_pages;
	return work;
}

static bool
is_usable(const Review *review, int way)
{
	const AbsProgress *progress = review->progress;
	const AbsSource *source = progress->sources[way];

	if (abs_is_running(progress, way))
		return true;
	if (progress->exhausted & 1U << way || (way == ABS_WALK && progress->changes > 0) ||
		(progress->running && progress->sources[progress->way]->is_last))
		return false;

	/* From the matches there is no going back to all rows, unless they get stuck. */
	if (!source->of_matches &&
		(abs_is_on_matches(progress) || (way != ABS_WALK && starts_with_walk(progress))))
		return false;
	return source->usable(progress, review->model);
}

/* Those that give so many rows from among all, or from among so many matches. */
static void
consider_sources(Review *review, bool of_matches, double rows, double among, double advantage)
{
	const AbsSource *const *sources = review->progress->sources;

	for (int way = 0; sources[way] != NULL; way++)
	{
		if (sources[way]->of_matches != of_matches || !is_usable(review, way))
			continue;

		/* The planner's costs can overflow, and then no price is less than another. */
		if (!review->has_source)
			review->best = way;
		review->has_source = true;
		consider(review, way, work_left(review, way, rows, among), advantage);
	}
}

/* Of so many matches. */
static double
matches_wanted(const Review *review, double matches)
{
	return review->progress->ends_at_radius ? review->rows * matches / review->model->rows
											: abs_still_wanted(review->progress);
}

/* Until some have been tried, the matches are taken to pass. */
static double
matches_to_try(const Review *review)
{
	const AbsProgress *progress = review->progress;

	double tried = (double) (progress->tried - progress->tried_before);
	double wanted = matches_wanted(review, progress->matches.found);

	if (progress->ends_at_radius)
		return abs_is_on_matches(progress) ? ABS_MAX(wanted, tried) : wanted;
	if (progress->passing > 0)
		return wanted / progress->passing * progress->matches.found;
	return abs_is_on_matches(progress) ? review->rows : wanted;
}

/* If so many rows match the filter's indexes, and so many pass. */
static AbsWork
sort_work(const Review *review, double matches, double passing)
{
	const AbsProgress *progress = review->progress;
	const AbsModel *model = review->model;
	double finding = review->filter->plain_ns;

	if (!can_sort(progress))
		return (AbsWork){.ns = INFINITY};
	if (review->filter->plain_reads_matches)
	{
		double blocks = has_all_matches(progress)
							? progress->matches.blocks
							: abs_places_hit(model->rows / review->filter->rows_per_block, matches);

		finding = abs_bitmap_scan_ns(model, blocks, matches) + matches * review->filter->row_ns;
	}
	return (AbsWork){.ns = finding + (looks_up(progress, model, passing)
										  ? passing * abs_look_up_ns(model)
										  : measuring_ns(progress, model, passing))};
}

static double
sort_pages(const Review *review)
{
	const AbsProgress *progress = review->progress;
	bool counted = has_all_matches(progress);
	double passing = counted ? matches_passing(review, progress->matches.found)
							 : review->share * review->model->rows;

	if (!can_sort(progress))
		return INFINITY;
	return (counted && review->filter->plain_reads_matches ? progress->matches.blocks
														   : review->filter->plain_pages) +
		   passing * review->model->measure_pages;
}

static void
consider_sort(Review *review, double advantage)
{
	double count = review->progress->matches.found;

	if (!has_all_matches(review->progress))
		count = ABS_MAX(count, review->share * review->model->rows);
	consider(review, ABS_SORT, sort_work(review, count, matches_passing(review, count)), advantage);
}

/* What it would cost to collect so many matches, and to finish by the better way for them. */
static double
matches_ns(const Review *review, double count)
{
	const AbsMatchPlan *plan = &review->filter->matches;
	const AbsMatchCount *matches = &review->progress->matches;
	double more = ABS_MAX(count - matches->found, 0);
	Review then = *review;

	then.least = sort_work(review, count, count);
	consider_sources(&then, true, matches_wanted(review, count), count, 1);
	return then.least.ns + abs_collect_ns(more, plan->can_pause) +
		   more * plan->probes * ABS_PROBE_NS + (matches->probed == 0 ? plan->start_ns : 0);
}

/* A bitmap cannot be stopped, so it waits for good evidence that few rows pass. */
static bool
is_bitmap_worth_making(const Review *review, double budget)
{
	const AbsProgress *progress = review->progress;
	const AbsMatchPlan *plan = &review->filter->matches;
	double count = review->share * review->model->rows;

	/* A mere guess of the planner's counts only until a row has passed. */
	if (plan->sound || progress->passed == 0)
		count = ABS_MIN(count, plan->expected);
	return (progress->changes > 0 || progress->exact || plan->sound) &&
		   matches_ns(review, count) <= budget;
}

/* How many matches may be collected and used within the budget.  Zero to collect none now. */
static double
matches_to_collect(const Review *review, double budget)
{
	const AbsProgress *progress = review->progress;
	const AbsMatchPlan *plan = &review->filter->matches;
	double limit = ABS_LEAST_COLLECTED;

	if (!plan->present || progress->collected || progress->matches.state != ABS_MATCHES_PARTIAL ||
		matches_ns(review, 0) > budget)
		return 0;
	if (!plan->can_pause)
		return is_bitmap_worth_making(review, budget) ? INFINITY : 0;
	if (matches_ns(review, plan->expected) > budget &&
		(progress->passed > 0 || progress->tried == 0))
		budget *= ABS_DOUBTFUL_SHARE;
	if (progress->matches.probed == 0 && plan->start_ns > budget)
		return 0;
	while (limit < review->model->rows && matches_ns(review, 2 * limit) <= budget)
		limit *= 2;
	return 1.5 * limit;
}

/* The share of the best way's time that a join's plain plan may take.  Zero to leave it alone. */
static double
share_for_plain(const Review *review)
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
would_read_too_much(const Review *review)
{
	double plain = sort_pages(review);

	if (review->best == ABS_WALK && starts_with_walk(review->progress))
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
switch_to_best(const Review *review)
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
	else if (has_all_matches(progress) && review->best != ABS_WALK)
		action.why = "the filter's indexes found few rows";
	return action;
}

/*
 * A later page, or "not yet seen", rejects just the nearest rows.  So failures next to the query
 * need say nothing of the rows beyond.  If the planner expects many to pass, a way goes as far
 * again for as long as that is cheap beside the alternative.  Returns for how many rows, or zero.
 */
static double
rows_on_hope(const Review *review)
{
	const AbsProgress *progress = review->progress;
	bool on_matches = abs_is_on_matches(progress);
	double rows = (double) (progress->tried - progress->tried_before) + abs_still_wanted(progress);

	if (!review->filter->hopeful || !progress->running || progress->ends_at_radius ||
		review->filter->matches.present != on_matches)
		return 0;

	AbsWork work = work_left(review, progress->way, rows,
							 on_matches ? progress->matches.found : review->model->rows);

	if (work.ns > ABS_HOPEFUL_SHARE * review->least.ns ||
		abs_pages_spent(progress) + work.pages > sort_pages(review))
		return 0;
	return rows;
}

/* Once every way has its price. */
static AbsAction
conclude(const Review *review)
{
	const AbsProgress *progress = review->progress;
	double share = share_for_plain(review);
	double hoped = rows_on_hope(review);

	if (hoped > 0)
		return (AbsAction){.kind = ABS_DO_GO_ON, .amount = hoped};
	if (review->best == ABS_SORT)
		return switch_to_best(review);
	if (share > 0)
		return (AbsAction){.kind = ABS_DO_TRY_PLAIN, .amount = share * review->least.ns};

	/* If that has ended, its rows have still to be measured. */
	if (progress->tried_plain && progress->plain_rows >= 0 &&
		measuring_ns(progress, review->model, (double) progress->plain_rows) < review->least.ns)
		return sort_because("the plain plan ended first");
	if (would_read_too_much(review))
		return sort_because("the index would read more pages");
	if (abs_is_running(progress, review->best))
		return (AbsAction){.kind = ABS_DO_GO_ON, .amount = review->rows};
	return switch_to_best(review);
}

static AbsAction
collect(const Review *review, double limit)
{
	return (AbsAction){
		.kind = ABS_DO_COLLECT, .amount = limit, .probes = sort_pages(review) / ABS_PROBE_PAGES};
}

/* A radius may end a scan long before its limit, or leave a range every node to score. */
static bool
is_sample_worth_taking(const Review *review)
{
	const AbsProgress *progress = review->progress;
	double among = has_all_matches(progress) ? progress->matches.found : review->model->rows;
	double at_stake = progress->ends_at_radius ? among * review->model->node_ns : review->least.ns;

	return progress->may_sample && review->best != ABS_WALK &&
		   ABS_SAMPLE_NS < ABS_DOUBTFUL_SHARE * at_stake;
}

static double
first_walks(const Review *review)
{
	const AbsMatchPlan *plan = &review->filter->matches;
	double tries = plan->present ? review->model->rows / ABS_MAX(plan->expected, 1) : 1;

	if (!is_starting(review->progress) || review->best != ABS_WALK)
		return 1;
	return ABS_MIN(ABS_MAX(tries, ABS_FIRST_WALKS), ABS_MOST_FIRST_WALKS);
}

static AbsAction
review_ways(Review *review)
{
	const AbsProgress *progress = review->progress;

	consider_sources(review, false, review->rows, review->model->rows, 1);

	double advantage = first_walks(review);
	double limit = matches_to_collect(review, advantage * review->least.ns);

	if (limit > 0)
		return collect(review, limit);
	if (has_all_matches(progress))
		consider_sources(review, true, matches_to_try(review), progress->matches.found, advantage);
	consider_sort(review, advantage);

	if (is_sample_worth_taking(review))
		return (AbsAction){.kind = ABS_DO_SAMPLE};

	AbsAction action = conclude(review);
	double pages = sort_pages(review);

	/* Once it has read as many pages as the plain plan, a scan can only just afford to sort. */
	action.review_pages = abs_pages_spent(progress) < pages ? pages : INFINITY;
	action.ns = review->least.ns;
	return action;
}

/* The rows of a list tie, so any that pass will do. */
static AbsAction
review_list(Review *review)
{
	const AbsProgress *progress = review->progress;

	review->least = with_tries(review, (AbsWork){0}, progress->list_rows);
	review->share = ABS_MIN(review->share, (double) progress->missing / progress->list_rows);

	double limit = matches_to_collect(review, review->least.ns);

	if (limit > 0)
		return collect(review, limit);
	consider_sort(review, 1);
	return review->best == ABS_SORT ? sort_because("many rows have no distance")
									: (AbsAction){.kind = ABS_DO_GO_ON};
}

bool
abs_needs_model(const AbsProgress *progress)
{
	if (progress->outcome == ABS_LIST)
		return can_sort(progress);
	if (progress->outcome == ABS_STUCK_RADIUS)
		return progress->exact_radius;
	if (!is_starting(progress) || progress->exact)
		return true;
	return abs_is_automatic(progress) && (progress->filter.present || !starts_with_walk(progress));
}

AbsAction
abs_choose(const AbsProgress *progress, const AbsModel *model)
{
	if (abs_needs_model(progress))
	{
		Review review = begin_review(progress, model);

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
