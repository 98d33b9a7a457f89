/*
 * rule.h
 *	  The stopping rules.
 */
#ifndef ABS_RULE_H
#define ABS_RULE_H

#include "graph/heap.h"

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
	double first;
	AbsBest top;
	AbsBest beam;
	AbsBest bound;
	double limit;	  /* stop at a node with this key or more... */
	AbsNodeId exempt; /* ...unless it is the node that set the limit */
	bool bounded;	  /* max_width set the limit */
} AbsRuleState;

extern void abs_rule_reset(AbsRuleState *state, const AbsRule *rule);
extern void abs_rule_count(AbsRuleState *state, AbsHost *host, double key, AbsNodeId id);

/* The automatic max_width. */
extern size_t abs_rule_auto_width(size_t k, double gamma);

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
