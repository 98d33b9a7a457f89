/*
 * part.h
 *	  Builds one part of an index in memory, and writes it.
 */
#ifndef ABS_PART_H
#define ABS_PART_H

#include "build/state.h"

/* Builds the arena's records into the index, and passes on guests to the files of later parts. */
extern void abs_part_build(AbsBuild *build, uint32 records, BufFile **parts);

#endif
