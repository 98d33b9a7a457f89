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

/* Entries to choose those reads from.  Many are stale. */
#define ENTRIES_AHEAD (8 * ABS_MAX_READS_AHEAD)

/*
 * An entry that is stale now may not be so later.  So when it is tested must not depend on
 * the state of the store, or a query's answer would depend on what is cached.
 */
static inline void
fill_front(AbsSearch *search)
{
	AbsStore *store = search->store;
	AbsQueue *queue = &search->queue;
	size_t wanted = queue->front.count < LOW_FRONT ? FULL_FRONT : 0;
	AbsNodeId joined[MAX_PREFETCHES + 1];
	int count = 0;
	uint32_t place;

	while ((place = abs_queue_take_due(queue, wanted)) != 0)
	{
		for (size_t steps = 1; place != 0; steps++)
		{
			AbsEntry entry = abs_queue_step(queue, &place);

			if (steps % ABS_ENTRIES_PER_POLL == 0)
				store->host->poll();
			if (abs_entry_is_stale(search, entry))
				continue;
			abs_queue_push_front(queue, store->host, entry);
			joined[count] = entry.id;
			count += entry.key <= search->rule.limit && count < MAX_PREFETCHES;
		}
	}
	for (int i = 0; i < count && !store->cold; i++)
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
	{
		store->prefetch(store, next.id, search->sketches != NULL ? ABS_NEED_BOTH : ABS_NEED_EDGES);
		search->prefetched = next.id;
	}
}

/*
 * While the search is still closing in, each visit finds better nodes than any queued, and
 * reads would be wasted.  So their number grows with the visits since it last came nearer.
 */
void
abs_frontier_read_ahead(AbsSearch *search)
{
	AbsStore *store = search->store;
	int wanted = LEAST_READS_AHEAD;

	for (size_t i = search->found_count; i > 0 && wanted < ABS_MAX_READS_AHEAD; i--)
	{
		if (search->found[i - 1].id == search->rule.first.id)
			break;
		wanted = ABS_MIN(wanted + READS_PER_CALM_VISIT, ABS_MAX_READS_AHEAD);
	}

	AbsEntry entries[ENTRIES_AHEAD];
	AbsHeap best = {.entries = entries};
	size_t count = abs_queue_peek(&search->queue, entries, ENTRIES_AHEAD);

	/* The heap grows in place, behind the entries that are still to be read. */
	for (size_t i = 0; i < count; i++)
	{
		if (entries[i].key <= search->rule.limit && !abs_entry_is_stale(search, entries[i]))
			abs_heap_push(&best, entries[i]);
	}
	abs_idset_reserve(&search->announced, store->host, wanted);
	for (; wanted > 0 && best.count > 0; wanted--)
	{
		AbsNodeId id = abs_heap_pop(&best).id;

		if (abs_idset_add(&search->announced, id))
			store->prefetch(store, id, ABS_NEED_BOTH);
	}
}
