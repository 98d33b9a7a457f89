/*
 * drain.h
 *	  Gives the nodes of the backlog their edges, a batch at a time.
 *
 * No function here may be called under the writers' lock, except the first.
 */
#ifndef ABS_WRITE_DRAIN_H
#define ABS_WRITE_DRAIN_H

#include "storage/index.h"

/* Whether the backlog has reached its bound, by the handle's copy of the metapage. */
extern bool abs_backlog_is_full(const AbsIndex *index);

/* Before an insert: brings a navigable index's backlog within its bound, or waits for that. */
extern void abs_drain_for_room(AbsIndex *index);

/*
 * After one: drains a batch if there is one, or even less if "eager".  It waits for no
 * other drain, except in a navigable index that is drained eagerly.
 */
extern void abs_drain_batch(AbsIndex *index, bool eager);

/*
 * For vacuum: returns once every node that is there now has been drained, by whomever.  In a
 * navigable index it also does away with the edges to dead nodes.  It refreshes the handle.
 */
extern void abs_drain_all(AbsIndex *index, size_t memory);

/* Keeps other processes from draining a navigable index.  They do nothing in any other. */
extern void abs_cover_lock(AbsIndex *index);
extern void abs_cover_unlock(AbsIndex *index);

#endif
