/*
 * route.c
 *	  Finds a search its entry point, through the upper layers.
 *
 * Greedy routing can end in the wrong one of many clusters, and a bounded search then
 * spends itself there.  Seen from outside, a cluster's nodes are all equally far.  On that
 * sign, a beam routes again.
 */
#include "graph/route.h"

/* The k best keys of a search that is lost lie within this factor.  At k = 1 they always do. */
#define LOST_SPREAD 1.05

AbsNodeId
abs_search_descend(AbsSearch *search, AbsNodeId entry, int from, int to)
{
	AbsRule rule = abs_rule_wary_beam(1, 1);

	for (int layer = from; layer > to; layer--)
	{
		abs_search_start(search, ABS_SEARCH_LINK, &rule, layer, entry);
		abs_search_run(search);

		const AbsFound *nearest = abs_search_nearest(search);

		if (nearest == NULL)
			return ABS_NO_NODE;
		entry = nearest->link;
	}
	return entry;
}

bool
abs_search_sees_one_cluster(const AbsSearch *search)
{
	return search->rule.top.worst <= LOST_SPREAD * search->rule.first.key;
}

bool
abs_search_seems_lost(const AbsSearch *search, AbsStop stop)
{
	const AbsRuleState *state = &search->rule;

	/* Without sketches, a search can run out of patience long before gamma tapers. */
	bool lasted =
		stop == ABS_STOP_MAX_WIDTH || (stop == ABS_STOP_RULE && state->rule.gamma > 0 &&
									   abs_rule_has_outlasted(state, state->rule.patience));

	return lasted && abs_search_sees_one_cluster(search);
}

AbsNodeId
abs_search_reroute(AbsSearch *search, AbsNodeId entry, int from)
{
	const AbsRuleState *lost = &search->rule;
	AbsRule rule =
		abs_rule_wary_beam(ABS_MAX(lost->bound.size, (size_t) ABS_MAX(lost->rule.patience, 1)), 0);
	AbsSearch routing;

	if (from == 0)
		return ABS_NO_NODE;
	abs_search_init(&routing, search->store, search->query);
	routing.counts = search->counts;
	routing.hidden_within = search->hidden_within;
	abs_search_start(&routing, ABS_SEARCH_LINK, &rule, 1,
					 abs_search_descend(&routing, entry, from, 1));
	abs_search_run(&routing);
	search->counts = routing.counts;

	const AbsFound *nearest = abs_search_nearest(&routing);

	entry = nearest != NULL && nearest->key.low * LOST_SPREAD < lost->first.key ? nearest->link
																				: ABS_NO_NODE;
	abs_search_free(&routing);
	return entry;
}
