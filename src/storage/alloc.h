/*
 * alloc.h
 *	  Finds room for slots, and gives it back.
 */
#ifndef ABS_STORAGE_ALLOC_H
#define ABS_STORAGE_ALLOC_H

#include "storage/node.h"

/* Adds groups to the relation, and returns the first. */
extern uint32 abs_groups_add(AbsIndex *index, uint32 count);

/* Takes a slot for a draft that is marked as reserved or, with NULL, for cells. */
extern AbsNodeId abs_room_reserve(AbsIndex *index, const AbsDraft *draft);

/* Frees a slot if it has that use. */
extern void abs_room_free(AbsIndex *index, AbsNodeId id, AbsUse use);

/* Tells the free space map that a group has room. */
extern void abs_group_advertise(AbsIndex *index, uint32 group);

/* Does so for all that have, by a pass.  Returns the number of pages with nothing in use. */
extern BlockNumber abs_room_advertise(AbsIndex *index);

#endif
