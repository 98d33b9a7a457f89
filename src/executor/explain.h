/*
 * explain.h
 *	  What EXPLAIN ANALYZE says about a search.
 */
#ifndef ABS_EXECUTOR_EXPLAIN_H
#define ABS_EXECUTOR_EXPLAIN_H

#include "compat.h"

#include ABS_EXPLAIN_HEADER
#include ABS_EXPLAIN_STATE_HEADER /* NOLINT(readability-duplicate-include): same before 18 */

#include "source/source.h"

/* Adds a run's counters to the totals, which then describe that run in all else. */
extern void abs_stats_add(AbsScanStats *total, const AbsScanStats *run);

/* "k" is PG_INT64_MAX if every row was wanted. */
extern void abs_explain_search(const AbsScan *scan, int64 k, double radius,
							   const AbsScanStats *total, int64 late_rows, ExplainState *es);

#endif
