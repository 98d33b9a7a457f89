/*
 * rule.h
 *	  The stopping rules.
 */
#ifndef ABS_RULE_H
#define ABS_RULE_H

#include "base/heap.h"
#include "space/codes.h"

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

	/* The automatic bound, in nodes scored by a search with sketches; or zeros. */
	double patience; /* beyond so many, gamma tapers off */
	double budget;
	bool unsketched; /* multiplies both by the factors below */
} AbsRule;

/*
 * Without sketches a search scores about twelve times as many nodes.  And no low estimate takes
 * it beyond its limit, so tapering costs more recall, and begins later still.  Judge a change by
 * L1 in the benchmark's "metrics" section.
 */
#define ABS_UNSKETCHED_WORK_FACTOR 12
#define ABS_UNSKETCHED_TAPER_FACTOR 72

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
	bool bounded;	  /* max_width or patience set the limit */
	size_t counted;
	size_t misses; /* nodes that proved to be outside the beam of max_width */
} AbsRuleState;

extern void abs_rule_reset(AbsRuleState *state, const AbsRule *rule);
extern void abs_rule_count(AbsRuleState *state, AbsHost *host, AbsRange range, AbsNodeId id);

/* The patience of the automatic bound, in an index of so many nodes. */
extern double abs_rule_patience(size_t k, double gamma, double nodes);

/* Gives a rule that uses gamma the automatic bound. */
extern void abs_rule_bound(AbsRule *rule, bool sketched, double nodes);

/* Adapts that bound to a search that has given up on its sketches. */
extern void abs_rule_for_scores(AbsRule *rule);

/* Multiplies that bound's patience, and gives it the budget to match. */
extern void abs_rule_prolong(AbsRule *rule, double factor);

/* Whether the search has done more work than scoring so many nodes by sketches, if any. */
static inline bool
abs_rule_has_outlasted(const AbsRuleState *state, double nodes)
{
	double factor = state->rule.unsketched ? ABS_UNSKETCHED_WORK_FACTOR : 1;

	return nodes > 0 && (double) state->counted > factor * nodes;
}

static inline bool
abs_rule_is_spent(const AbsRuleState *state)
{
	return abs_rule_has_outlasted(state, state->rule.budget);
}

/*
 * Misses allowed for each place in the beam beyond the k-th, and places that earn
 * one more.  They are about the least that cost no recall in the benchmark's
 * "queries" section; lower ones shorten its "geometry" section's uniform case.
 */
#define ABS_MISSES_PER_SPARE_PLACE 5
#define ABS_PLACES_PER_MISS 4

/*
 * A beam that is fed by estimates need not end: where their noise exceeds the
 * spread of the distances, nearly every node looks as if it might belong.  So the
 * bound also ends a search that has been let down too often.
 */
static inline bool
abs_rule_gives_up(const AbsRuleState *state)
{
	size_t width = state->bound.size;

	return width > 0 && state->misses > ABS_MISSES_PER_SPARE_PLACE * (width - state->rule.k) +
											width / ABS_PLACES_PER_MISS;
}

/* A beam that also gives up on failing estimates, the later the more "slack" it has. */
static inline AbsRule
abs_rule_wary_beam(size_t width, size_t slack)
{
	return (AbsRule){.kind = ABS_RULE_ADAPTIVE, .k = width, .max_width = width + slack};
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
