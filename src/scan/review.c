/*
 * review.c
 *	  Works out which way would finish a scan at the least cost.
 *
 * A review projects, from the share of rows that have passed, how many more must be
 * tried, and prices every way for that many.  As each projection is a multiple of the
 * work done, a wrong one wastes only a part of what the right way costs.
 *
 * The matches cannot be priced until they are counted.  So each review also collects
 * them for as long as they might still turn out the cheapest way.
 */
#include "postgres.h"

#include "scan/review.h"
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

static const AbsCostModel *
model_of(AbsChooser *chooser)
{
	const AbsQuest *quest = chooser->quest;
	AbsIndex *index = quest->index;
	AbsCostModel *model = &chooser->model;

	if (model->layout != NULL)
		return model;
	abs_model_init(model, &index->layout, &quest->request->settings,
				   (double) abs_group_count(index) * index->layout.span,
				   index->rel->rd_rel->reltablespace);

	/* Where vectors are in TOAST, a node is far cheaper to reach. */
	chooser->plain_looks_up = quest->query != NULL && abs_has_tree(&index->layout) &&
							  !quest->request->filter.plain_is_join &&
							  2 * abs_model_look_up(model, 1) < abs_model_measure(model, 1);
	return model;
}

/* Once the first batch is over, the consumer may have passed rows on. */
static bool
can_give_up(const AbsQuest *quest)
{
	return quest->request->filter.has_plain_plan && quest->wanted == quest->request->rows;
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
	double read = (double) quest->index->pages_read;

	if (review->chooser->changes == 0)
		return abs_model_walk(review->model, tried + review->rows);

	/* The size of the index limits the walk as it is, not as it was modelled. */
	AbsCostModel boundless = *review->model;

	boundless.rows = INFINITY;

	AbsWork all = abs_model_walk(&boundless, tried + review->rows);
	double pages = read * (all.pages / abs_model_walk(&boundless, tried).pages - 1);

	pages = Min(pages, abs_model_walk(review->model, INFINITY).pages);
	return (AbsWork){.ns = pages * all.ns / all.pages, .pages = pages};
}

static AbsWork
shortlist_work(const Review *review, AbsWayKind kind, double rows, double among)
{
	const AbsCostModel *model = review->model;
	bool estimates = review->chooser->trust != ABS_TRUST_NONE;
	AbsWork done = abs_is_under_way(review->chooser, kind)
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
	if (review->chooser->plain_looks_up)
		return finding + abs_model_look_up(review->model, passing);
	return finding + abs_model_measure(review->model, passing);
}

double
abs_pages_spent(const AbsChooser *chooser)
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
	const AbsMatches *matches = abs_complete_matches(quest);
	double passing = review->share * review->model->rows;

	if (!can_give_up(quest))
		return INFINITY;
	if (matches != NULL)
		passing = matches->found *
				  (abs_is_under_way(review->chooser, ABS_WAY_MATCHES) ? review->share : 1);
	return (matches != NULL && filter->plain_reads_matches ? matches->blocks
														   : filter->plain_pages) +
		   abs_model_measure_pages(review->model, passing);
}

/* The ways that go through all rows in order of distance. */
static void
consider_all_rows(Review *review)
{
	const AbsChooser *chooser = review->chooser;
	const AbsCostModel *model = review->model;
	double rows = review->rows;
	bool sweeping = abs_is_under_way(chooser, ABS_WAY_SWEEP);

	if (chooser->changes == 0 || abs_is_under_way(chooser, ABS_WAY_WALK))
		consider(review, ABS_WAY_WALK, work_left(review, walk_work(review), no_work, rows), 1);
	if (abs_starts_with_walk(chooser))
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
		double count = review->share * review->model->rows;

		/* A mere guess of the planner's counts only until a row has passed. */
		if (matches->expected_is_sound || quest->passed == 0)
			count = Min(count, matches->expected);
		if ((review->chooser->changes > 0 || abs_wants_exact(quest) ||
			 matches->expected_is_sound) &&
			matches_ns(review, count) <= budget)
			matches->collect(matches, INFINITY);
		return;
	}

	double limit = LEAST_COLLECTED;

	if (matches_ns(review, matches->expected) > budget && quest->passed + (quest->tried == 0) > 0)
		budget *= DOUBTFUL_SHARE;
	if (matches->probed == 0 && matches->start_ns > budget)
		return;
	while (limit < review->model->rows && matches_ns(review, 2 * limit) <= budget)
		limit *= 2;
	limit *= 1.5;
	matches->most_probes = plain_pages(review) / abs_model_probe(1).pages;
	matches->collect(matches, limit);
}

static void
consider_matches(Review *review, double advantage)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsMatches *matches = abs_complete_matches(quest);
	double rows =
		abs_is_under_way(review->chooser, ABS_WAY_MATCHES) ? review->rows : still_wanted(quest);

	if (matches != NULL)
		consider(review, ABS_WAY_MATCHES,
				 shortlist_work(review, ABS_WAY_MATCHES, rows, matches->found), advantage);
}

static void
consider_plain(Review *review, double advantage)
{
	const AbsMatches *matches = review->chooser->quest->request->filter.matches;
	double count = matches != NULL ? matches->found : 0;

	if (abs_complete_matches(review->chooser->quest) == NULL)
		count = Max(count, review->share * review->model->rows);

	double passing =
		abs_is_under_way(review->chooser, ABS_WAY_MATCHES) ? count * review->share : count;

	consider(review, ABS_WAY_PLAIN, (AbsWork){.ns = plain_ns(review, count, passing)}, advantage);
}

/*
 * Gives a plain plan of unknown cost a share of the time that the best way is expected to
 * take.  If it ends, its rows have still to be measured.
 */
static bool
plain_has_won(const Review *review)
{
	const AbsQuest *quest = review->chooser->quest;
	const AbsFilter *filter = &quest->request->filter;
	bool join_has_matches = filter->matches != NULL && filter->matches->probes > 0;
	double share = quest->passed > 0 || join_has_matches ? DOUBTFUL_SHARE : HOPEFUL_SHARE;

	/* Collecting those is the plain plan's work less the fetches, so that has just been tried. */
	if (filter->try_plain == NULL || (quest->tried == 0 && join_has_matches))
		return false;
	if (quest->tried == 0)
		share = filter->plain_ns < FIRST_WALKS * review->least.ns ? FIRST_WALKS : DOUBTFUL_SHARE;

	int64 rows = filter->try_plain(filter->context, share * review->least.ns);

	return rows >= 0 && abs_model_measure(review->model, (double) rows) < review->least.ns;
}

/*
 * Narrow rows make a plain plan slow but light on pages, and pages may have to come from a
 * disk.  So the scan keeps within twice that plan's, even if the projection is half short.
 */
static bool
would_read_too_much(const Review *review)
{
	double plain = plain_pages(review);

	if (review->best == ABS_WAY_WALK && abs_starts_with_walk(review->chooser))
		return false;
	return 2 * review->least.pages - review->least.pass_pages >
		   Max(2 * plain - abs_pages_spent(review->chooser), plain);
}

AbsAdvice
abs_review(AbsChooser *chooser)
{
	Review review = begin_review(chooser);

	/* From the matches there is no going back to all rows, except to be rid of a limit. */
	if (!abs_is_under_way(chooser, ABS_WAY_MATCHES))
		consider_all_rows(&review);

	double advantage = chooser->changes == 0 && review.best == ABS_WAY_WALK ? FIRST_WALKS : 1;

	collect_matches(&review, advantage * review.least.ns);
	consider_matches(&review, advantage);
	consider_plain(&review, advantage);

	/* Once it has read as many pages as the plain plan, a scan can only just afford to give up. */
	chooser->review_pages =
		abs_pages_spent(chooser) < plain_pages(&review) ? plain_pages(&review) : INFINITY;

	AbsAdvice advice = {.best = review.best, .rows = review.rows};

	if (review.best != ABS_WAY_PLAIN && plain_has_won(&review))
		advice.why_plain = "the plain plan ended first";
	else if (review.best != ABS_WAY_PLAIN && would_read_too_much(&review))
		advice.why_plain = "the index would read more pages";
	return advice;
}

bool
abs_plain_beats_list(AbsChooser *chooser, double rows)
{
	if (!can_give_up(chooser->quest))
		return false;

	Review review = begin_review(chooser);

	/* Rows of a list tie, so any that pass will do. */
	review.least = work_left(&review, no_work, no_work, rows);
	review.share = Min(review.share, (double) chooser->quest->missing / rows);
	collect_matches(&review, review.least.ns);
	consider_plain(&review, 1);
	return review.best == ABS_WAY_PLAIN;
}
