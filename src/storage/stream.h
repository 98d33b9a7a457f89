/*
 * stream.h
 *	  Reads ahead of a pass over the groups.
 */
#ifndef ABS_STORAGE_STREAM_H
#define ABS_STORAGE_STREAM_H

#include "storage/index.h"

/* Which setting limits the reads in flight. */
typedef enum AbsStreamKind
{
	ABS_STREAM_QUERY,
	ABS_STREAM_MAINTENANCE
} AbsStreamKind;

/*
 * Announces that abs_group_read() will be called for so many groups in turn, from the
 * first.  An open index has one stream at a time.
 */
extern void abs_stream_begin(AbsIndex *index, uint32 groups, AbsStreamKind kind);

/* Makes the group's page the one that the index has pinned, if it is the next of a stream. */
extern void abs_stream_take(AbsIndex *index, uint32 group);

/* Does nothing if there is no stream. */
extern void abs_stream_end(AbsIndex *index);

#endif
