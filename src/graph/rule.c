/*
 * rule.c
 *	  The stopping rules.  They are stated on distances, and keys are squares.
 */
#include "graph/rule.h"

/*
 * The automatic bound has k places and some spare ones, which are counted in a
 * unit that grows with the root of k: a quarter of one at gamma = 0, and one more
 * for the square of each step of gamma.  The values are fitted.  To fit them
 * again, run the benchmark's "queries" section with --set abs.max_beam_width=N,
 * and take for each k and gamma the N that gives most queries a second at the
 * recall reached.
 */
#define UNIT_PLACES 6
#define UNIT_PER_ROOT 3.3
#define LEAST_UNITS 0.25
#define GAMMA_STEP 0.05

/* Beyond this size the unit grows as the fourth root of it.  See the "scale" section. */
#define LARGE_NODES 200000

/* Nodes that a sketched search visits for each place in its beam. */
#define UNSKETCHED_FACTOR 6

void
abs_rule_reset(AbsRuleState *state, const AbsRule *rule)
{
	bool has_beam = rule->kind == ABS_RULE_BEAM || rule->kind == ABS_RULE_HYBRID;
	bool has_bound = rule->max_width > 0 && abs_rule_uses_gamma(rule->kind);

	state->rule = *rule;
	state->first = (AbsEntry){.key = INFINITY};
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
		double slack = rule->gamma * sqrt(limit);

		limit = state->first.key + slack * (2 * sqrt(state->first.key) + slack);
		state->exempt = state->first.id;
	}
	else if (abs_rule_uses_gamma(rule->kind))
		limit *= (1 + rule->gamma) * (1 + rule->gamma);

	state->bounded = state->bound.worst < limit;
	if (state->bounded)
	{
		limit = state->bound.worst;
		state->exempt = state->bound.heap.entries[0].id;
	}
	state->limit = limit;
}

/*
 * In many dimensions a small step in gamma takes in a great many nodes, so the
 * hardest queries are left to this bound.  It grows fast enough that raising
 * gamma always buys recall.  Sketches make a beam visit several nodes for each
 * of its places, so without them it has to be wider.
 */
size_t
abs_rule_auto_width(size_t k, double gamma, bool sketched, double nodes)
{
	double steps = gamma / GAMMA_STEP;
	double unit =
		(sketched ? 1 : UNSKETCHED_FACTOR) * (UNIT_PLACES + UNIT_PER_ROOT * sqrt((double) k));

	if (nodes > LARGE_NODES)
		unit *= sqrt(sqrt(nodes / LARGE_NODES));

	double width = (double) k + unit * (LEAST_UNITS + steps * steps);

	return width < (double) INT32_MAX ? (size_t) width : INT32_MAX;
}
