/*
 * spread.c
 *	  Keeps a search for a node's neighbours from spending itself in one tight cluster.
 */
#include "graph/spread.h"

void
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
