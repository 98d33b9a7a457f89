/*
 * rule.h
 *	  The stopping rules.
 */
#ifndef ABS_RULE_H
#define ABS_RULE_H

#include "base/heap.h"
#include "code/query.h"

typedef enum AbsRuleKind
{
	ABS_RULE_ADAPTIVE,
	ABS_RULE_BEAM,
	ABS_RULE_GREEDY,
	ABS_RULE_ADAPTIVE_V2,
	ABS_RULE_HYBRID
} AbsRuleKind;

typedef struct AbsRule
{
	AbsRuleKind kind;
	size_t k;
	double gamma;
	size_t width;	  /* b; raised to k */
	size_t max_width; /* bounds the rules that use gamma; raised to k; 0 for none */
} AbsRule;

/* A rule applied to the keys counted so far. */
typedef struct AbsRuleState
{
	AbsRule rule;
	AbsEntry first;
	AbsBest top;
	AbsBest beam;
	AbsBest bound;
	double limit;	  /* stop at a node with this key or more... */
	AbsNodeId exempt; /* ...unless it is the node that set the limit */
	bool bounded;	  /* max_width set the limit */
	size_t misses;	  /* nodes that proved to be outside that beam */
} AbsRuleState;

extern void abs_rule_reset(AbsRuleState *state, const AbsRule *rule);
extern void abs_rule_count(AbsRuleState *state, AbsHost *host, AbsRange range, AbsNodeId id);

/* The automatic max_width. */
extern size_t abs_rule_auto_width(size_t k, double gamma, bool sketched);

/*
 * A beam that is fed by estimates need not end: where their noise exceeds the
 * spread of the distances, nearly every node looks as if it might belong.  So the
 * bound also ends a search that has been let down too often: five times for each
 * place beyond the k-th, and once for every four places in all.
 */
static inline bool
abs_rule_is_spent(const AbsRuleState *state)
{
	size_t width = state->bound.size;

	return width > 0 && state->misses > 5 * (width - state->rule.k) + width / 4;
}

static inline bool
abs_rule_uses_gamma(AbsRuleKind kind)
{
	return kind != ABS_RULE_BEAM && kind != ABS_RULE_GREEDY;
}

/*
 * A node is not its own reason to stop: otherwise a greedy search for one
 * neighbour would end at its entry point.
 */
static inline bool
abs_rule_stops(const AbsRuleState *state, double key, AbsNodeId id)
{
	return key > state->limit || (key == state->limit && id != state->exempt);
}

#endif
