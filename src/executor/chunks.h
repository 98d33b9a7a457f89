/*
 * chunks.h
 *	  Finds and copies the chunks of values in a heap's TOAST table.
 */
#ifndef ABS_EXECUTOR_CHUNKS_H
#define ABS_EXECUTOR_CHUNKS_H

#include "storage/itemptr.h"
#include "utils/relcache.h"

/* With more chunks, copying them is most of the work. */
#define ABS_MAX_CHUNKS 8

#define ABS_FOUND_AT_ONCE 16

typedef struct AbsChunks
{
	Oid id; /* of the value */
	int count;
	ItemPointerData rows[ABS_MAX_CHUNKS];
} AbsChunks;

typedef struct AbsChunkTable
{
	Relation table;
	Relation *indexes;
	int index_count;

	/* The valid index, and its root as it was when opened. */
	Relation index;
	BlockNumber root;
	int root_level;
} AbsChunkTable;

extern void abs_chunks_open(AbsChunkTable *toast, Oid relid);
extern void abs_chunks_close(AbsChunkTable *toast);

/* Finds and prefetches the chunks of up to ABS_FOUND_AT_ONCE values.  It may miss some. */
extern void abs_chunks_find(const AbsChunkTable *toast, AbsChunks **values, int count);

/* Returns false unless those are the value's chunks, and have filled just so many bytes. */
extern bool abs_chunks_copy(const AbsChunkTable *toast, const AbsChunks *value, char *to,
							size_t size);

#endif
