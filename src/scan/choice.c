/*
 * choice.c
 *	  Chooses among the ways of finding rows, and changes its mind by what it sees.
 *
 * The planner cannot know how many rows pass a filter, nor whether they lie near the
 * query.  So a scan starts with what is cheap, and *reviews* its way whenever that is
 * stuck, or has tried twice as many rows as at the last review.  A review projects,
 * from the share of rows that have passed, how many more must be tried; prices every
 * way for that many; and takes the cheapest.  As each projection is a multiple of
 * the work done, a wrong one wastes only a part of what the right way costs.
 *
 * The matches cannot be priced until they are counted.  So each review also collects
 * them for as long as they might still turn out the cheapest way.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/choice.h"
#include "scan/sweep.h"
#include "scan/walk.h"
#include "storage/buffer.h"

/*
 * A first walk shows whether the matches lie near the query, where they are cheap
 * however many they are.  It is skipped only for a way that costs less than so many.
 */
#define FIRST_WALKS 3.0

/*
 * Shares of the best way's cost that are staked on a rival whose own is unknown.  The
 * lesser is for when the signs are against it: some rows have passed.
 */
#define DOUBTFUL_SHARE 0.1
#define HOPEFUL_SHARE 0.5

/* Collecting this many costs less than deciding not to. */
#define LEAST_COLLECTED 200.0

/* Rows to try before the first review of a way that is not stuck. */
#define FIRST_REVIEW 64

static const AbsWork no_work = {0};

/* The state of one review. */
typedef struct Review
{
	AbsChooser *chooser;
	const AbsCostModel *model;
	double share; /* of the rows tried that pass */
	double rows;  /* still to be tried, in order of distance */
	AbsWayKind best;
	AbsWork least; /* what is left to do by that way */
} Review;

static bool
wants_exact(const AbsQuest *quest)
{
	return quest->query == NULL || quest->request->settings.search == ABS_SEARCH_EXACT;
}

/* Whether the user has asked for one of the paper's rules, or set its bound. */
static bool
wants_rule(const AbsQuest *quest)
{
	const AbsSettings *settings = &quest->request->settings;

	return !wants_exact(quest) &&
		   (settings->search != ABS_RULE_ADAPTIVE || settings->max_beam_width >= 0);
}

static bool
promises_certainty(const AbsQuest *quest)
{
	return wants_exact(quest) || quest->index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
}

void
abs_chooser_init(AbsChooser *chooser, AbsQuest *quest)
{
	bool has_tree = abs_has_tree(&quest->index->layout) && quest->query != NULL;

	*chooser = (AbsChooser){
		.quest = quest,
		.trust =
			promises_certainty(quest) || wants_rule(quest) ? ABS_TRUST_NONE : ABS_TRUST_BY_GAMMA,
		.review_pages = INFINITY,
	};
	chooser->exhausted[ABS_WAY_WALK] = wants_exact(quest);
	chooser->exhausted[ABS_WAY_SHORT_CODES] = !has_tree || quest->index->layout.shorts.words == 0;
	chooser->exhausted[ABS_WAY_MATCHES] = !has_tree || quest->request->filter.matches == NULL;
}

static const AbsCostModel *
model_of(AbsChooser *chooser)
{
	AbsIndex *index = chooser->quest->index;

	if (chooser->model.layout == NULL)
		abs_model_init(&chooser->model, &index->layout, &chooser->quest->request->settings,
					   (double) abs_group_count(index) * index->layout.span,
					   index->rel->rd_rel->reltablespace);
	return &chooser->model;
}

static bool
is_under_way(const AbsChooser *chooser, AbsWayKind kind)
{
	return chooser->way != NULL && chooser->kind == kind;
}

/* Once the first batch is over, the consumer may have passed rows on. */
static bool
can_give_up(const AbsQuest *quest)
{
	return quest->request->filter.has_plain_plan && quest->wanted == quest->request->rows;
}

static const AbsMatches *
complete_matches(const AbsQuest *quest)
{
	const AbsMatches *matches = quest->request->filter.matches;

	return matches != NULL && matches->state == ABS_MATCHES_COMPLETE ? matches : NULL;
}

/* A first batch may be only the start of a larger limit. */
static double
still_wanted(const AbsQuest *quest)
{
	return (double) Max(quest->missing, 1) + (double) Max(quest->request->limit - quest->wanted, 0);
}

/* Half a row stands in for the first to pass, and none has failed at the start. */
static Review
begin_review(AbsChooser *chooser)
{
	const AbsQuest *quest = chooser->quest;
	double tried = (double) (quest->tried - chooser->tried_before);
	double passed = (double) (quest->passed - chooser->passed_before);
	Review review = {.chooser = chooser,
					 .model = model_of(chooser),
					 .share = Min((passed + 0.5) / (tried + 0.5), 1),
					 .least.ns = INFINITY};

	review.rows = still_wanted(quest) / review.share;

	/* A consumer that has come back for more is likely to do so again. */
	if (quest->wanted > quest->request->rows)
		review.rows = Max(review.rows, tried);
	review.rows = Min(review.rows, review.model->rows);
	return review;
}

/* The way wins if it costs less than "advantage" times the best so far. */
static void
consider(Review *review, AbsWayKind kind, AbsWork work, double advantage)
{
	if (!review->chooser->exhausted[kind] && work.ns < advantage * review->least.ns)
	{
		review->best = kind;
		review->least = work;
		review->least.ns /= advantage;
	}
}

/* What is left of a way's work after the part "done", with that of trying so many rows. */
static AbsWork
work_left(const Review *review, AbsWork all, AbsWork done, double rows)
{
	const AbsFilter *filter = &review->chooser->quest->request->filter;

	return (AbsWork){.ns = all.ns - done.ns + abs_model_fetch(review->model, rows) +
						   rows * filter->row_ns,
					 .pages = all.pages - done.pages + rows * (1 + filter->row_pages),
					 .pass_pages = all.pass_pages - done.pass_pages};
}

/* Walks differ several times over, by their data and query.  One under way has shown how. */
static AbsWork
walk_work(const Review *review)
{
	const AbsQuest *quest = review->chooser->quest;
	double tried = (double) quest->tried;
	AbsWork all = abs_model_walk(review->model, tried + review->rows);

	if (review->chooser->changes == 0)
		return all;

	AbsWork done = abs_model_walk(review->model, tried);
	double scale = (double) quest->index->pages_read / done.pages;

	return (AbsWork){.ns = scale * (all.ns - done.ns), .pages = scale * (all.pages - done.pages)};
}

static AbsWork
shortlist_work(const Review *review, AbsWayKind kind, double rows, double among)
{
	const AbsCostModel *model = review->model;
	bool estimates = review->chooser->trust != ABS_TRUST_NONE;
	AbsWork done = is_under_way(review->chooser, kind)
					   ? abs_model_shortlist(model, 0, among, estimates)
					   : no_work;

	rows = Min(rows, among);
	return work_left(review, abs_model_shortlist(model, rows, among, estimates), done, rows);
}

/* The table's blocks that so many matches are in. */
static double
blocks_of(const Review *review, double count)
{
	const AbsMatches *matches = review->chooser->quest->request->filter.matches;

	if (matches->state == ABS_MATCHES_COMPLETE)
		return matches->blocks;
	return abs_places_hit(review->model->rows / matches->rows_per_block, count);
}

/* The plain plan's cost, if so many rows match the filter's indexes and so many pass. */
static double
plain_ns(const Review *review, double matches, double passing)
{
	const AbsFilter *filter = &review->chooser->quest->request->filter;
	double finding = filter->plain_ns;

	if (!can_give_up(review->chooser->quest))
		return INFINITY;
	if (filter->plain_reads_matches)
		finding = abs_model_bitmap_scan(review->model, blocks_of(review, matches), matches) +
				  matches * filter->row_ns;
	return finding + abs_model_measure(review->model, passing);
}

/* Since the first walk, which any search would have made. */
static double
pages_spent(const AbsChooser *chooser)
{
	const AbsQuest *quest = chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	double probes = filter->matches != NULL ? filter->matches->probed : 0;

	return (double) (quest->index->pages_read - chooser->first_pages) +
		   (double) quest->tried * (1 + filter->row_pages) + abs_model_probe(probes).pages;
}

static double
plain_pages(const Review *review)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	const AbsMatches *matches = complete_matches(quest);
	double passing = review->share * review->model->rows;

	if (!can_give_up(quest))
		return INFINITY;
	if (matches != NULL)
		passing =
			matches->found * (is_under_way(review->chooser, ABS_WAY_MATCHES) ? review->share : 1);
	return (matches != NULL && filter->plain_reads_matches ? matches->blocks
														   : filter->plain_pages) +
		   abs_model_measure_pages(review->model, passing);
}

static bool
starts_with_walk(const AbsChooser *chooser)
{
	return chooser->changes == 0 && !chooser->exhausted[ABS_WAY_WALK] &&
		   chooser->quest->missing <= ABS_ALWAYS_WALKED;
}

/* The ways that go through all rows in order of distance. */
static void
consider_all_rows(Review *review)
{
	const AbsChooser *chooser = review->chooser;
	const AbsCostModel *model = review->model;
	double rows = review->rows;
	bool sweeping = is_under_way(chooser, ABS_WAY_SWEEP);

	if (chooser->changes == 0 || is_under_way(chooser, ABS_WAY_WALK))
		consider(review, ABS_WAY_WALK, work_left(review, walk_work(review), no_work, rows), 1);
	if (starts_with_walk(chooser))
		return;
	consider(review, ABS_WAY_SWEEP,
			 work_left(review, abs_model_sweep(model, rows),
					   sweeping ? abs_model_sweep(model, 0) : no_work, rows),
			 1);
	if (chooser->trust != ABS_TRUST_NONE && !sweeping)
		consider(review, ABS_WAY_SHORT_CODES,
				 shortlist_work(review, ABS_WAY_SHORT_CODES, rows, model->rows), 1);
}

/* What it would cost to collect so many matches, and to finish by the better way for them. */
static double
matches_ns(const Review *review, double count)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsMatches *matches = quest->request->filter.matches;
	double ns = plain_ns(review, count, count);

	if (!review->chooser->exhausted[ABS_WAY_MATCHES])
		ns = Min(ns, shortlist_work(review, ABS_WAY_MATCHES, still_wanted(quest), count).ns);

	double more = Max(count - matches->found, 0);

	return ns + abs_model_collect(more, matches->can_pause) +
		   abs_model_probe(more * matches->probes).ns +
		   (matches->probed == 0 ? matches->start_ns : 0);
}

static void
collect_matches(const Review *review, double budget)
{
	const AbsQuest *quest = review->chooser->quest;
	AbsMatches *matches = quest->request->filter.matches;

	if (matches == NULL || matches->state != ABS_MATCHES_PARTIAL || matches_ns(review, 0) > budget)
		return;

	/* A bitmap cannot be stopped, so it waits for good evidence that few rows pass. */
	if (!matches->can_pause)
	{
		double count = Min(matches->expected, review->share * review->model->rows);

		if ((review->chooser->changes > 0 || wants_exact(quest) || matches->expected_is_sound) &&
			matches_ns(review, count) <= budget)
			matches->collect(matches, INFINITY);
		return;
	}

	double limit = LEAST_COLLECTED;

	if (matches_ns(review, matches->expected) > budget && quest->passed + (quest->tried == 0) > 0)
		budget *= DOUBTFUL_SHARE;
	while (limit < review->model->rows && matches_ns(review, 2 * limit) <= budget)
		limit *= 2;
	limit *= 1.5;
	if (matches->probes > 0)
		limit = Min(limit, plain_pages(review) / abs_model_probe(matches->probes).pages);
	matches->collect(matches, limit);
}

static void
consider_matches(Review *review, double advantage)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsMatches *matches = complete_matches(quest);
	double rows =
		is_under_way(review->chooser, ABS_WAY_MATCHES) ? review->rows : still_wanted(quest);

	if (matches != NULL)
		consider(review, ABS_WAY_MATCHES,
				 shortlist_work(review, ABS_WAY_MATCHES, rows, matches->found), advantage);
}

static void
consider_plain(Review *review, double advantage)
{
	const AbsMatches *matches = review->chooser->quest->request->filter.matches;
	double count = matches != NULL ? matches->found : 0;

	if (complete_matches(review->chooser->quest) == NULL)
		count = Max(count, review->share * review->model->rows);

	double passing = is_under_way(review->chooser, ABS_WAY_MATCHES) ? count * review->share : count;

	consider(review, ABS_WAY_PLAIN, (AbsWork){.ns = plain_ns(review, count, passing)}, advantage);
}

/* Gives a plain plan of unknown cost a share of the time that the best way is expected to take. */
static bool
plain_has_ended(const Review *review)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	bool join_has_matches = filter->matches != NULL && filter->matches->probes > 0;
	double share = quest->passed > 0 || join_has_matches ? DOUBTFUL_SHARE : HOPEFUL_SHARE;

	/* Collecting those is the plain plan's work less the fetches, so that has just been tried. */
	if (quest->tried == 0 && join_has_matches)
		return false;
	if (quest->tried == 0)
		share = filter->plain_ns < FIRST_WALKS * review->least.ns ? FIRST_WALKS : DOUBTFUL_SHARE;
	return filter->try_plain != NULL &&
		   filter->try_plain(filter->context, share * review->least.ns);
}

/*
 * Narrow rows make a plain plan slow but light on pages, and pages may have to come from a
 * disk.  So the scan keeps within twice that plan's, even if the projection is half short.
 */
static bool
would_read_too_much(const Review *review)
{
	double plain = plain_pages(review);

	if (review->best == ABS_WAY_WALK && starts_with_walk(review->chooser))
		return false;
	return 2 * review->least.pages - review->least.pass_pages >
		   Max(2 * plain - pages_spent(review->chooser), plain);
}

static void
take_way(AbsChooser *chooser, AbsWayKind kind, double rows, const char *stop_reason,
		 const char *why)
{
	AbsQuest *quest = chooser->quest;
	bool only_matches = kind == ABS_WAY_MATCHES;

	quest->stats.stop_reason = stop_reason;
	quest->stats.way = kind;
	quest->stats.why = why;
	quest->stats.tried = quest->tried;
	quest->stats.passed = quest->passed;
	chooser->kind = kind;
	chooser->changes++;
	chooser->tried_before = only_matches ? quest->tried : 0;
	chooser->passed_before = only_matches ? quest->passed : 0;
	chooser->next_review = quest->tried + FIRST_REVIEW;

	/* A sweep may give every row, so no record is kept by which a later way could skip them. */
	chooser->exhausted[ABS_WAY_MATCHES] |= kind == ABS_WAY_SWEEP;

	if (kind == ABS_WAY_WALK)
		chooser->way = abs_walk_start(quest);
	else if (kind == ABS_WAY_SWEEP)
		chooser->way = abs_sweep_start(quest, rows);
	else if (kind == ABS_WAY_PLAIN)
		chooser->way = NULL;
	else
		chooser->way =
			abs_shortlist_start(quest, only_matches ? complete_matches(quest) : NULL,
								chooser->trust, only_matches ? (double) quest->missing : rows);
}

/* "stop_reason" and "why" say what has forced a change, if anything but cost has. */
static void
review_way(AbsChooser *chooser, const char *stop_reason, const char *why)
{
	static const char *const stop_reasons[ABS_WAYS] = {
		[ABS_WAY_WALK] = "rule",	   [ABS_WAY_SHORT_CODES] = "sweep", [ABS_WAY_SWEEP] = "sweep",
		[ABS_WAY_MATCHES] = "matches", [ABS_WAY_PLAIN] = "sort",
	};
	const AbsQuest *quest = chooser->quest;
	Review review = begin_review(chooser);

	/* From the matches there is no going back to all rows, except to be rid of a limit. */
	if (!is_under_way(chooser, ABS_WAY_MATCHES))
		consider_all_rows(&review);

	double advantage = chooser->changes == 0 && review.best == ABS_WAY_WALK ? FIRST_WALKS : 1;

	collect_matches(&review, advantage * review.least.ns);
	consider_matches(&review, advantage);
	consider_plain(&review, advantage);

	/* Once it has read as many pages as the plain plan, a scan can only just afford to give up. */
	chooser->review_pages =
		pages_spent(chooser) < plain_pages(&review) ? plain_pages(&review) : INFINITY;

	if (review.best != ABS_WAY_PLAIN && plain_has_ended(&review))
		take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "the plain plan ended first");
	else if (review.best != ABS_WAY_PLAIN && would_read_too_much(&review))
		take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "the index would read more pages");
	else if (!is_under_way(chooser, review.best))
	{
		if (why == NULL && complete_matches(quest) != NULL && review.best != ABS_WAY_WALK)
			why = "the filter's indexes found few rows";
		else if (why == NULL)
			why = chooser->changes > 0 ? "the way before had become dearer"
									   : "cheapest for the limit";
		take_way(chooser, review.best, review.rows,
				 stop_reason != NULL ? stop_reason : stop_reasons[review.best], why);
	}
	else if (review.best == ABS_WAY_WALK)
		abs_walk_widen(chooser->way, review.rows);
	else if (quest->tried >= chooser->next_review)
		chooser->next_review = 2 * quest->tried - chooser->tried_before + 1;
}

static void
choose_first(AbsChooser *chooser)
{
	const AbsQuest *quest = chooser->quest;

	if (wants_exact(quest))
		review_way(chooser, "exact", "an exact answer is needed");
	else if (wants_rule(quest))
		take_way(chooser, ABS_WAY_WALK, 0, "rule", "a rule was asked for");
	else if (promises_certainty(quest))
		take_way(chooser, ABS_WAY_WALK, 0, "rule", "the graph is navigable");
	else if (!quest->request->filter.present && starts_with_walk(chooser))
		take_way(chooser, ABS_WAY_WALK, 0, "rule", "cheapest for the limit");
	else
		review_way(chooser, NULL, NULL);
}

/* Returns false if the scan is to end here. */
static bool
get_unstuck(AbsChooser *chooser, AbsOutcome outcome)
{
	AbsQuest *quest = chooser->quest;

	if (outcome == ABS_STUCK_NARROW)
	{
		review_way(chooser, NULL, NULL);
		return true;
	}

	chooser->way = NULL;
	chooser->exhausted[chooser->kind] = outcome != ABS_STUCK_RADIUS;
	if (outcome == ABS_STUCK_EXHAUSTED)
		review_way(chooser, chooser->kind == ABS_WAY_WALK ? "exhausted" : NULL,
				   "the way before could go no further");
	else if (outcome == ABS_STUCK_RADIUS && !quest->request->settings.exact_radius)
	{
		quest->stats.stop_reason = "radius";
		return false;
	}
	else if (outcome == ABS_STUCK_RADIUS)
	{
		chooser->trust = promises_certainty(quest) ? ABS_TRUST_NONE : ABS_TRUST_TO_RULE_OUT;
		review_way(chooser, "radius", "too few rows were found within the radius");
	}
	else
	{
		chooser->trust = ABS_TRUST_NONE;
		if (outcome == ABS_STUCK_VACUUM)
			review_way(chooser, "vacuum", "vacuum changed the graph");
		else
			review_way(chooser, "precision", "the codes are too coarse to walk by");
	}
	return true;
}

AbsOutcome
abs_chooser_next(AbsChooser *chooser, AbsCandidate *candidate)
{
	const AbsQuest *quest = chooser->quest;

	if (chooser->changes == 0)
	{
		choose_first(chooser);
		chooser->first_pages = chooser->kind == ABS_WAY_WALK ? quest->index->pages_read : 0;
	}
	else if (quest->missing > 0 && chooser->kind != ABS_WAY_WALK &&
			 (quest->tried >= chooser->next_review || pages_spent(chooser) > chooser->review_pages))
		review_way(chooser, NULL, NULL);

	while (chooser->way != NULL)
	{
		AbsOutcome outcome = chooser->way->next(chooser->way, candidate);

		if (outcome == ABS_FOUND || outcome == ABS_ENOUGH || outcome == ABS_END)
			return outcome;
		if (!get_unstuck(chooser, outcome))
			break;
	}
	return ABS_END;
}

bool
abs_chooser_shuns_list(AbsChooser *chooser, double rows)
{
	if (!can_give_up(chooser->quest))
		return false;

	Review review = begin_review(chooser);

	/* Rows of a list tie, so any that pass will do. */
	review.least = work_left(&review, no_work, no_work, rows);
	review.share = Min(review.share, (double) chooser->quest->missing / rows);
	collect_matches(&review, review.least.ns);
	consider_plain(&review, 1);
	if (review.best != ABS_WAY_PLAIN)
		return false;
	take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "many rows have no distance");
	return true;
}
