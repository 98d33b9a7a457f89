/*
 * backlog.c
 *	  Reads the list of nodes that await their edges.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "space/edges.h"
#include "storage/backlog.h"
#include "storage/buffer.h"

/* Nodes are drained by whole pages, and a page of mere ids would hold several batches. */
#define MAX_PAGE_NODES 128

typedef struct Lister
{
	AbsIndex *index;
	AbsItems *out;
} Lister;

typedef struct Estimator
{
	AbsIndex *index;
	AbsShortQuery *query; /* NULL without short codes */
	AbsHeap *out;
} Estimator;

int
abs_backlog_capacity(const AbsLayout *layout)
{
	return Min(layout->shorts.capacity, MAX_PAGE_NODES);
}

bool
abs_backlog_page_is_valid(const AbsLayout *layout, const char *page)
{
	return abs_page_is_valid(page, ABS_PAGE_BACKLOG) &&
		   ((const PageHeaderData *) page)->pd_lower == BLCKSZ &&
		   abs_backlog_page(page)->count <= abs_backlog_capacity(layout);
}

/* No page leaves the circle, so the way to the last is there however old the handle's copy is. */
void
abs_backlog_visit(AbsIndex *index, AbsBacklogVisitor visit, void *context)
{
	BlockNumber block = index->meta.backlog.first;
	BlockNumber last = index->meta.backlog.last;

	for (uint64 steps = 0, more = abs_backlog_pages(index) > 0; more; steps++)
	{
		CHECK_FOR_INTERRUPTS();

		const char *page = abs_page_read(index, block);
		BlockNumber next = abs_backlog_page(page)->next;

		if (!abs_backlog_page_is_valid(&index->layout, page) || steps > index->blocks)
			abs_corrupted(index, "Block %u does not belong to the backlog.", block);
		more = visit(context, block, page) && block != last;
		abs_page_release(index);
		block = next;
	}
}

static bool
count_page(void *count, BlockNumber block, const char *page)
{
	*(int64 *) count += abs_backlog_page(page)->count;
	return true;
}

int64
abs_backlog_count(AbsIndex *index)
{
	int64 count = 0;

	abs_backlog_visit(index, count_page, &count);
	return count;
}

static bool
list_page(void *context, BlockNumber block, const char *page)
{
	Lister *lister = context;

	for (int i = 0; i < abs_backlog_page(page)->count; i++)
		abs_items_add_id(lister->out, abs_index_host(lister->index),
						 abs_leaf_nodes(&lister->index->layout, page)[i]);
	return true;
}

void
abs_backlog_list(AbsIndex *index, AbsItems *out)
{
	abs_backlog_visit(index, list_page, &(Lister){index, out});
}

static bool
estimate_page(void *context, BlockNumber block, const char *page)
{
	Estimator *estimator = context;
	const AbsLayout *layout = &estimator->index->layout;
	const void *shorts = abs_leaf_shorts(layout, page);
	const AbsNodeId *ids = abs_leaf_nodes(layout, page);
	int count = abs_backlog_page(page)->count;
	AbsHeap *out = estimator->out;

	abs_heap_reserve(out, abs_index_host(estimator->index), count);
	for (int first = 0; first < count; first += ABS_SHORT_BATCH)
	{
		int size = Min(count - first, ABS_SHORT_BATCH);
		double keys[ABS_SHORT_BATCH];
		uint64 known =
			estimator->query == NULL
				? 0
				: abs_short_estimate(estimator->query, shorts, shorts, first, size, INFINITY, keys);

		for (int i = 0; i < size; i++)
			out->entries[out->count++] =
				(AbsEntry){.key = known >> i & 1 ? keys[i] : -INFINITY, .id = ids[first + i]};
	}
	return true;
}

void
abs_backlog_estimate(AbsIndex *index, const AbsQuery *query, double deviations, AbsHeap *out)
{
	Estimator estimator = {.index = index, .out = out};

	out->count = 0;
	if (abs_backlog_pages(index) == 0)
		return;
	if (index->layout.shorts.words > 0)
		estimator.query = abs_short_prepare(abs_index_host(index), &index->layout.shorts, query,
											deviations, INFINITY);
	abs_backlog_visit(index, estimate_page, &estimator);
	abs_heap_build(out);
}
