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
explain_way(const AbsRequest *request, const AbsScanStats *stats, ExplainState *es)
{
	static const char *const names[ABS_WAYS] = {
		[ABS_WAY_WALK] = "walk",
		[ABS_WAY_SHORT_CODES] = "short codes",
		[ABS_WAY_MATCHES] = "filter first",
		[ABS_WAY_SWEEP] = "sweep",
		[ABS_WAY_PLAIN] = "sort",
	};
	const AbsMatches *matches = request->filter.matches;

	if (stats->why == NULL)
		return;
	ExplainPropertyText("Way", names[stats->way], es);
	ExplainPropertyText("Why", stats->why, es);
	if (stats->tried > 0 || es->format != EXPLAIN_FORMAT_TEXT)
	{
		ExplainPropertyInteger("Rows Tried Before", NULL, stats->tried, es);
		ExplainPropertyInteger("Rows Passed Before", NULL, stats->passed, es);
	}
	if (matches != NULL && matches->state == ABS_MATCHES_COMPLETE)
		ExplainPropertyFloat("Matches", NULL, matches->found, 0, es);
}

void
abs_explain_search(const AbsRequest *request, int64 k, double radius, const AbsScanStats *total,
				   int64 late_rows, ExplainState *es)
{
	const AbsSettings *settings = &request->settings;

	ExplainPropertyText("Search", abs_search_name(settings->search), es);
	if (settings->search != ABS_SEARCH_EXACT && abs_rule_uses_gamma(settings->search))
		ExplainPropertyFloat("Gamma", NULL, settings->gamma, 3, es);
	if (settings->search == ABS_RULE_BEAM || settings->search == ABS_RULE_HYBRID)
		ExplainPropertyInteger("Beam Width", NULL, Max(settings->beam_width, k), es);
	if (k < PG_INT64_MAX)
		ExplainPropertyInteger("K", NULL, k, es);
	if (isfinite(radius))
		ExplainPropertyText("Radius", psprintf("%.5g", radius), es);
	explain_way(request, total, es);
	ExplainPropertyInteger("Distances", NULL, total->distances, es);
	ExplainPropertyInteger("Estimates", NULL, total->estimates, es);
	ExplainPropertyInteger("Expansions", NULL, total->expansions, es);
	ExplainPropertyInteger("Pages", NULL, total->pages, es);
	ExplainPropertyInteger("Rechecks", NULL, total->rechecks, es);
	if (late_rows > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Rows Found Too Late", NULL, late_rows, es);
	ExplainPropertyText("Stop Reason", total->stop_reason, es);
}
