/*
 * idset.h
 *	  A set of node ids whose size follows its contents, not the graph.
 */
#ifndef ABS_IDSET_H
#define ABS_IDSET_H

#include "base/host.h"

/* Open addressing.  ABS_NO_NODE marks an empty cell, and so is always a member. */
typedef struct AbsIdSet
{
	AbsNodeId *cells;
	size_t count;
	size_t mask;
} AbsIdSet;

static inline size_t
abs_hash_id(AbsNodeId id)
{
	return (size_t) (id * UINT64_C(0x9E3779B97F4A7C15) >> 30);
}

extern void abs_idset_clear(AbsIdSet *set);
extern void abs_idset_grow(AbsIdSet *set, AbsHost *host, size_t count);

/* Makes room for "extra" more ids.  Required before any use of a zeroed set. */
static inline void
abs_idset_reserve(AbsIdSet *set, AbsHost *host, size_t extra)
{
	if (4 * (set->count + extra) >= set->mask)
		abs_idset_grow(set, host, set->count + extra);
}

static inline AbsNodeId *
abs_idset_cell(const AbsIdSet *set, AbsNodeId id)
{
	size_t i = abs_hash_id(id) & set->mask;

	/* Being neither is rare, and testing for both at once keeps the branch predictable. */
	while (ABS_MIN(set->cells[i] ^ id, set->cells[i] ^ ABS_NO_NODE) != 0)
		i = (i + 1) & set->mask;
	return &set->cells[i];
}

static inline bool
abs_idset_has(const AbsIdSet *set, AbsNodeId id)
{
	return *abs_idset_cell(set, id) == id;
}

/* Returns whether the id is new. */
static inline bool
abs_idset_add(AbsIdSet *set, AbsNodeId id)
{
	AbsNodeId *cell = abs_idset_cell(set, id);
	bool added = *cell != id;

	*cell = id;
	set->count += added;
	return added;
}

#endif
