/*
 * alloc.h
 *	  Finds room for slots, and gives it back.
 */
#ifndef ABS_STORAGE_ALLOC_H
#define ABS_STORAGE_ALLOC_H

#include "storage/index.h"

/* Adds groups to the relation, and returns the first. */
extern uint32 abs_groups_add(AbsIndex *index, uint32 count);

/* Takes a slot and fills it from "image", marked as reserved.  "code" is a node's, or NULL. */
extern AbsNodeId abs_slot_reserve(AbsIndex *index, const AbsSlot *image, const AbsCode *code);

/* Frees a slot if it is of that kind. */
extern void abs_slot_free(AbsIndex *index, AbsNodeId id, AbsSlotKind kind);

/* Tells the free space map that a group has room. */
extern void abs_group_advertise(AbsIndex *index, uint32 group);

/* After a pass of those: lets inserts find the groups. */
extern void abs_room_publish(AbsIndex *index);

#endif
