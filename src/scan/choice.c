/*
 * choice.c
 *	  Chooses among the ways of finding rows, and changes its mind by what it sees.
 *
 * The planner cannot know how many rows pass a filter, nor whether they lie near the
 * query.  So a scan starts with what is cheap, and *reviews* its way whenever that is
 * stuck, or has tried twice as many rows as at the last review.
 */
#include "postgres.h"

#include "scan/choice.h"
#include "scan/review.h"
#include "scan/sweep.h"
#include "scan/walk.h"

/* Rows to try before the first review of a way that is not stuck. */
#define FIRST_REVIEW 64

void
abs_chooser_init(AbsChooser *chooser, AbsQuest *quest)
{
	bool has_tree = abs_has_tree(&quest->index->layout) && quest->query != NULL;

	*chooser = (AbsChooser){
		.quest = quest,
		.trust = abs_is_automatic(quest) ? ABS_TRUST_BY_GAMMA : ABS_TRUST_NONE,
		.review_pages = INFINITY,
	};
	chooser->exhausted[ABS_WAY_WALK] = abs_wants_exact(quest);
	chooser->exhausted[ABS_WAY_SHORT_CODES] = !has_tree || quest->index->layout.shorts.words == 0;
	chooser->exhausted[ABS_WAY_MATCHES] = !has_tree || quest->request->filter.matches == NULL;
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
			abs_shortlist_start(quest, only_matches ? abs_complete_matches(quest) : NULL,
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
	AbsAdvice advice = abs_review(chooser);

	if (advice.why_plain != NULL)
		abs_chooser_give_up(chooser, advice.why_plain);
	else if (!abs_is_under_way(chooser, advice.best))
	{
		if (why == NULL && abs_complete_matches(quest) != NULL && advice.best != ABS_WAY_WALK)
			why = "the filter's indexes found few rows";
		else if (why == NULL)
			why = chooser->changes > 0 ? "the way before had become dearer"
									   : "cheapest for the limit";
		take_way(chooser, advice.best, advice.rows,
				 stop_reason != NULL ? stop_reason : stop_reasons[advice.best], why);
	}
	else if (advice.best == ABS_WAY_WALK)
		abs_walk_widen(chooser->way, advice.rows);
	else if (quest->tried >= chooser->next_review)
		chooser->next_review = 2 * quest->tried - chooser->tried_before + 1;
}

static void
choose_first(AbsChooser *chooser)
{
	const AbsQuest *quest = chooser->quest;

	if (abs_wants_exact(quest))
		review_way(chooser, "exact", "an exact answer is needed");
	else if (abs_wants_rule(quest))
		take_way(chooser, ABS_WAY_WALK, 0, "rule", "a rule was asked for");
	else if (abs_promises_certainty(quest))
		take_way(chooser, ABS_WAY_WALK, 0, "rule", "the graph is navigable");
	else if (!quest->request->filter.present && abs_starts_with_walk(chooser))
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
		chooser->trust = abs_is_automatic(quest) ? ABS_TRUST_TO_RULE_OUT : ABS_TRUST_NONE;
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
	else if (chooser->resting)
	{
		chooser->resting = false;
		take_way(chooser, chooser->kind, (double) quest->wanted, quest->stats.stop_reason,
				 quest->stats.why);
	}
	else if (quest->missing > 0 && chooser->kind != ABS_WAY_WALK &&
			 (quest->tried >= chooser->next_review ||
			  abs_pages_spent(chooser) > chooser->review_pages))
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
	if (!abs_plain_beats_list(chooser, rows))
		return false;
	abs_chooser_give_up(chooser, "many rows have no distance");
	return true;
}

void
abs_chooser_give_up(AbsChooser *chooser, const char *why)
{
	take_way(chooser, ABS_WAY_PLAIN, 0, "sort", why);
}

void
abs_chooser_rest(AbsChooser *chooser)
{
	chooser->resting = chooser->way != NULL;
	chooser->way = NULL;
	chooser->model.layout = NULL;
}
