/*
 * load.h
 *	  Loads a part into the arena, and sets its duplicates aside.
 */
#ifndef ABS_LOAD_H
#define ABS_LOAD_H

#include "build/state.h"

/* Returns the number of records. */
extern uint32 abs_part_load(AbsBuild *build, BufFile *file);

/* Moves the duplicates among the arena's records to the end, and counts homes and guests. */
extern void abs_part_find_duplicates(AbsBuild *build, uint32 count);

#endif
