/*
 * check_backlog.c
 *	  Checks an index's backlog.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "inspect/check_backlog.h"
#include "inspect/check_tree.h"
#include "storage/backlog.h"

static void
check_entries(AbsCheck *check, const char *page)
{
	const AbsLayout *layout = &check->index->layout;
	AbsEdge entry;

	for (int place = 0; place < abs_backlog_page(page)->count; place++)
	{
		abs_edge_get(&layout->shorts, abs_leaf_shorts(layout, page), place, &entry);

		AbsFacts *facts = entry.id < check->slots ? &check->facts[entry.id] : NULL;

		if (facts == NULL || facts->use != ABS_USE_NODE || facts->dead || facts->layer > 0 ||
			facts->listed)
		{
			abs_check_report(check, "broken chain", ABS_NO_NODE,
							 "slot %u does not belong in the backlog", entry.id);
			continue;
		}
		facts->listed = facts->pending = true;
		if (!abs_check_short_code(check->index, &entry))
			abs_check_report(check, "bad short code", entry.id, "the backlog has another node's");
	}
}

/* "step" counts from the page after the last, so those in use end the circle. */
static bool
is_in_place(const AbsCheck *check, BlockNumber block, const char *page, uint64 step)
{
	const AbsBacklog *backlog = &check->index->meta.backlog;
	const AbsBacklogPage *header = abs_backlog_page(page);
	uint64 left = check->backlog_pages - step;
	uint32 used = abs_backlog_pages(check->index);

	return abs_backlog_page_is_valid(&check->index->layout, page) &&
		   (left == 1) == (block == backlog->last) &&
		   (left > used || header->turn == backlog->next_turn - (uint32) left) &&
		   (left != used || block == backlog->first) && (!header->open || (left == 1 && used > 0));
}

static void
copy_page(AbsIndex *index, BlockNumber block, char *page)
{
	memset(page, 0, BLCKSZ);
	if (block < index->blocks)
		memcpy(page, abs_page_read(index, block), BLCKSZ);
	abs_page_release(index);
}

void
abs_check_backlog(AbsCheck *check)
{
	AbsIndex *index = check->index;
	uint32 used = abs_backlog_pages(index);
	PGAlignedBlock page;

	if (used > check->backlog_pages ||
		(index->meta.backlog.last == 0) != (check->backlog_pages == 0))
	{
		abs_check_report(check, "bad page", ABS_NO_NODE,
						 "the backlog has the wrong number of pages");
		return;
	}
	if (check->backlog_pages > 0)
		copy_page(index, index->meta.backlog.last, page.data);
	for (uint64 step = 0; step < check->backlog_pages; step++)
	{
		BlockNumber block = abs_backlog_page(page.data)->next;

		CHECK_FOR_INTERRUPTS();
		copy_page(index, block, page.data);
		if (!is_in_place(check, block, page.data, step))
		{
			abs_check_report(check, "bad page", ABS_NO_NODE,
							 "block %u is out of place in the backlog", block);
			return;
		}
		if (check->backlog_pages - step <= used)
			check_entries(check, page.data);
	}
}
