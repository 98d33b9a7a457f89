/*
 * evict.c
 *	  Chooses the edge that a full node gives up for a new one.
 *
 * Pruning the whole list again would compare most of its pairs, to arrive at one edge: as a
 * rule, the longest that a shorter one occludes.  This looks for that from the longest down.
 */
#include "graph/evict.h"

/* Comparing all pairs has no branch to mispredict, and for so few beats a sort. */
static void
put_in_order(const AbsEntry *candidates, int count, const AbsEntry **order)
{
	uint32_t keys[ABS_MAX_DEGREE];

	for (int i = 0; i < count; i++)
	{
		uint64_t bits;

		/* Those of a positive double order as it does.  The place makes each key unique. */
		memcpy(&bits, &candidates[i].key, sizeof(bits));
		keys[i] = (uint32_t) (bits >> 40 << 8 & INT32_MAX) | (uint32_t) i;
	}
	for (int i = 0; i < count; i++)
	{
		int place = 0;

		for (int j = 0; j < count; j++)
			place += (int32_t) keys[j] < (int32_t) keys[i];
		order[place] = &candidates[i];
	}
}

static bool
is_occluded(const AbsPruner *pruner, const AbsEntry **order, int place, double alpha)
{
	double occluding = order[place]->key / (alpha * alpha);

	for (int i = 0; i < place; i++)
	{
		if (pruner->gap(pruner->context, order[place], order[i]) < occluding)
			return true;
	}
	return false;
}

int
abs_evict(const AbsPruner *pruner, const AbsEntry *candidates, int count, bool safe)
{
	const AbsEntry *order[ABS_MAX_DEGREE];
	const AbsEntry *spared = safe ? &candidates[count - 1] : NULL;
	int bridges = 0;

	put_in_order(candidates, count, order);
	while (pruner->params.kind == ABS_GRAPH_VAMANA && bridges < count / 2 &&
		   abs_is_bridge(order[count - 1 - bridges]->key, order[count / 2]->key))
		bridges++;
	for (int i = count - 1; i > 0 && pruner->params.kind != ABS_GRAPH_EFANNA; i--)
	{
		if (order[i] != spared &&
			is_occluded(pruner, order, i,
						i >= count - bridges ? ABS_BRIDGE_ALPHA : pruner->params.alpha))
			return (int) (order[i] - candidates);
	}

	int last = count - 1 - (bridges > abs_bridge_places(count - 1) ? 0 : bridges);

	return (int) (order[last - (order[last] == spared)] - candidates);
}
