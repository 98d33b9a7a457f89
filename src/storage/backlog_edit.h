/*
 * backlog_edit.h
 *	  Adds nodes to the backlog, and takes them off by whole pages.
 */
#ifndef ABS_STORAGE_BACKLOG_EDIT_H
#define ABS_STORAGE_BACKLOG_EDIT_H

#include "storage/backlog.h"

/* Pages that one process alone is draining. */
typedef struct AbsClaim
{
	AbsItems pages;
	AbsItems nodes; /* their ids, oldest first */
} AbsClaim;

/* Makes a reserved slot an unlinked node. */
extern void abs_backlog_add(AbsIndex *index, AbsNodeId id, const AbsCode *code);

/* Closes the last page, so that it too can be claimed. */
extern void abs_backlog_close(AbsIndex *index);

/*
 * Claims the oldest closed pages, up to "most".  It waits for those that another has claimed,
 * or else passes them over.  Returns false, having claimed none, if there are under "least".
 */
extern bool abs_backlog_claim(AbsIndex *index, AbsClaim *claim, uint32 least, uint32 most,
							  bool wait);

/* Takes those pages off the backlog: in one record, if they are its first. */
extern void abs_backlog_release(AbsIndex *index, AbsClaim *claim);

#endif
