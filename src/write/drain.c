/*
 * drain.c
 *	  Gives the nodes of the backlog their edges, a batch at a time.
 *
 * Each node is linked as an insert would link it, under the writers' lock.  What a cancelled
 * drain has linked stays linked, so a short statement_timeout still makes progress.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/latch.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "storage/backlog_edit.h"
#include "storage/meta.h"
#include "write/drain.h"
#include "write/link.h"
#include "write/navigable.h"

/*
 * Fewer than one insert in a hundred should have a batch to link.  Every walk reads the whole
 * backlog, which at its bound costs a fraction of the search.
 */
#define BATCH_NODES 256
#define MOST_BATCHES 4

/* Its heavyweight lock lets one process at a time add edges to a navigable graph. */
#define COVER_BLOCK ABS_CENTRE_BLOCK
#define COVER_POLL_MS 5

static uint32
batch_pages(const AbsIndex *index)
{
	return (BATCH_NODES - 1) / abs_backlog_capacity(&index->layout) + 1;
}

bool
abs_backlog_is_full(const AbsIndex *index)
{
	return abs_backlog_pages(index) > MOST_BATCHES * batch_pages(index);
}

static bool
needs_cover(const AbsIndex *index)
{
	return index->layout.has.backlog && index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
}

void
abs_cover_lock(AbsIndex *index)
{
	if (needs_cover(index))
		LockPage(index->rel, COVER_BLOCK, ExclusiveLock);
}

void
abs_cover_unlock(AbsIndex *index)
{
	if (needs_cover(index))
		UnlockPage(index->rel, COVER_BLOCK, ExclusiveLock);
}

/* Of a node in a page that has been claimed, and which therefore cannot die. */
static bool
is_linked(AbsIndex *index, AbsNodeId id)
{
	AbsHeader header = abs_header_read(index, id);

	if (!abs_is_live(&header) || header.layer > 0)
		abs_corrupted(index, "Slot %u does not belong in the backlog.", id);
	return !header.unlinked;
}

/* Returns false if that takes the exclusive lock and it has the shared. */
static bool
link_one(AbsIndex *index, AbsLinker *linker, AbsNodeId id, bool exclusive)
{
	abs_writers_lock(index, exclusive);
	abs_meta_refresh(index);

	bool done = abs_link_unlinked(index, linker, id, exclusive);

	abs_writers_unlock(index, exclusive);
	return done;
}

static void
link_again(AbsIndex *index, AbsLinker *linker, AbsNodeId id)
{
	abs_writers_lock(index, false);
	abs_meta_refresh(index);
	abs_relink(index, linker, id, 0);
	abs_writers_unlock(index, false);
}

/*
 * A run of nodes that are linked already is the work of a drain that was cut short, perhaps
 * before the last had its edges back.  A navigable graph's cover makes up for that anyway.
 */
static void
link_claimed(AbsIndex *index, AbsLinker *linker, const AbsClaim *claim)
{
	const AbsNodeId *ids = claim->nodes.items;
	size_t count = claim->nodes.count;

	for (size_t i = 0; i < count; i++)
	{
		abs_index_host(index)->poll();
		if (!is_linked(index, ids[i]))
		{
			if (!link_one(index, linker, ids[i], false))
			{
				abs_pause_point("insert-empty");
				link_one(index, linker, ids[i], true);
			}
			abs_pause_point("backlog-linked");
		}
		else if (!needs_cover(index) && (i + 1 == count || !is_linked(index, ids[i + 1])))
			link_again(index, linker, ids[i]);
	}
}

/* Drains the oldest closed pages that it can claim, unless there are fewer than "least". */
static void
drain_pages(AbsIndex *index, uint32 least, bool wait)
{
	AbsClaim claim = {0};
	AbsLinker linker;

	if (abs_backlog_claim(index, &claim, least, batch_pages(index), wait))
	{
		abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
		link_claimed(index, &linker, &claim);
		abs_backlog_release(index, &claim);
	}
}

/* The caller has locked COVER_BLOCK, so its claim is the start of the backlog. */
static void
drain_navigable(AbsIndex *index, uint32 most, size_t memory)
{
	AbsClaim claim = {0};
	AbsItems dead = {0};
	AbsLinker linker;

	/* A search under way may not know of these nodes, and is about to be led to them. */
	if (abs_backlog_claim(index, &claim, 1, most, true))
		abs_advance_epoch(index);
	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
	link_claimed(index, &linker, &claim);
	abs_cover_nodes(index, &claim.nodes, &dead, memory);
	abs_backlog_release(index, &claim);
	abs_drop_dead_edges(index, &dead);
}

/* Whether a page that was opened before that turn is still in use. */
static bool
lags_behind(const AbsIndex *index, uint32 turn)
{
	return (int32) (turn - index->meta.backlog.first_turn) > 0;
}

/*
 * Drains the first page at least, and in a navigable index up to "most".  A handle allocates where
 * it was opened, so each step has one of its own.
 */
static void
drain_step(AbsIndex *index, uint32 most, size_t memory)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph drain", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AbsIndex *own = abs_index_open(index->rel);

	if (needs_cover(own))
		drain_navigable(own, most, memory);
	else
		drain_pages(own, 1, true);
	abs_index_unpin(own);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	abs_meta_refresh(index);
}

/* Until no page that was opened before the turn "end" is in use, and once in any case. */
static void
drain_until(AbsIndex *index, uint32 end, uint32 most, size_t memory)
{
	do
	{
		uint32 first = index->meta.backlog.first_turn;

		drain_step(index, most, memory);
		if (lags_behind(index, end) && index->meta.backlog.first_turn == first)
			abs_corrupted(index, "The backlog's first page cannot be drained.");
	} while (lags_behind(index, end));
}

/*
 * For an insert, which covers a batch at a time so that a timeout leaves some done.  It polls for
 * the lock, since to queue behind autovacuum is to cancel it.
 */
static void
drain_navigable_until(AbsIndex *index, uint32 end, bool wait)
{
	while (!ConditionalLockPage(index->rel, COVER_BLOCK, ExclusiveLock))
	{
		if (!wait || !lags_behind(index, end))
			return;
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, COVER_POLL_MS,
				  PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		abs_meta_refresh(index);
	}
	abs_meta_refresh(index);
	if (lags_behind(index, end))
		drain_until(index, end, batch_pages(index), (size_t) maintenance_work_mem * 1024);
	abs_cover_unlock(index);
}

void
abs_drain_for_room(AbsIndex *index)
{
	uint32 end = index->meta.backlog.next_turn - MOST_BATCHES * batch_pages(index);

	if (needs_cover(index) && abs_backlog_is_full(index))
		drain_navigable_until(index, end, true);
}

void
abs_drain_batch(AbsIndex *index, bool eager)
{
	if (abs_backlog_pages(index) <= (eager ? 0 : batch_pages(index)))
		return;
	if (eager)
		abs_backlog_close(index);

	AbsBacklog backlog = index->meta.backlog;

	if (needs_cover(index) && eager)
		drain_navigable_until(index, backlog.next_turn, true);
	else if (needs_cover(index))
		drain_navigable_until(index, backlog.first_turn + 1, false);
	else
		drain_pages(index, eager || abs_backlog_is_full(index) ? 1 : batch_pages(index), false);
}

void
abs_drain_all(AbsIndex *index, size_t memory)
{
	abs_cover_lock(index);
	abs_backlog_close(index);
	drain_until(index, index->meta.backlog.next_turn, PG_UINT32_MAX, memory);
	abs_cover_unlock(index);
}
