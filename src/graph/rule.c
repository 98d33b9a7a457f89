/*
 * rule.c
 *	  The stopping rules.  They are stated on distances, and keys are squares.
 */
#include "graph/rule.h"

/*
 * The automatic bound's patience for k = 1: so many nodes at gamma = 0, and more for the
 * square of each step of gamma.  It grows only slowly with k, since a longer list of
 * neighbours has a smaller share at its edge.  The values are fitted; judge a change by the
 * gate's "searches" scenario, and by the untuned recall in the benchmark's "queries" section.
 */
#define LEAST_PATIENCE 9
#define PATIENCE_PER_STEP 10.4
#define GAMMA_STEP 0.05
#define K_EXPONENT 0.2

/* Beyond this size it also grows as the cube root of it.  See the "scale" section. */
#define LARGE_NODES 100000

/* Few queries but hopeless ones last so many times the patience and k. */
#define BUDGET_FACTOR 10

void
abs_rule_reset(AbsRuleState *state, const AbsRule *rule)
{
	bool has_beam = rule->kind == ABS_RULE_BEAM || rule->kind == ABS_RULE_HYBRID;
	bool has_bound = rule->max_width > 0 && abs_rule_uses_gamma(rule->kind);

	state->rule = *rule;
	state->first = (AbsEntry){.key = INFINITY};
	state->counted = 0;
	state->misses = 0;
	abs_best_reset(&state->top, rule->k);
	abs_best_reset(&state->beam, has_beam && rule->width > rule->k ? rule->width : 0);
	abs_best_reset(&state->bound, has_bound ? ABS_MAX(rule->max_width, rule->k) : 0);
	state->limit = INFINITY;
	state->exempt = ABS_NO_NODE;
	state->bounded = false;
}

void
abs_rule_count(AbsRuleState *state, AbsHost *host, AbsRange range, AbsNodeId id)
{
	const AbsRule *rule = &state->rule;
	double key = ABS_MAX(range.high, 0);
	double counted = (double) ++state->counted;
	double patience = rule->patience * (rule->unsketched ? ABS_UNSKETCHED_TAPER_FACTOR : 1);
	bool tapers = patience > 0 && counted > patience;
	double gamma = tapers ? rule->gamma * cbrt(patience / counted) : rule->gamma;

	if (key < state->first.key)
		state->first = (AbsEntry){.key = key, .id = id};
	state->misses += range.low > state->bound.worst;
	abs_best_offer(&state->top, host, key, id);
	abs_best_offer(&state->beam, host, key, id);
	abs_best_offer(&state->bound, host, key, id);

	const AbsBest *basis = state->beam.size > 0 ? &state->beam : &state->top;
	double limit = basis->worst;

	state->exempt = basis->heap.entries[0].id;
	if (limit < INFINITY && rule->kind == ABS_RULE_ADAPTIVE_V2)
	{
		double slack = gamma * sqrt(limit);

		limit = state->first.key + slack * (2 * sqrt(state->first.key) + slack);
		state->exempt = state->first.id;
	}
	else if (abs_rule_uses_gamma(rule->kind))
		limit *= (1 + gamma) * (1 + gamma);

	state->bounded = (tapers && gamma > 0) || state->bound.worst < limit;
	if (state->bound.worst < limit)
	{
		limit = state->bound.worst;
		state->exempt = state->bound.heap.entries[0].id;
	}
	state->limit = limit;
}

/*
 * Where distances crowd together, a small step in gamma takes in a great many nodes, and
 * each is less likely to matter.  The work done so far shows how crowded they are.  Gamma
 * divided by its cube root leaves every query about the same chance that one more visit
 * finds a neighbour, and that is what takes the least work for a given recall.
 */
double
abs_rule_patience(size_t k, double gamma, double nodes)
{
	double steps = gamma / GAMMA_STEP;
	double patience =
		(LEAST_PATIENCE + PATIENCE_PER_STEP * steps * steps) * pow((double) k, K_EXPONENT);

	if (nodes > LARGE_NODES)
		patience *= cbrt(nodes / LARGE_NODES);
	return patience;
}

void
abs_rule_bound(AbsRule *rule, bool sketched, double nodes)
{
	size_t k = rule->kind == ABS_RULE_HYBRID ? ABS_MAX(rule->k, rule->width) : rule->k;

	rule->patience = abs_rule_patience(k, rule->gamma, nodes);
	rule->budget = BUDGET_FACTOR * (rule->patience + (double) k);
	rule->unsketched = !sketched;
}

/* Such a search's keys lie so close together that gamma would take in every node. */
void
abs_rule_for_scores(AbsRule *rule)
{
	rule->unsketched = true;
	rule->max_width = rule->k + (size_t) rule->patience;
}

void
abs_rule_prolong(AbsRule *rule, double factor)
{
	rule->budget += BUDGET_FACTOR * rule->patience * (factor - 1);
	rule->patience *= factor;
}
