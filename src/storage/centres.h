/*
 * centres.h
 *	  The centres that an index gains after its first.
 */
#ifndef ABS_STORAGE_CENTRES_H
#define ABS_STORAGE_CENTRES_H

#include "storage/index.h"

/* Reads as many as the handle's copy of the metapage says there are. */
extern void abs_centres_read(AbsIndex *index, void *out);

extern uint32 abs_centres_hash(const AbsIndex *index, const void *centres, int count);

static inline AbsCentresPage *
abs_centres_page(const char *page)
{
	return (AbsCentresPage *) (page + ABS_BYTES_OFFSET);
}

#endif
