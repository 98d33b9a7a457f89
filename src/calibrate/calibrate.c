/*
 * calibrate.c
 *	  Keeps the gammas of an index that has a target_recall.
 *
 * Builds, vacuum and analyze all lock out other vacuums, so no node is freed meanwhile.
 * Inserts may go on.  They only make the findings a little stale, as they will anyway.
 */
#include "postgres.h"

#include "calibrate/calibrate.h"
#include "calibrate/sample.h"
#include "options/options.h"
#include "storage/edit.h"
#include "storage/meta.h"

/* A high target takes more, so that its share of misses is so many whole queries. */
#define LEAST_SAMPLES 800
#define LEAST_MISSES 4

/* A calibration is stale once this share of the nodes have come or gone. */
#define STALE_SHARE 0.25

AbsCalibrationPlan
abs_calibration_plan(AbsIndex *index)
{
	AbsCalibrationPlan plan = {.target = abs_options(index->rel)->target_recall};

	if (plan.target == ABS_OPTION_UNSET || !abs_can_be_calibrated(&index->layout) ||
		!(index->meta.flags & ABS_META_HAS_CENTRE))
		return plan;

	int wanted = (int) Max(LEAST_SAMPLES, LEAST_MISSES / (1 - plan.target));

	plan.samples = palloc(wanted * sizeof(AbsNodeId));
	plan.count = abs_draw_nodes(index, wanted, plan.samples, &plan.census);
	return plan;
}

static void
store(AbsIndex *index, const AbsCalibration *calibration)
{
	AbsEdit edit;

	abs_edit_begin_meta(&edit, index)->calibration = *calibration;
	abs_edit_end(&edit);
}

/*
 * Pruning has dropped many edges to a sample's nearest neighbours in favour of those to the
 * sample, so hiding it leaves a hole.  That doubles the misses at k = 4, and hardly shows at
 * k = 10, which for its part needs a smaller gamma.  Held-out queries need about the mean:
 * see the benchmark's "calibrate" section.
 */
static void
allow_for_holes(float *gammas)
{
	gammas[ABS_ANCHOR_4] = (gammas[ABS_ANCHOR_4] + gammas[ABS_ANCHOR_10]) / 2;
}

void
abs_calibration_publish(AbsIndex *index, const AbsCalibrationPlan *plan,
						const AbsFindings *findings)
{
	double blocks = index->blocks - abs_pages_for(&index->layout, plan->census.free_slots);
	AbsCalibration calibration = {.target = (float) plan->target,
								  .nodes = (uint32) plan->census.nodes,
								  .blocks = (BlockNumber) Max(blocks, 1)};
	int short_at = -1;

	for (int anchor = 0; anchor < ABS_ANCHORS; anchor++)
	{
		if (!abs_findings_gamma(findings, anchor, plan->target, &calibration.gammas[anchor]))
			short_at = anchor;
	}
	allow_for_holes(calibration.gammas);
	store(index, &calibration);
	if (short_at < 0)
		return;
	ereport(WARNING,
			(errmsg("index \"%s\" may not reach its target_recall of %g",
					RelationGetRelationName(index->rel), plan->target),
			 errdetail("At the greatest gamma tried, the samples' recall for k = %d is %.4f.",
					   ABS_ANCHOR_K(short_at), abs_findings_best_recall(findings, short_at)),
			 errhint("Lower the target, or rebuild the index with a larger m.")));
}

void
abs_calibration_maintain(AbsIndex *index, double nodes_freed, size_t memory)
{
	abs_meta_refresh(index);

	AbsCalibration last = index->meta.calibration;

	/* First, since the rest may be cancelled. */
	if (nodes_freed > 0 && last.target > 0)
	{
		last.removed = (uint32) Min(last.removed + nodes_freed, PG_UINT32_MAX);
		store(index, &last);
	}
	if (!index->rel->rd_index->indisvalid)
		return;

	AbsCalibrationPlan plan = abs_calibration_plan(index);
	double changed = Max(fabs(plan.census.nodes - last.nodes), last.removed);

	if (plan.count == 0 ||
		(last.target == (float) plan.target && changed <= STALE_SHARE * last.nodes))
		return;

	AbsFindings *findings = palloc0(sizeof(AbsFindings));

	abs_pause_point("calibrating");
	abs_run_trial(index->rel, plan.samples, plan.count, plan.target, memory, findings);
	abs_calibration_publish(index, &plan, findings);
}
