/*
 * slots.h
 *	  Writes a part's graph to the slots of the index.
 */
#ifndef ABS_SLOTS_H
#define ABS_SLOTS_H

#include "build/state.h"
#include "storage/node_edit.h"

/* In the order of their use.  Those with a linker do one item of a job. */
extern void abs_part_assign_slots(AbsBuild *build);
extern void abs_part_write(AbsBuild *build, AbsLinker *linker, uint32 group);
extern void abs_part_merge(AbsBuild *build, AbsLinker *linker, uint32 guest);
extern void abs_part_join_ring(AbsBuild *build);

#endif
