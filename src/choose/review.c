/*
 * review.c
 *	  Prices the ways, for the rows that a scan has yet to find.
 */
#include "choose/review.h"

double
abs_measuring_ns(const AbsProgress *progress, const AbsModel *model, double rows)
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
		   2 * rows * abs_look_up_ns(model) < abs_measuring_ns(progress, model, rows);
}

bool
abs_sort_looks_up(const AbsProgress *progress, const AbsModel *model)
{
	return looks_up(progress, model,
					abs_has_all_matches(progress) ? progress->matches.found : model->rows);
}

/* Half a row stands in for the first to pass, and none has failed at the start. */
AbsReview
abs_begin_review(const AbsProgress *progress, const AbsModel *model)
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
	return (AbsReview){.progress = progress,
					   .filter = &progress->filter,
					   .model = model,
					   .share = ABS_MIN(share + refused / (tried + 0.5), 1),
					   .rows = ABS_MIN(rows, model->rows),
					   .least.ns = INFINITY};
}

void
abs_consider(AbsReview *review, int way, AbsWork work, double advantage)
{
	if (work.ns < advantage * review->least.ns)
	{
		review->best = way;
		review->least = work;
		review->least.ns /= advantage;
	}
}

AbsWork
abs_with_tries(const AbsReview *review, AbsWork work, double rows)
{
	work.ns = work.ns + abs_fetch_ns(review->model, rows) + rows * review->filter->row_ns;
	work.pages += rows * (1 + review->filter->row_pages);
	return work;
}

static AbsWork
with_tries_in_table_order(const AbsReview *review, AbsWork work, double rows)
{
	const AbsModel *model = review->model;
	double blocks = abs_places_hit(model->rows / review->filter->rows_per_block, rows);
	double page_ns = review->filter->has_sieve ? ABS_SIFT_PAGE_NS : ABS_PAGE_NS;
	double row_ns = review->filter->has_sieve ? ABS_SIFT_NS : ABS_NEXT_FETCH_NS;

	work.ns += blocks * (page_ns + model->read_ns) + rows * (row_ns + review->filter->row_ns);
	work.pages += blocks + rows * review->filter->row_pages;
	return work;
}

static AbsWork
finding_work(const AbsReview *review, int way, double rows, double among)
{
	const AbsProgress *progress = review->progress;
	const AbsSource *source = progress->sources[way];
	AbsWork all = source->cost(progress, review->model, ABS_MIN(rows, among), among);
	AbsWork done = abs_is_running(progress, way) ? source->cost(progress, review->model, 0, among)
												 : (AbsWork){0};

	AbsWork left = {all.ns - done.ns, all.pages - done.pages, all.pass_pages - done.pass_pages};

	if (source->tries_per_row == 0)
		return abs_with_tries(review, left, ABS_MIN(rows, among));

	/* It goes on well beyond the row that fills the batch, and so beyond those tried already. */
	rows += (source->tries_per_row - 1) * (rows + (double) progress->tried);
	return with_tries_in_table_order(review, left, ABS_MIN(rows, among));
}

static double
matches_passing(const AbsReview *review, double matches)
{
	return abs_is_on_matches(review->progress) ? matches * review->share : matches;
}

AbsWork
abs_work_left(const AbsReview *review, int way, double rows, double among)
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
is_usable(const AbsReview *review, int way)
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
		(abs_is_on_matches(progress) || (way != ABS_WALK && abs_starts_with_walk(progress))))
		return false;
	return source->usable(progress, review->model);
}

void
abs_consider_sources(AbsReview *review, bool of_matches, double rows, double among,
					 double advantage)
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
		abs_consider(review, way, abs_work_left(review, way, rows, among), advantage);
	}
}

double
abs_matches_wanted(const AbsReview *review, double matches)
{
	return review->progress->ends_at_radius ? review->rows * matches / review->model->rows
											: abs_still_wanted(review->progress);
}

/* Until some have been tried, the matches are taken to pass. */
double
abs_matches_to_try(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;

	double tried = (double) (progress->tried - progress->tried_before);
	double wanted = abs_matches_wanted(review, progress->matches.found);

	if (progress->ends_at_radius)
		return abs_is_on_matches(progress) ? ABS_MAX(wanted, tried) : wanted;
	if (progress->passing > 0)
		return wanted / progress->passing * progress->matches.found;
	return abs_is_on_matches(progress) ? review->rows : wanted;
}

/* The matches that the plain plan would read, or NULL if they have not been counted. */
static const AbsMatchCount *
plain_matches(const AbsProgress *progress)
{
	const AbsMatchCount *matches = progress->sifted ? &progress->indexed : &progress->matches;

	return progress->filter.plain_reads_matches && matches->state == ABS_MATCHES_COMPLETE ? matches
																						  : NULL;
}

AbsWork
abs_sort_work(const AbsReview *review, double matches, double passing)
{
	const AbsProgress *progress = review->progress;
	const AbsModel *model = review->model;
	double finding = review->filter->plain_ns;

	if (!abs_can_sort(progress))
		return (AbsWork){.ns = INFINITY};
	if (review->filter->plain_reads_matches)
	{
		const AbsMatchCount *counted = plain_matches(progress);
		double blocks = counted != NULL
							? counted->blocks
							: abs_places_hit(model->rows / review->filter->rows_per_block, matches);

		if (counted != NULL && progress->sifted)
			matches = counted->found;
		finding = abs_bitmap_scan_ns(model, blocks, matches) + matches * review->filter->row_ns;
	}
	return (AbsWork){.ns = finding + (looks_up(progress, model, passing)
										  ? passing * abs_look_up_ns(model)
										  : abs_measuring_ns(progress, model, passing))};
}

double
abs_sort_pages(const AbsReview *review)
{
	const AbsProgress *progress = review->progress;
	const AbsMatchCount *counted = plain_matches(progress);
	double passing = abs_has_all_matches(progress)
						 ? matches_passing(review, progress->matches.found)
						 : review->share * review->model->rows;

	if (!abs_can_sort(progress))
		return INFINITY;
	return (counted != NULL ? counted->blocks : review->filter->plain_pages) +
		   passing * review->model->measure_pages;
}

static double
likely_matches(const AbsReview *review)
{
	double found = review->progress->matches.found;

	return abs_has_all_matches(review->progress)
			   ? found
			   : ABS_MAX(found, review->share * review->model->rows);
}

AbsWork
abs_likely_sort_work(const AbsReview *review)
{
	double count = likely_matches(review);

	return abs_sort_work(review, count, matches_passing(review, count));
}

/* It reads the pages that the sort would, so all else must come to no more than those. */
AbsWork
abs_sift_work(const AbsReview *review)
{
	const AbsFilter *filter = review->filter;
	const AbsModel *model = review->model;
	AbsProgress sifted = *review->progress;
	AbsReview then = {.progress = &sifted, .filter = filter, .model = model, .least.ns = INFINITY};

	if (!filter->sifts_table || sifted.sifted || sifted.trust != ABS_TRUST_BY_GAMMA ||
		model->lacks_bounds || sifted.tried == 0)
		return then.least;
	if (filter->plain_reads_matches && sifted.matches.blocks < ABS_NEARLY_ALL * filter->plain_pages)
		return then.least;

	double passing = ABS_MIN(matches_passing(review, likely_matches(review)), model->rows);

	abs_note_sift(&sifted, (AbsMatchCount){.state = ABS_MATCHES_COMPLETE, .found = passing});
	abs_consider_sources(&then, true, abs_still_wanted(&sifted), passing, 1);
	if (abs_pages_spent(review->progress) + 2 * then.least.pages >
		filter->plain_pages + passing * model->measure_pages)
		return (AbsWork){.ns = INFINITY};
	return (AbsWork){.ns = then.least.ns +
						   filter->plain_pages * (ABS_SIFT_PAGE_NS + model->next_read_ns) +
						   model->rows * (ABS_SIFT_ROW_NS + filter->row_ns)};
}
