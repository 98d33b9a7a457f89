/*
 * pending.h
 *	  The list of a navigable graph's new nodes, in the formats that have no backlog.
 */
#ifndef ABS_WRITE_PENDING_H
#define ABS_WRITE_PENDING_H

#include "storage/index.h"

/*
 * Makes the graph navigable without the dead nodes and with the list from "first" on, whose
 * inserts must have finished.
 */
extern void abs_cover_pending(AbsIndex *index, AbsNodeId first, size_t memory);

#endif
