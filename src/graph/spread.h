/*
 * spread.h
 *	  Keeps a search for a node's neighbours from spending itself in one tight cluster.
 *
 * A short edge leads to a node much like this one, and pruning would keep only one of the two.
 * The rows of one document would fill the beam, and hide all other documents from a new node.
 * So a search that spreads follows such an edge only if it leads downhill from the best node.
 */
#ifndef ABS_SPREAD_H
#define ABS_SPREAD_H

#include "graph/search.h"

/* An edge is short if a new node is this many times as far from its start. */
#define ABS_SHORT_EDGE_FACTOR 2.5

typedef struct AbsShortness
{
	double length;	 /* an edge is short below this */
	double downhill; /* a key */
} AbsShortness;

static inline AbsShortness
abs_shortness_at(const AbsSearch *search, const AbsFound *found)
{
	return (AbsShortness){sqrt(found->score.distance) / ABS_SHORT_EDGE_FACTOR,
						  search->rule.first.id == found->id ? found->key.low : -INFINITY};
}

/* Without sketches, the length of an edge from search->expanding has to be measured. */
static inline bool
abs_is_skipped(const AbsSearch *search, const AbsShortness *from, const AbsFound *found,
			   const AbsCode *code)
{
	return found->key.low < search->floor ||
		   (found->key.low >= from->downhill && found->key.low <= search->rule.limit &&
			abs_code_distance(search->store->codec, search->expanding, code) <
				from->length * from->length);
}

/* With sketches: gives the edges that are not to be followed the last key. */
static inline void
abs_skip_short_edges(const AbsSearch *search, const AbsFound *found, int degree,
					 AbsEstimates *estimates)
{
	AbsShortness from = abs_shortness_at(search, found);
	uint16_t least = abs_to_bfloat16(from.length);
	uint16_t shortest = UINT16_MAX;

	for (int i = 0; i < degree; i++)
		shortest = ABS_MIN(shortest, estimates->lengths[i]);
	if (shortest >= least && search->floor == -INFINITY)
		return;
	for (int i = 0; i < degree; i++)
	{
		if ((estimates->lengths[i] < least && estimates->keys[i] >= from.downhill) ||
			estimates->keys[i] < search->floor)
			estimates->keys[i] = ABS_MAX(estimates->keys[i], ABS_ANY_KEY.high);
	}
}

/*
 * After a run that spreads: if the k best lie in a tight cluster, has the next run search for
 * the best nodes outside it, under this rule.  Returns whether they do.
 */
extern bool abs_search_beyond_cluster(AbsSearch *search, const AbsRule *rule);

#endif
