/*
 * depth.c
 *	  How far a batch goes down an order of estimates that come with no bounds.
 *
 * Each row that passes is measured, and is a *hit* if it is among the best so far.  All that is
 * assumed of the estimates is that hits get rarer, as a power of their place in the order.  So a
 * batch goes on to a multiple of the place of its last hit, and good estimates end it soon.  A
 * margin of so many standard errors does worse, since a code errs most on the rare word that it
 * has merged away, and the rows measured so far do not show that.
 *
 * Either count of places will do.  A filter may pass only the nearest rows, or only the others.
 */
#include "postgres.h"

#include "scan/depth.h"

/*
 * The share of the nearest rows that may be missed at gamma = 0, and its rate of decay with gamma.
 * Judge a change to these by the benchmark's "maxsim" section, on all its sets.
 */
#define MOST_MISSES 0.2
#define MISSES_RATE 32.0
#define HIT_EXPONENT 1.5

/* Of the misses that a target allows, so that a sample of queries will show it to be met. */
#define TARGET_SHARE 0.5

static double
misses_allowed(const AbsSettings *settings)
{
	if (settings->target_recall != ABS_OPTION_UNSET)
		return TARGET_SHARE * (1 - settings->target_recall);
	return MOST_MISSES * exp(-MISSES_RATE * settings->gamma);
}

bool
abs_is_deep_enough(const AbsDepth *depth, const AbsScan *scan, size_t rows)
{
	const AbsProgress *progress = &scan->progress;
	const AbsRequest *request = &scan->request;

	if (!abs_goes_by_depth(scan) || !abs_trusts_estimates(progress, progress->way) ||
		depth->now.measured == 0 || (progress->missing > 0 && depth->distance <= request->radius))
		return false;

	/* The last of few hits says less of where the next might be. */
	double misses = misses_allowed(&request->settings) * (double) Max(rows, 1);
	double factor = 1 + pow(misses, -1 / HIT_EXPONENT);

	return (double) depth->now.given >= factor * (double) Max(depth->last_hit.given, 1) ||
		   (double) depth->now.measured >= factor * (double) Max(depth->last_hit.measured, 1);
}
