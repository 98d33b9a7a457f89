/*
 * prune.c
 *	  Chooses a node's neighbours from candidates.
 *
 * A candidate is *occluded* when a nearer neighbour is closer to it, by a factor
 * of alpha, than the node is.  With alpha = 1 that is the rule of HNSW and NSG.
 * Vamana takes those neighbours first and fills up with a larger alpha, so that
 * slack never crowds out an edge in a new direction.
 *
 * Nearest-first choice has one bad case.  In a tight cluster the near
 * candidates fill the list, or occlude the far ones by a hair, and the last
 * edges out of the cluster go.  Vamana therefore keeps some places for
 * *bridges*: candidates far beyond the others that only a clear win occludes.
 */
#include "graph/prune.h"

#include "space/edges.h"

typedef struct AbsPruneState
{
	double gap;	  /* to the closest of the neighbours compared so far */
	int compared; /* how many those are */
	bool chosen;
	uint8_t turn;
} AbsPruneState;

typedef struct Choice
{
	const AbsPruner *pruner;
	const AbsEntry *candidates;
	size_t chosen[ABS_MAX_DEGREE];
	int count;
} Choice;

static void
choose(Choice *choice, size_t from, size_t to, double alpha, int limit, uint32_t vetted)
{
	const AbsPruner *pruner = choice->pruner;
	double inverse = 1 / (alpha * alpha);

	for (size_t i = from; i < to && choice->count < limit; i++)
	{
		AbsPruneState *state = &pruner->states[i];
		const AbsEntry *candidate = &choice->candidates[i];
		double occluding = candidate->key * inverse;

		if (state->chosen)
			continue;
		while (candidate->tag >= vetted && state->compared < choice->count &&
			   state->gap >= occluding)
		{
			size_t other = choice->chosen[state->compared++];

			if (other < i)
			{
				double gap = pruner->gap(pruner->context, candidate, &choice->candidates[other]);

				state->gap = ABS_MIN(state->gap, gap);
			}
		}
		if (state->gap >= occluding)
		{
			state->chosen = true;
			state->turn = (uint8_t) choice->count;
			choice->chosen[choice->count++] = i;
		}
	}
}

static size_t
first_bridge(const AbsEntry *candidates, size_t count, int limit)
{
	double near = candidates[ABS_MIN(count, (size_t) limit) / 2].key;
	size_t first = count;

	while (first > 0 && abs_is_bridge(candidates[first - 1].key, near))
		first--;
	return first;
}

int
abs_prune(AbsPruner *pruner, AbsEntry *candidates, size_t count, int limit)
{
	Choice choice;
	AbsEntry kept[ABS_MAX_DEGREE];

	abs_sort_entries(candidates, count);
	if (count == 0 || pruner->params.kind == ABS_GRAPH_EFANNA)
	{
		pruner->direct = 0;
		for (int i = 0; i < limit; i++)
			pruner->turns[i] = (uint8_t) i;
		return (int) ABS_MIN(count, (size_t) limit);
	}

	if (count > pruner->capacity)
	{
		pruner->capacity = 2 * count;
		pruner->states =
			abs_resize(pruner->host, pruner->states, pruner->capacity, sizeof(AbsPruneState));
	}
	for (size_t i = 0; i < count; i++)
		pruner->states[i] = (AbsPruneState){.gap = INFINITY};
	choice.pruner = pruner;
	choice.candidates = candidates;
	choice.count = 0;

	if (pruner->params.kind == ABS_GRAPH_VAMANA)
	{
		size_t bridge = first_bridge(candidates, count, limit);
		int places = (int) ABS_MIN(count - bridge, (size_t) abs_bridge_places(limit));

		choose(&choice, 0, bridge, 1, limit - places, 0);
		choose(&choice, bridge, count, ABS_BRIDGE_ALPHA, choice.count + places, 0);
	}
	choose(&choice, 0, count, 1, limit, 0);
	pruner->direct = choice.count;
	choose(&choice, 0, count, pruner->params.alpha, limit, pruner->vetted);

	size_t rest = count;
	int front = choice.count;

	for (size_t i = count; i-- > 0;)
	{
		if (pruner->states[i].chosen)
		{
			kept[--front] = candidates[i];
			pruner->turns[front] = pruner->states[i].turn;
		}
		else
			candidates[--rest] = candidates[i];
	}
	memcpy(candidates, kept, choice.count * sizeof(AbsEntry));
	return choice.count;
}
