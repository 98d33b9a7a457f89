/*
 * log.h
 *	  Applies changed copies of pages, and logs the differences as one generic WAL record.
 */
#ifndef ABS_STORAGE_LOG_H
#define ABS_STORAGE_LOG_H

#include "access/generic_xlog.h"
#include "storage/bufmgr.h"

/* The buffer is locked exclusively. */
extern Page abs_log_copy(Buffer buffer);

/* Frees the copies, and skips any that is NULL.  There are at most MAX_GENERIC_XLOG_PAGES. */
extern void abs_log_changes(Relation rel, const Buffer *buffers, Page *copies, int count);

#endif
