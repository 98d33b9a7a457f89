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

/* For no more rows than this, a pass over all rows is never the first choice. */
#define ALWAYS_WALKED 32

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

/* The state of one review. */
typedef struct Review
{
	AbsChooser *chooser;
	const AbsCostModel *model;
	double share; /* of the rows tried that pass */
	double rows;  /* still to be tried, in order of distance */
	AbsWayKind best;
	double best_ns;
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
		.next_review = PG_INT64_MAX,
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
					 .best_ns = INFINITY};

	review.rows = (double) Max(quest->missing, 1) / review.share;

	/* A consumer that has come back for more is likely to do so again. */
	if (quest->wanted > quest->request->rows)
		review.rows = Max(review.rows, tried);
	review.rows = Min(review.rows, review.model->rows);
	return review;
}

static void
consider(Review *review, AbsWayKind kind, double ns)
{
	if (!review->chooser->exhausted[kind] && ns < review->best_ns)
	{
		review->best = kind;
		review->best_ns = ns;
	}
}

static double
trying_ns(const Review *review, double rows)
{
	return abs_model_fetch(review->model, rows) +
		   rows * review->chooser->quest->request->filter.row_ns;
}

/* What is left of a shortlist's cost, with the fetches. */
static double
shortlist_ns(const Review *review, AbsWayKind kind, double rows, double among)
{
	const AbsCostModel *model = review->model;
	bool estimates = review->chooser->trust != ABS_TRUST_NONE;
	double done =
		is_under_way(review->chooser, kind) ? abs_model_shortlist(model, 0, among, estimates) : 0;

	rows = Min(rows, among);
	return abs_model_shortlist(model, rows, among, estimates) - done + trying_ns(review, rows);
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

static bool
starts_with_walk(const AbsChooser *chooser)
{
	return !chooser->exhausted[ABS_WAY_WALK] && chooser->quest->missing <= ALWAYS_WALKED;
}

/* The ways that go through all rows in order of distance. */
static void
consider_all_rows(Review *review)
{
	const AbsChooser *chooser = review->chooser;
	const AbsCostModel *model = review->model;
	double fetches = trying_ns(review, review->rows);
	double tried = (double) chooser->quest->tried;
	double sweep = abs_model_sweep(model, review->rows);

	if (chooser->changes == 0 && starts_with_walk(chooser))
	{
		consider(review, ABS_WAY_WALK, abs_model_walk(model, review->rows) + fetches);
		return;
	}
	if (is_under_way(chooser, ABS_WAY_SWEEP))
	{
		consider(review, ABS_WAY_SWEEP, sweep - abs_model_sweep(model, 0) + fetches);
		return;
	}
	consider(review, ABS_WAY_SWEEP, sweep + fetches);
	if (chooser->trust != ABS_TRUST_NONE)
		consider(review, ABS_WAY_SHORT_CODES,
				 shortlist_ns(review, ABS_WAY_SHORT_CODES, review->rows, model->rows));
	if (is_under_way(chooser, ABS_WAY_WALK))
		consider(review, ABS_WAY_WALK,
				 abs_model_walk(model, tried + review->rows) - abs_model_walk(model, tried) +
					 fetches);
	else if (chooser->changes == 0)
		consider(review, ABS_WAY_WALK, abs_model_walk(model, review->rows) + fetches);
}

/* What it would cost to collect so many matches, and to finish by the better way for them. */
static double
matches_ns(const Review *review, double count)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsMatches *matches = quest->request->filter.matches;
	double ns = plain_ns(review, count, count);

	if (!review->chooser->exhausted[ABS_WAY_MATCHES])
		ns = Min(ns, shortlist_ns(review, ABS_WAY_MATCHES, (double) quest->missing, count));

	double more = Max(count - matches->found, 0);

	return ns + abs_model_collect(more, matches->can_pause) + more * matches->probe_ns +
		   (matches->found == 0 ? matches->start_ns : 0);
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
	matches->collect(matches, 1.5 * limit);
}

/* Each of these two wins if it costs less than "advantage" times the best so far. */
static void
consider_matches(Review *review, double advantage)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsMatches *matches = complete_matches(quest);
	double rows =
		is_under_way(review->chooser, ABS_WAY_MATCHES) ? review->rows : (double) quest->missing;

	if (matches != NULL)
		consider(review, ABS_WAY_MATCHES,
				 shortlist_ns(review, ABS_WAY_MATCHES, rows, matches->found) / advantage);
}

static void
consider_plain(Review *review, double advantage)
{
	const AbsMatches *matches = review->chooser->quest->request->filter.matches;
	double count = matches != NULL ? matches->found : 0;

	if (complete_matches(review->chooser->quest) == NULL)
		count = Max(count, review->share * review->model->rows);

	double passing = is_under_way(review->chooser, ABS_WAY_MATCHES) ? count * review->share : count;

	consider(review, ABS_WAY_PLAIN, plain_ns(review, count, passing) / advantage);
}

/* Gives a plain plan of unknown cost a share of the time that the best way is expected to take. */
static bool
plain_has_ended(const Review *review)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	bool is_second_best = filter->matches != NULL && filter->matches->probe_ns > 0;
	double share = quest->passed > 0 || is_second_best ? DOUBTFUL_SHARE : HOPEFUL_SHARE;

	/* The joins' own matches are most of what their plain plan would do, less the fetches. */
	if (quest->tried == 0 && is_second_best)
		return false;
	if (quest->tried == 0)
		share = filter->plain_ns < FIRST_WALKS * review->best_ns ? FIRST_WALKS : DOUBTFUL_SHARE;
	return filter->try_plain != NULL && filter->try_plain(filter->context, share * review->best_ns);
}

/*
 * Narrow rows make a plain plan slow but light on pages, and pages may have to come from
 * a disk.  So while no row has passed, the scan reads no more of them than that plan would.
 */
static bool
has_read_in_vain(const Review *review)
{
	const AbsChooser *chooser = review->chooser;
	const AbsQuest *quest = chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	double passing = review->share * review->model->rows;
	double pages = filter->plain_pages;

	if (quest->passed > 0 || quest->tried == 0 || !can_give_up(quest))
		return false;
	if (complete_matches(quest) != NULL)
		passing = Min(passing, filter->matches->found);
	if (complete_matches(quest) != NULL && filter->plain_reads_matches)
		pages = filter->matches->blocks;
	return (double) (quest->index->pages_read - chooser->first_pages + quest->tried) >
		   pages + abs_model_measure_pages(review->model, passing);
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
	chooser->next_review = kind == ABS_WAY_WALK ? PG_INT64_MAX : quest->tried + FIRST_REVIEW;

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

	collect_matches(&review, advantage * review.best_ns);
	consider_matches(&review, advantage);
	consider_plain(&review, advantage);

	if (review.best != ABS_WAY_PLAIN && plain_has_ended(&review))
		take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "the plain plan ended first");
	else if (review.best != ABS_WAY_PLAIN && has_read_in_vain(&review))
		take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "no row had passed");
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
		chooser->first_pages = quest->index->pages_read;
	}
	else if (quest->tried >= chooser->next_review && quest->missing > 0)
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
	review.best_ns = trying_ns(&review, rows);
	review.share = Min(review.share, (double) chooser->quest->missing / rows);
	collect_matches(&review, review.best_ns);
	consider_plain(&review, 1);
	if (review.best != ABS_WAY_PLAIN)
		return false;
	take_way(chooser, ABS_WAY_PLAIN, 0, "sort", "many rows have no distance");
	return true;
}
