/*
 * frontier.h
 *	  Brings the nodes that a search will visit next to the front of its queue, and fetches them.
 */
#ifndef ABS_FRONTIER_H
#define ABS_FRONTIER_H

#include "graph/search.h"

/* In a search by sketches, the key of a node that has to be visited.  No limit keeps it out. */
#define ABS_ENTRY_POINT (-INFINITY)

/* The most reads to have in flight.  Fitted in the benchmark's "cold" section. */
#define ABS_MAX_READS_AHEAD 16

/* Moving an entry is so quick that a loop polls only for one in so many. */
#define ABS_ENTRIES_PER_POLL 1024

/* Whether an entry's node has been visited, or queued again as farther than it seemed. */
static inline bool
abs_entry_is_stale(const AbsSearch *search, AbsEntry entry)
{
	if (search->sketches == NULL)
		return false;
	if (abs_idset_has(&search->seen, entry.id))
		return true;
	if (!search->pools || entry.key == ABS_ENTRY_POINT)
		return false;

	const AbsPoolCell *cell = abs_pool_cell(search->pool, entry.id);

	return (cell->id == entry.id) & (cell->key > entry.key);
}

/* Afterwards the front's first entry is the node to visit next, or there is none. */
extern void abs_frontier_advance(AbsSearch *search);

/* After that, in a search by sketches: has a store that waits read the best nodes. */
extern void abs_frontier_read_ahead(AbsSearch *search);

#endif
