/*
 * log.h
 *	  Applies changed copies of pages, and logs the differences as one generic WAL record.
 */
#ifndef ABS_STORAGE_LOG_H
#define ABS_STORAGE_LOG_H

#include "access/generic_xlog.h"
#include "storage/bufmgr.h"

/* A page's worth of memory, of which the bytes in [from, to) stand for the page's. */
typedef struct AbsPageCopy
{
	char *bytes; /* NULL if nothing has been copied */
	size_t from;
	size_t to;
} AbsPageCopy;

/*
 * Has the copy take in those bytes too.  The buffer is locked exclusively.  Only a copy of the
 * whole page may change where the page ends, or anything beyond that.
 */
extern void abs_log_copy(Buffer buffer, AbsPageCopy *copy, size_t from, size_t to);

/* Frees the copies.  There are at most MAX_GENERIC_XLOG_PAGES. */
extern void abs_log_changes(Relation rel, const Buffer *buffers, AbsPageCopy *copies, int count);

#endif
