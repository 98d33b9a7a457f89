/*
 * backlog.h
 *	  The list of nodes that await their edges.  README has its invariants.
 */
#ifndef ABS_STORAGE_BACKLOG_H
#define ABS_STORAGE_BACKLOG_H

#include "base/heap.h"
#include "storage/index.h"

/* Those in use, by the handle's copy of the metapage. */
static inline uint32
abs_backlog_pages(const AbsIndex *index)
{
	return index->meta.backlog.next_turn - index->meta.backlog.first_turn;
}

/* The nodes that a page holds. */
extern int abs_backlog_capacity(const AbsLayout *layout);

/* Checks all that memory safety depends on. */
extern bool abs_backlog_page_is_valid(const AbsLayout *layout, const char *page);

/* Calls "visit" for each page in use, oldest first and share-locked, until it returns false. */
typedef bool (*AbsBacklogVisitor)(void *context, BlockNumber block, const char *page);
extern void abs_backlog_visit(AbsIndex *index, AbsBacklogVisitor visit, void *context);

/* These read every page in use. */
extern int64 abs_backlog_count(AbsIndex *index);
extern void abs_backlog_list(AbsIndex *index, AbsItems *out);

/*
 * Makes a heap of its nodes, keyed by estimates that are lowered by so many standard errors.
 * Without short codes the keys are minus infinity.  A search must come after this, or it could
 * miss a node that is linked in between.
 */
extern void abs_backlog_estimate(AbsIndex *index, const AbsQuery *query, double deviations,
								 AbsHeap *out);

#endif
