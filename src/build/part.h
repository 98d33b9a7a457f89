/*
 * part.h
 *	  Builds one part of an index in memory, and writes it.
 */
#ifndef ABS_PART_H
#define ABS_PART_H

#include "build/records.h"

/* Builds the records into the index, and passes on the guests to the files of later parts. */
extern void abs_part_build(AbsBuild *build, AbsRecordReader *reader, BufFile **parts);

#endif
