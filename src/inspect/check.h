/*
 * check.h
 *	  abs_check().
 */
#ifndef ABS_CHECK_H
#define ABS_CHECK_H

#include "nodes/execnodes.h"

#include "inspect/inspect.h"
#include "storage/chain.h"

/* What the first pass learns about each slot. */
typedef struct AbsSlotFacts
{
	uint8 kind; /* ABS_SLOT_UNUSED if the slot is bad */
	uint8 flags;
	uint8 layer;
	bool claimed; /* by the ring, or by a chain */
	bool listed;  /* as pending */
} AbsSlotFacts;

typedef struct AbsCheck
{
	AbsInspection inspection;
	AbsIndex *index;
	ReturnSetInfo *result;
	AbsSlotFacts *facts;
	uint64 slots;
	int64 faults;
	XLogRecPtr replayed; /* when the check began; invalid on a primary */
} AbsCheck;

/* check.c.  "node" may be ABS_NO_NODE. */
extern void abs_check_report(AbsCheck *check, const char *fault, AbsNodeId node, const char *detail,
							 ...) pg_attribute_printf(4, 5);

/* check_graph.c.  Returns whether the chains are sound, so that the rest can read them. */
extern bool abs_check_structure(AbsCheck *check);
extern void abs_check_navigable(AbsCheck *check);

/* check_rows.c */
extern void abs_check_rows(AbsCheck *check);

#endif
