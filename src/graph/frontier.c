/*
 * frontier.c
 *	  Brings the nodes that a search will visit next to the front of its queue, and fetches them.
 */
#include "graph/frontier.h"

/*
 * Even a prefetch waits for its address to be translated, but several can wait at once.  So
 * a front that has run low is filled in one step, and the headers of the nodes that join it
 * are prefetched together.  The rest of a node is prefetched when it comes first.
 */
#define LOW_FRONT 2
#define FULL_FRONT 6
#define MAX_PREFETCHES 24

/* Reads to have in flight.  Fitted in the benchmark's "cold" section. */
#define LEAST_READS_AHEAD 3
#define READS_PER_CALM_VISIT 2

static size_t
wanted_in_front(const AbsSearch *search)
{
	if (search->store->waits)
		return 2 * (size_t) ABS_MAX_READS_AHEAD;
	return search->queue.front.count < LOW_FRONT ? FULL_FRONT : 0;
}

static inline void
fill_front(AbsSearch *search)
{
	AbsStore *store = search->store;
	AbsQueue *queue = &search->queue;
	size_t wanted = wanted_in_front(search);
	AbsNodeId joined[MAX_PREFETCHES + 1];
	int count = 0;
	uint32_t place;

	while ((place = abs_queue_take_due(queue, wanted)) != 0)
	{
		while (place != 0)
		{
			AbsEntry entry = abs_queue_step(queue, &place);

			if (abs_entry_is_stale(search, entry))
				continue;
			abs_queue_push_front(queue, store->host, entry);
			joined[count] = entry.id;
			count += entry.key <= search->rule.limit && count < MAX_PREFETCHES;
		}
	}
	for (int i = 0; i < count && !store->waits; i++)
		store->prefetch(store, joined[i], ABS_NEED_HEADER);
}

void
abs_frontier_advance(AbsSearch *search)
{
	AbsStore *store = search->store;
	AbsHeap *front = &search->queue.front;

	while (front->count > 0 && abs_entry_is_stale(search, front->entries[0]))
		abs_heap_pop(front);
	fill_front(search);
	if (front->count == 0 || store->waits)
		return;

	AbsEntry next = front->entries[0];

	if (next.key <= search->rule.limit && next.id != search->prefetched)
		store->prefetch(store, next.id, store->sketches != NULL ? ABS_NEED_BOTH : ABS_NEED_EDGES);
	search->prefetched = next.id;
}

/*
 * While the search is still closing in, each visit finds better nodes than any queued, and
 * reads would be wasted.  So their number grows with the visits since it last came nearer.
 */
void
abs_frontier_read_ahead(AbsSearch *search)
{
	AbsStore *store = search->store;
	const AbsHeap *front = &search->queue.front;
	int wanted = LEAST_READS_AHEAD;

	for (size_t i = search->found_count; i > 0 && wanted < ABS_MAX_READS_AHEAD; i--)
	{
		if (search->found[i - 1].id == search->rule.first.id)
			break;
		wanted = ABS_MIN(wanted + READS_PER_CALM_VISIT, ABS_MAX_READS_AHEAD);
	}

	/* A heap of places in the front, by which to read that in order.  Half may be stale. */
	AbsEntry places[2 * ABS_MAX_READS_AHEAD + 2] = {{.key = front->entries[0].key}};
	AbsHeap order = {.entries = places, .count = 1};

	abs_idset_reserve(&search->announced, store->host, wanted);
	for (int i = 0; i < 2 * ABS_MAX_READS_AHEAD && wanted > 0 && order.count > 0; i++)
	{
		uint32_t place = abs_heap_pop(&order).tag;
		AbsEntry entry = front->entries[place];

		if (entry.key > search->rule.limit)
			break;
		for (size_t child = 2 * (size_t) place + 1;
			 child < ABS_MIN(2 * (size_t) place + 3, front->count); child++)
			abs_heap_push(&order,
						  (AbsEntry){.key = front->entries[child].key, .tag = (uint32_t) child});
		if (abs_entry_is_stale(search, entry))
			continue;
		wanted--;
		if (abs_idset_add(&search->announced, entry.id))
			store->prefetch(store, entry.id, ABS_NEED_BOTH);
	}
}
