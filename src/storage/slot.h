/*
 * slot.h
 *	  Reads slots.
 */
#ifndef ABS_STORAGE_SLOT_H
#define ABS_STORAGE_SLOT_H

#include "storage/buffer.h"

extern const char *abs_slot_fault(const AbsLayout *layout, const AbsSlot *slot);
extern void abs_slot_check(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);

/* These leave the page share-locked, until abs_page_release(). */
extern const AbsSlot *abs_slot_read(AbsIndex *index, AbsNodeId id);
extern const char *abs_group_read(AbsIndex *index, uint32 group, uint32 *used);

/* Of a slot whose page is locked: the cell at a place, and an owner's cell or NULL. */
extern AbsCell *abs_slot_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, int place);
extern AbsCell *abs_slot_find_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot,
								   AbsNodeId owner, AbsSlotKind kind);

typedef struct AbsOwnedRow
{
	uint64 row;		 /* packed */
	AbsNodeId owner; /* a node or a list */
} AbsOwnedRow;

/* Appends an AbsOwnedRow for each row pointer in a group. */
extern void abs_group_rows(AbsIndex *index, uint32 group, AbsItems *out);

/* The code of a node whose page is locked. */
extern const AbsCode *abs_slot_code(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);

/* Copies of a slot's header, and of a node's code. */
extern AbsSlot abs_slot_header(AbsIndex *index, AbsNodeId id);
extern void abs_node_code(AbsIndex *index, AbsNodeId id, AbsCode *code);

/* The base layer's copy of a node, or ABS_NO_NODE for that. */
extern AbsNodeId abs_base_node(AbsIndex *index, AbsNodeId id, int layer);

/* Calls "visit" for each slot in use, with a copy of its header and no page locked. */
typedef void (*AbsSlotVisitor)(void *context, AbsNodeId id, const AbsSlot *header);
extern void abs_visit_slots(AbsIndex *index, AbsSlotVisitor visit, void *context);

#endif
