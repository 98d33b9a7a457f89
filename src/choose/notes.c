/*
 * notes.c
 *	  Records in a scan's progress what it has met, and what was chosen.
 */
#include "choose/choice.h"

/* From here on, a source may leave out only what is surely beyond the radius. */
static void
end_at_radius(AbsProgress *progress)
{
	progress->ends_at_radius = true;
	progress->exhausted |= 1U << ABS_WALK;
	progress->trust = abs_is_automatic(progress) ? ABS_TRUST_TO_RULE_OUT : ABS_TRUST_NONE;
}

void
abs_note_sample(AbsProgress *progress, double within)
{
	progress->may_sample = false;
	progress->within = within;
	if (within < abs_still_wanted(progress))
		end_at_radius(progress);
}

void
abs_note_range(AbsProgress *progress)
{
	progress->missing = 1;
	progress->ends_at_radius = true;
	if (progress->changes == 0)
		end_at_radius(progress);
	else if (abs_is_running(progress, ABS_WALK) ||
			 (progress->running && progress->trust == ABS_TRUST_BY_GAMMA &&
			  !progress->sources[progress->way]->is_last))
		abs_note_outcome(progress, ABS_STUCK_RADIUS);
}

void
abs_note_sift(AbsProgress *progress, AbsMatchCount matches)
{
	progress->running &= !abs_is_on_matches(progress);
	progress->indexed = progress->matches;
	progress->matches = matches;
	progress->sifted = true;
}

void
abs_note_outcome(AbsProgress *progress, AbsOutcome outcome)
{
	progress->outcome = outcome;
	if (outcome < ABS_STUCK_NODES)
		return;
	progress->running = false;
	if (outcome == ABS_STUCK_RADIUS)
		end_at_radius(progress);
	else
		progress->exhausted |= 1U << progress->way;
	if (outcome == ABS_STUCK_PRECISION || outcome == ABS_STUCK_VACUUM)
		progress->trust = ABS_TRUST_NONE;
}

/* A source that none can follow has yet to give every other row, and so need not be replaced. */
AbsOutcome
abs_note_past_radius(AbsProgress *progress)
{
	if (!progress->exact_radius || !progress->sources[progress->way]->is_last)
		return ABS_STUCK_RADIUS;
	end_at_radius(progress);
	return ABS_REVIEW;
}

void
abs_note_action(AbsProgress *progress, const AbsAction *action)
{
	if (action->kind == ABS_DO_SWITCH)
	{
		bool was_on_matches = abs_is_on_matches(progress);

		progress->way = action->way;
		progress->running = action->way != ABS_SORT;
		progress->changes++;
		progress->may_sample = false;
		if (!was_on_matches || !abs_is_on_matches(progress))
		{
			progress->tried_before = abs_is_on_matches(progress) ? progress->tried : 0;
			progress->passed_before = abs_is_on_matches(progress) ? progress->passed : 0;
			progress->refused_before = abs_is_on_matches(progress) ? progress->refused : 0;
		}
		progress->next_review = progress->tried + ABS_FIRST_REVIEW;
		if (progress->changes == 1 && progress->avoids_walks && !abs_is_on_matches(progress))
			progress->first_pages = action->pass_pages;
	}
	if (progress->outcome != ABS_LIST)
	{
		progress->review_pages = action->review_pages;
		if (progress->tried >= progress->next_review)
			progress->next_review = 2 * progress->tried - progress->tried_before + 1;
	}
	progress->outcome = ABS_FOUND;
	progress->collected = false;
	progress->tried_plain = false;
}
