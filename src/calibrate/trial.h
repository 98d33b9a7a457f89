/*
 * trial.h
 *	  Measures recall at a ladder of gammas, and picks the one for a target.
 */
#ifndef ABS_CALIBRATE_TRIAL_H
#define ABS_CALIBRATE_TRIAL_H

#include "calibrate/tally.h"
#include "storage/index.h"

#define ABS_RUNGS 19

typedef struct AbsLadders
{
	AbsTally tallies[ABS_ANCHORS][ABS_RUNGS];
} AbsLadders;

/* Those of several trials add up. */
typedef struct AbsFindings
{
	AbsLadders inside;	/* with only the samples hidden */
	AbsLadders outside; /* with their clusters too */
} AbsFindings;

/*
 * Searches for each of the nodes, and adds to the findings.  It goes no further up the
 * ladder than the target needs, and gives the samples about that much memory.
 */
extern void abs_run_trial(Relation rel, const AbsNodeId *ids, int count, double target,
						  size_t memory, AbsFindings *findings);

extern void abs_findings_add(AbsFindings *findings, const AbsFindings *other);

/* Returns false, and gives the greatest gamma tried, if none reaches the target. */
extern bool abs_findings_gamma(const AbsFindings *findings, int anchor, double target,
							   float *gamma);

/* The recall at the greatest gamma. */
extern double abs_findings_best_recall(const AbsFindings *findings, int anchor);

#endif
