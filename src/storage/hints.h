/*
 * hints.h
 *	  Remembers the buffer in which this backend last found a block.
 *
 * A search spends more on reaching a page than on reading it, mostly in cache misses in the buffer
 * manager's hash table.  A hint lets a page's bytes be prefetched with no pin, and lets
 * ReadRecentBuffer(), which verifies it, skip the hash table.
 */
#ifndef ABS_STORAGE_HINTS_H
#define ABS_STORAGE_HINTS_H

#include "common/hashfn.h"
#include "storage/buf_internals.h"
#include "utils/rel.h"

#include "compat.h"

/* A static one needs only "most", a power of two. */
typedef struct AbsHints
{
	int most;
	uint32 mask;
	Buffer *buffers;
} AbsHints;

extern void abs_hints_allocate(AbsHints *hints);

/* For a hint that seems right.  Returns false if the block must be read in the ordinary way. */
extern bool abs_hint_pin(Relation rel, BlockNumber block, Buffer hint);

static inline uint32
abs_hint_salt(Relation rel)
{
	return murmurhash32(abs_relation_number(rel));
}

/* Blocks may share a place, so it may hold another's hint. */
static inline Buffer *
abs_hint_for(AbsHints *hints, uint32 salt, BlockNumber block)
{
	if (unlikely(hints->buffers == NULL))
		abs_hints_allocate(hints);
	return &hints->buffers[(salt + block) & hints->mask];
}

/* Only a guess, so it needs no lock.  A temporary table may have the number of another. */
static inline bool
abs_hint_seems_right(Relation rel, BlockNumber block, Buffer hint)
{
	if (hint <= InvalidBuffer || RelationUsesLocalBuffers(rel))
		return false;

	const BufferDesc *descriptor = GetBufferDescriptor(hint - 1);

	return descriptor->tag.blockNum == block &&
		   abs_tag_relation_number(descriptor->tag) == abs_relation_number(rel);
}

#endif
