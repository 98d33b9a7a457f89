/*
 * load.h
 *	  Loads a part into the arena, and sets its duplicates aside.
 */
#ifndef ABS_LOAD_H
#define ABS_LOAD_H

#include "build/records.h"

/* Returns the number of duplicates. */
extern uint32 abs_part_load(AbsBuild *build, AbsRecordReader *reader);

#endif
