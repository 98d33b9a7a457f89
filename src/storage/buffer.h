/*
 * buffer.h
 *	  Finds, pins and locks pages.
 */
#ifndef ABS_STORAGE_BUFFER_H
#define ABS_STORAGE_BUFFER_H

#include "storage/index.h"

extern Page abs_page_read(AbsIndex *index, uint64 block);
extern void abs_page_release(AbsIndex *index);
extern Buffer abs_buffer_pin(AbsIndex *index, uint64 block);
extern void abs_index_unpin(AbsIndex *index);
extern void abs_bytes_read(AbsIndex *index, uint64 block, void *out, size_t size);
extern void abs_page_init(Page page, uint32 tag, size_t used);
extern bool abs_page_is_valid(const char *page, uint32 tag);
extern void abs_page_check(AbsIndex *index, const char *page, uint64 block, uint32 tag);
extern uint32 abs_group_count(AbsIndex *index);

/*
 * A hint that a page will be read soon.  Returns where it probably lies, or NULL.  Nothing
 * pins it, so the address is good only for prefetching.
 */
extern const char *abs_page_foresee(AbsIndex *index, uint64 block);

/* Whether a group's first page has been taken for something else than slots. */
static inline bool
abs_is_taken(const AbsIndex *index, const char *page)
{
	return (*abs_page_tag(page) == ABS_PAGE_TREE && index->layout.has.row_tree) ||
		   (*abs_page_tag(page) == ABS_PAGE_BACKLOG && index->layout.has.backlog) ||
		   (*abs_page_tag(page) == ABS_PAGE_CENTRES && index->layout.has.more_centres);
}

#endif
