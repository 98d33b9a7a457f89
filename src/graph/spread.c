/*
 * spread.c
 *	  Keeps a search for a node's neighbours from spending itself in one tight cluster.
 */
#include "graph/spread.h"

/* The sign of a cluster is a gap: more of its edges lead far off than to the middle distance. */
bool
abs_search_beyond_cluster(AbsSearch *search, const AbsRule *rule)
{
	AbsHeap *deferred = &search->deferred;
	double middle = 2 * search->rule.top.worst;
	double far = 2 * middle;
	ptrdiff_t lead = 0;
	size_t kept = 0;

	for (size_t i = 0; i < deferred->count; i++)
	{
		double key = deferred->entries[i].key;

		lead += (key > far && key < ABS_ANY_KEY.high) - (key > middle && key <= far);
	}
	if (lead <= 0)
		return false;

	for (size_t i = 0; i < deferred->count; i++)
	{
		if (deferred->entries[i].key >= far)
			deferred->entries[kept++] = deferred->entries[i];
	}
	deferred->count = kept;
	for (size_t i = 0; i < search->found_count; i++)
		search->found[i].counts &= search->found[i].key.low >= far;
	search->floor = far;
	abs_queue_clear(&search->queue);
	abs_search_widen(search, rule);
	return true;
}
