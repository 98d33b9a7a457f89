/*
 * test_choice.c
 *	  The choice of way, with sources whose costs are simple.
 */
#include "base/random.h"
#include "choose/choice.h"

#include "tap.h"

enum
{
	SWEEP = ABS_WALK + 1,
	SHORT_CODES,
	FILTER_FIRST
};

static const AbsModel model = {
	.rows = 100000, .pages = 25000, .node_ns = 700, .measure_ns = 300, .has_tree = true};

static bool
unless_exact(const AbsProgress *progress, const AbsModel *unused)
{
	return !progress->exact;
}

static bool
if_trusted(const AbsProgress *progress, const AbsModel *unused)
{
	return progress->trust != ABS_TRUST_NONE;
}

static bool
always(const AbsProgress *progress, const AbsModel *unused)
{
	return true;
}

static AbsWork
walk_cost(const AbsProgress *progress, const AbsModel *unused, double rows, double among)
{
	return (AbsWork){.ns = 50000 + 8000 * rows, .pages = 25 + 4 * rows};
}

static AbsWork
sweep_cost(const AbsProgress *progress, const AbsModel *unused, double rows, double among)
{
	return (AbsWork){.ns = 300 * among + 500 * rows, .pages = 25000 + rows, .pass_pages = 25000};
}

static AbsWork
codes_cost(const AbsProgress *progress, const AbsModel *unused, double rows, double among)
{
	return (AbsWork){.ns = 30000 + 18 * among + 2000 * rows,
					 .pages = among / 130 + 3 * rows,
					 .pass_pages = among / 130};
}

static AbsWork
pass_cost(const AbsProgress *progress, const AbsModel *unused, double rows, double among)
{
	return codes_cost(progress, unused, 0, among);
}

static const AbsSource *const sources[] = {
	&(AbsSource){.name = "walk", .usable = unless_exact, .cost = walk_cost},
	&(AbsSource){.name = "sweep", .is_last = true, .usable = always, .cost = sweep_cost},
	&(AbsSource){.name = "short codes", .usable = if_trusted, .cost = codes_cost},
	&(AbsSource){.name = "filter first", .of_matches = true, .usable = always, .cost = codes_cost},
	NULL};

static const AbsFilter unindexed = {
	.present = true, .rows_per_block = 5, .has_plain = true, .plain_ns = 2e7, .plain_pages = 20000};

static AbsProgress
asked_for(int64_t rows, AbsFilter filter)
{
	return (AbsProgress){.sources = sources,
						 .filter = filter,
						 .first_batch = rows,
						 .limit = rows,
						 .wanted = rows,
						 .missing = rows,
						 .has_order = true,
						 .exact_radius = true};
}

static AbsAction
choose_after(AbsProgress *progress, AbsOutcome outcome)
{
	abs_note_outcome(progress, outcome);

	AbsAction action = abs_choose(progress, &model);

	if (action.kind < ABS_DO_SAMPLE)
		abs_note_action(progress, &action);
	return action;
}

static bool
switches_to(AbsAction action, int way)
{
	return action.kind == ABS_DO_SWITCH && action.way == way;
}

/* A walk for ten rows that has tried so many. */
static AbsProgress
walked(AbsFilter filter, int64_t tried, int64_t passed)
{
	AbsProgress progress = asked_for(10, filter);

	abs_note_action(&progress, &(AbsAction){.kind = ABS_DO_SWITCH, .way = ABS_WALK});
	progress.tried = tried;
	progress.passed = passed;
	progress.missing -= passed;
	return progress;
}

static void
test_first_choice(void)
{
	AbsProgress progress = asked_for(10, (AbsFilter){0});

	ok(switches_to(abs_choose(&progress, NULL), ABS_WALK), "a plain query walks, with no model");
	progress = asked_for(5000, (AbsFilter){0});
	ok(switches_to(choose_after(&progress, ABS_REVIEW), SHORT_CODES), "a large limit does not");
	progress = asked_for(5000, (AbsFilter){0});
	progress.by_rule = true;
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_WALK), "unless a rule is asked for");
	progress = asked_for(10, (AbsFilter){0});
	progress.exact = true;
	progress.trust = ABS_TRUST_NONE;
	ok(switches_to(choose_after(&progress, ABS_REVIEW), SWEEP), "an exact search sweeps");
}

static void
test_sifting(void)
{
	AbsFilter filter = unindexed;

	filter.has_sieve = filter.sifts_table = true;

	AbsProgress progress = walked(filter, 5000, 0);

	ok(choose_after(&progress, ABS_REVIEW).kind == ABS_DO_SIFT,
	   "if none passes, the table is sifted");
	abs_note_sift(&progress, (AbsMatchCount){.state = ABS_MATCHES_COMPLETE, .found = 40});
	ok(switches_to(choose_after(&progress, ABS_REVIEW), FILTER_FIRST), "and its matches ranked");

	progress = walked(filter, 5000, 0);
	abs_note_sift(&progress, (AbsMatchCount){.state = ABS_MATCHES_TOO_MANY});
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_SORT), "but only once");
}

static void
test_reviews(void)
{
	AbsProgress progress = walked(unindexed, 10, 5);
	AbsAction action = choose_after(&progress, ABS_REVIEW);

	ok(action.kind == ABS_DO_GO_ON && fabs(action.amount - 5 / (5.5 / 10.5)) < 1e-9,
	   "a walk goes on if half pass, for twice the rows that are missing");
	progress = walked(unindexed, 200, 1);
	ok(switches_to(choose_after(&progress, ABS_REVIEW), SHORT_CODES), "short codes if few do");
	progress = walked(unindexed, 2000, 0);
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_SORT), "the sort if none does");
	progress = walked(unindexed, 2000, 0);
	progress.wanted = 20;
	ok(choose_after(&progress, ABS_REVIEW).way != ABS_SORT, "but not once rows have been given");
}

static void
test_hope(void)
{
	AbsFilter filter = unindexed;

	filter.hopeful = true;

	AbsProgress progress = walked(filter, 200, 0);
	AbsAction action = choose_after(&progress, ABS_REVIEW);

	ok(action.kind == ABS_DO_GO_ON && action.amount == 210, "on hope a walk goes as far again");
	progress = walked(filter, 2000, 0);
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_SORT), "until that is no longer cheap");
	filter.plain_pages = 1000;
	progress = walked(filter, 200, 0);
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_SORT), "or reads too many pages");
}

static void
test_trying_in_table_order(void)
{
	AbsSource tests_first = {.tries_per_row = 3, .usable = always, .cost = pass_cost};
	const AbsSource *const both[] = {sources[ABS_WALK], sources[SHORT_CODES], &tests_first, NULL};
	AbsProgress progress = walked(unindexed, 200, 1);

	progress.sources = both;

	AbsProgress dear = progress;

	ok(switches_to(choose_after(&progress, ABS_REVIEW), 2), "a cheap test comes before scoring");
	dear.filter.row_ns = 2000;
	ok(switches_to(choose_after(&dear, ABS_REVIEW), 1), "and a dear one after");
}

static void
test_being_stuck(void)
{
	AbsProgress progress = walked((AbsFilter){0}, 10, 5);

	ok(switches_to(choose_after(&progress, ABS_STUCK_PRECISION), SWEEP), "coarse codes are swept");
	progress = walked((AbsFilter){0}, 10, 5);
	ok(switches_to(choose_after(&progress, ABS_STUCK_RADIUS), SHORT_CODES) &&
		   progress.trust == ABS_TRUST_TO_RULE_OUT,
	   "short codes rule out what is beyond a radius");
	ok(switches_to(choose_after(&progress, ABS_STUCK_TOO_MANY), SWEEP), "or else a sweep does");
	progress = walked((AbsFilter){0}, 10, 5);
	progress.exact_radius = false;
	ok(choose_after(&progress, ABS_STUCK_RADIUS).kind == ABS_DO_END, "a rough radius ends a scan");
}

static void
test_radius(void)
{
	AbsProgress progress = asked_for(5000, unindexed);

	progress.may_sample = true;
	ok(choose_after(&progress, ABS_REVIEW).kind == ABS_DO_SAMPLE, "a high limit takes a sample");

	AbsProgress full = progress;

	abs_note_sample(&progress, 50);
	ok(switches_to(choose_after(&progress, ABS_REVIEW), SHORT_CODES) &&
		   progress.trust == ABS_TRUST_TO_RULE_OUT,
	   "and if few rows are within the radius, rules out the others at once");
	abs_note_sample(&full, 50000);
	ok(choose_after(&full, ABS_REVIEW).kind == ABS_DO_SWITCH && full.trust == ABS_TRUST_BY_GAMMA,
	   "but not if many are");

	progress = asked_for(1, unindexed);
	abs_note_range(&progress);
	full = progress;
	ok(switches_to(choose_after(&progress, ABS_REVIEW), SHORT_CODES), "a range is never walked");
	abs_note_sample(&full, 50000);
	ok(switches_to(choose_after(&full, ABS_REVIEW), ABS_SORT), "a wide one is sorted");

	progress = walked(unindexed, 30, 10);
	abs_note_range(&progress);
	ok(switches_to(choose_after(&progress, progress.outcome), SHORT_CODES) &&
		   progress.trust == ABS_TRUST_TO_RULE_OUT,
	   "a range after a walk starts afresh");
}

static void
test_child_plans(void)
{
	AbsFilter filter = unindexed;

	filter.matches = (AbsMatchPlan){.present = true, .can_pause = true, .expected = 1000};

	AbsProgress progress = asked_for(10, filter);
	AbsAction action = choose_after(&progress, ABS_REVIEW);

	ok(action.kind == ABS_DO_COLLECT && action.amount >= 1000, "few matches are collected first");
	progress.collected = true;

	AbsProgress wrong = progress;

	progress.matches = (AbsMatchCount){.state = ABS_MATCHES_COMPLETE, .found = 1000, .blocks = 900};
	ok(switches_to(choose_after(&progress, ABS_REVIEW), FILTER_FIRST), "and then ranked");
	wrong.matches.found = action.amount;
	ok(switches_to(choose_after(&wrong, ABS_REVIEW), ABS_WALK), "unless they prove to be many");

	filter = unindexed;
	filter.plain_is_join = true;
	progress = walked(filter, 40, 0);
	ok(choose_after(&progress, ABS_REVIEW).kind == ABS_DO_TRY_PLAIN, "a join's plan is tried");
	progress.tried_plain = true;
	progress.plain_rows = 3;
	ok(switches_to(choose_after(&progress, ABS_REVIEW), ABS_SORT), "and wins if it ends");
}

static void
test_planning(void)
{
	AbsProgress all = {.sources = sources, .has_order = true, .passing = model.rows, .missing = 10};
	AbsProgress few = all;

	few.passing = 100;
	ok(fabs(abs_choose(&all, &model).ns - 130000 - abs_fetch_ns(&model, 10)) < 1,
	   "a plan is priced for its walk");
	ok(fabs(abs_choose(&few, &model).ns - 21830000 - abs_fetch_ns(&model, 10000)) < 1,
	   "or for the way it will end by");
}

/* Whatever a scan meets, each choice takes at most two child plans, and no dead end is retried. */
static bool
makes_progress(uint64_t seed)
{
	AbsFilter filter = unindexed;

	filter.has_plain = abs_random_below(&seed, 2);
	filter.plain_is_join = abs_random_below(&seed, 2);
	filter.matches = (AbsMatchPlan){.present = abs_random_below(&seed, 2),
									.can_pause = abs_random_below(&seed, 2),
									.expected = abs_random_below(&seed, 30000)};

	AbsProgress progress = asked_for(1 + abs_random_below(&seed, 300), filter);
	AbsOutcome outcome = ABS_REVIEW;

	for (int choices = 0; choices < 20 && progress.way != ABS_SORT; choices++)
	{
		bool was_sweeping = progress.running && progress.way == SWEEP;
		AbsAction action;

		for (int plans = 0; (action = choose_after(&progress, outcome)).kind >= ABS_DO_COLLECT;)
		{
			if (++plans > 2)
				return false;
			progress.collected |= action.kind == ABS_DO_COLLECT;
			progress.tried_plain |= action.kind == ABS_DO_TRY_PLAIN;
			progress.plain_rows = -1;
			if (action.kind == ABS_DO_COLLECT && filter.matches.expected < action.amount)
				progress.matches =
					(AbsMatchCount){ABS_MATCHES_COMPLETE, filter.matches.expected, 0, 100};
		}
		if (progress.running &&
			(progress.exhausted & 1U << progress.way || (was_sweeping && progress.way != SWEEP) ||
			 (progress.changes > 1 && progress.way == ABS_WALK)))
			return false;
		progress.tried += 1 + abs_random_below(&seed, 100);
		outcome =
			progress.way == SWEEP || abs_random_below(&seed, 2) ? ABS_REVIEW : ABS_STUCK_TOO_MANY;
	}
	return true;
}

int
main(void)
{
	int failures = 0;

	test_first_choice();
	test_reviews();
	test_sifting();
	test_hope();
	test_trying_in_table_order();
	test_being_stuck();
	test_radius();
	test_child_plans();
	test_planning();
	for (uint64_t seed = 0; seed < 5000; seed++)
		failures += !makes_progress(seed);
	ok(failures == 0, "random scans make progress");
	return tap_done();
}
