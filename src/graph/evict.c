/*
 * evict.c
 *	  Chooses the edge that a full node gives up for a new one.
 *
 * That is the one that a shorter edge occludes most clearly.  To drop the longest of those that
 * are occluded at all, as pruning the list again would, costs a graph its long edges by and by.
 */
#include "graph/evict.h"

/* Comparing all pairs has no branch to mispredict, and for so few beats a sort. */
void
abs_evict_order(const AbsEntry *edges, int count, AbsEntry *order)
{
	uint32_t keys[ABS_MAX_DEGREE];

	for (int i = 0; i < count; i++)
	{
		uint64_t bits;

		/* Those of a positive double order as it does.  The place makes each key unique. */
		memcpy(&bits, &edges[i].key, sizeof(bits));
		keys[i] = (uint32_t) (bits >> 40 << 8 & INT32_MAX) | (uint32_t) i;
	}
	for (int i = 0; i < count; i++)
	{
		int place = 0;

		for (int j = 0; j < count; j++)
			place += (int32_t) keys[j] < (int32_t) keys[i];
		order[place] = edges[i];
	}
}

int
abs_evict(const AbsGraphParams *params, const AbsEntry *order, const double *gaps, int count,
		  AbsNodeId spared)
{
	double for_bridges = ABS_BRIDGE_ALPHA * ABS_BRIDGE_ALPHA / (params->alpha * params->alpha);
	double least = 1;
	int bridges = 0;
	int worst = 0;

	while (params->kind == ABS_GRAPH_VAMANA && bridges < count / 2 &&
		   abs_is_bridge(order[count - 1 - bridges].key, order[count / 2].key))
		bridges++;
	for (int i = 1; i < count && params->kind != ABS_GRAPH_EFANNA; i++)
	{
		double share =
			gaps[i] / order[i].key * (i >= count - bridges ? ABS_MAX(for_bridges, 1) : 1);

		if (share < least && order[i].id != spared)
		{
			least = share;
			worst = i;
		}
	}
	if (worst > 0)
		return worst;

	int last = count - 1 - (bridges > abs_bridge_places(count - 1) ? 0 : bridges);

	return last - (order[last].id == spared);
}
