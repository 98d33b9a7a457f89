/*
 * nursery.h
 *	  The first rows of an index that was built with too few to give it a centre.
 */
#ifndef ABS_WRITE_NURSERY_H
#define ABS_WRITE_NURSERY_H

#include "storage/index.h"

/* These are for an index with no centre.  The caller holds the writers' lock exclusively. */
static inline bool
abs_nursery_has_room(const AbsIndex *index)
{
	return index->meta.nursery_rows < index->meta.nursery_size;
}

extern void abs_nursery_add(AbsIndex *index, const AbsValue *value, ItemPointer row);

/* Gives the index its centre, once there is no room for "value". */
extern void abs_nursery_close(AbsIndex *index, const AbsValue *value);

#endif
