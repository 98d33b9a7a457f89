/*
 * index.h
 *	  An open index.
 */
#ifndef ABS_STORAGE_INDEX_H
#define ABS_STORAGE_INDEX_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "storage/format.h"
#include "storage/host.h"

typedef struct AbsIndex
{
	AbsStore store; /* must be first */
	AbsMemoryHost memory;
	Relation rel;
	Snapshot snapshot; /* of a scan, or NULL */
	AbsMeta meta;	   /* as of the last abs_meta_refresh() */
	AbsLayout layout;
	AbsCodec *codec;
	char *centre; /* and then what the space derives from it */

	bool building; /* changes are not logged; the build logs whole pages at its end */
	BufferAccessStrategy strategy;
	struct AbsStream *stream; /* see stream.h */
	BlockNumber blocks;		  /* the relation has at least this many */
	BlockNumber table_blocks; /* see abs_row_check() */
	uint64 pages_read;

	/* The last page read stays pinned, until abs_index_unpin(). */
	Buffer buffer;
	BlockNumber block;
	bool locked;

	uint32 hint_salt;

	AbsEdge *draft_edges;
	AbsCode *gathered_code; /* from several places */
	AbsItems all_edges;		/* gathered from a chain */
} AbsIndex;

#define abs_corrupted(index, ...)                                                                  \
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),                                              \
					errmsg("index \"%s\" is corrupted", RelationGetRelationName((index)->rel)),    \
					errdetail(__VA_ARGS__), errhint("Rebuild it with REINDEX.")))

static inline AbsHost *
abs_index_host(AbsIndex *index)
{
	return &index->memory.host;
}

static inline uint64
abs_row_pack(const ItemPointerData *row)
{
	return (uint64) ItemPointerGetBlockNumberNoCheck(row) << 16 | row->ip_posid;
}

static inline void
abs_row_unpack(uint64 packed, ItemPointer row)
{
	ItemPointerSet(row, (BlockNumber) (packed >> 16), (OffsetNumber) packed);
}

/* No walk along a sound ring or list of nodes takes more steps than this. */
static inline uint64
abs_most_steps(const AbsIndex *index)
{
	return (uint64) index->blocks * index->layout.per_group;
}

#endif
