/*
 * check_backlog.h
 *	  Checks an index's backlog.
 */
#ifndef ABS_INSPECT_CHECK_BACKLOG_H
#define ABS_INSPECT_CHECK_BACKLOG_H

#include "inspect/check_report.h"

/* Once the slots have been learned.  Marks the backlog's nodes as listed and pending. */
extern void abs_check_backlog(AbsCheck *check);

#endif
