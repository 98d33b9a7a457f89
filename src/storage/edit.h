/*
 * edit.h
 *	  Changes to pages, each one atomic and logged as one record.
 */
#ifndef ABS_EDIT_H
#define ABS_EDIT_H

#include "storage/buffer.h"
#include "storage/log.h"

typedef struct AbsEdit
{
	AbsIndex *index;
	int count;
	uint64 blocks[MAX_GENERIC_XLOG_PAGES];
	Buffer buffers[MAX_GENERIC_XLOG_PAGES];
	AbsPageCopy copies[MAX_GENERIC_XLOG_PAGES]; /* none while building */
} AbsEdit;

/* Locks the pages of the slots, skipping ABS_NO_NODE, and the metapage if asked. */
extern void abs_edit_begin(AbsEdit *edit, AbsIndex *index, const AbsNodeId *ids, int count,
						   bool with_meta);
extern void abs_edit_begin_block(AbsEdit *edit, AbsIndex *index, uint64 block);
extern void abs_edit_begin_blocks(AbsEdit *edit, AbsIndex *index, const BlockNumber *blocks,
								  int count);
extern AbsMeta *abs_edit_begin_meta(AbsEdit *edit, AbsIndex *index);

/* The first looks, the second makes the page part of the record and returns where to write. */
extern const char *abs_edit_peek_page(AbsEdit *edit, uint64 block);
extern Page abs_edit_page(AbsEdit *edit, uint64 block);

/* Likewise, for less: only so many bytes may be used, which lie within the page's end. */
extern char *abs_edit_part(AbsEdit *edit, uint64 block, size_t offset, size_t size);

/*
 * Makes a page of zeros an empty page of slots, which means the same, in a record of its own.  A
 * page's first record is its image, which would otherwise have all the zeros within its end.
 */
extern void abs_edit_start_page(AbsEdit *edit, uint64 block);

extern AbsMeta *abs_edit_meta(AbsEdit *edit);

/* Applies and logs the changes, if there are any, and unlocks. */
extern void abs_edit_end(AbsEdit *edit);

extern void abs_bytes_fill(Page page, const void *bytes, size_t size, size_t done);
extern void abs_bytes_write(AbsIndex *index, uint64 block, const void *bytes, size_t size);

/* Inserts share the writers' lock.  Taking it exclusively waits for those under way. */
extern void abs_writers_lock(AbsIndex *index, bool exclusive);
extern void abs_writers_unlock(AbsIndex *index, bool exclusive);

#endif
