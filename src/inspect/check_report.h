/*
 * check_report.h
 *	  The state of a check, and how its parts report a fault.
 */
#ifndef ABS_CHECK_REPORT_H
#define ABS_CHECK_REPORT_H

#include "nodes/execnodes.h"

#include "inspect/inspect.h"
#include "storage/chain.h"

/* What the first pass learns about each slot. */
typedef struct AbsFacts
{
	uint8 use; /* ABS_USE_NONE if the slot is bad */
	bool dead;
	bool pending;
	bool unlinked;
	uint8 layer;
	uint8 cells;  /* in use, and not yet met on a chain */
	bool claimed; /* by the ring */
	bool listed;  /* as pending, or in the backlog */
} AbsFacts;

typedef struct AbsCheck
{
	AbsInspection inspection;
	bool is_part; /* of the index that was named, so a fault must say which */
	AbsIndex *index;
	ReturnSetInfo *result;
	AbsFacts *facts;
	uint64 slots;
	uint64 tree_pages; /* among the groups */
	uint64 backlog_pages;
	int64 faults;
	XLogRecPtr replayed; /* when the check began; invalid on a primary */
} AbsCheck;

/* "node" may be ABS_NO_NODE. */
extern void abs_check_report(AbsCheck *check, const char *fault, AbsNodeId node, const char *detail,
							 ...) pg_attribute_printf(4, 5);

/* Raises an error if a standby has replayed anything since the check began. */
extern void abs_check_distrust_replay(const AbsCheck *check);

#endif
