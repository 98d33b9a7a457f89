/*
 * explain.c
 *	  What EXPLAIN ANALYZE says about a search.
 */
#include "postgres.h"

#include "executor/explain.h"

void
abs_stats_add(AbsScanStats *total, const AbsScanStats *run)
{
	AbsScanStats before = *total;

	*total = *run;
	total->distances += before.distances;
	total->estimates += before.estimates;
	total->expansions += before.expansions;
	total->pages += before.pages;
	total->rechecks += before.rechecks;
}

static void
explain_way(const AbsMatches *matches, const AbsScanStats *stats, ExplainState *es)
{
	if (stats->why == NULL)
		return;
	ExplainPropertyText("Way", stats->way, es);
	ExplainPropertyText("Why", stats->why, es);
	if (stats->tried > 0 || es->format != EXPLAIN_FORMAT_TEXT)
	{
		ExplainPropertyInteger("Rows Tried Before", NULL, stats->tried, es);
		ExplainPropertyInteger("Rows Passed Before", NULL, stats->passed, es);
	}
	if (matches != NULL && matches->total.state == ABS_MATCHES_COMPLETE)
		ExplainPropertyFloat("Matches", NULL, matches->total.found, 0, es);
}

void
abs_explain_search(const AbsScan *scan, int64 k, double radius, const AbsScanStats *total,
				   int64 late_rows, ExplainState *es)
{
	const AbsSettings *settings = &scan->request.settings;

	ExplainPropertyText("Search", abs_search_name(settings->search), es);
	if (settings->search != ABS_SEARCH_EXACT && abs_rule_uses_gamma(settings->search))
		ExplainPropertyFloat("Gamma", NULL, settings->gamma, 3, es);
	if (settings->search == ABS_RULE_BEAM || settings->search == ABS_RULE_HYBRID)
		ExplainPropertyInteger("Beam Width", NULL, Max(settings->beam_width, k), es);
	if (k < PG_INT64_MAX)
		ExplainPropertyInteger("K", NULL, k, es);
	if (isfinite(radius))
		ExplainPropertyText("Radius", psprintf("%.5g", radius), es);
	explain_way(scan->matches, total, es);
	ExplainPropertyInteger("Distances", NULL, total->distances, es);
	ExplainPropertyInteger("Estimates", NULL, total->estimates, es);
	ExplainPropertyInteger("Expansions", NULL, total->expansions, es);
	ExplainPropertyInteger("Pages", NULL, total->pages, es);
	ExplainPropertyInteger("Rechecks", NULL, total->rechecks, es);
	if (late_rows > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Rows Found Too Late", NULL, late_rows, es);
	ExplainPropertyText("Stop Reason", total->stop_reason, es);
}
