/*
 * nursery.h
 *	  The first rows of an index that was built with too few to give it a centre.
 */
#ifndef ABS_WRITE_NURSERY_H
#define ABS_WRITE_NURSERY_H

#include "storage/index.h"

/*
 * Adds a row to an index that has no centre.  If the nursery is full, gives the
 * index its centre instead, and returns false.  The caller holds the writers' lock
 * exclusively.
 */
extern bool abs_nursery_add(AbsIndex *index, const float *vector, ItemPointer row);

#endif
