/*
 * passes.h
 *	  Gives entries in order, from passes over a source too large to hold.
 */
#ifndef ABS_SOURCE_PASSES_H
#define ABS_SOURCE_PASSES_H

#include "base/heap.h"

typedef struct AbsPasses AbsPasses;

struct AbsPasses
{
	AbsHost *host;

	/* Offers every entry, each under the same key as in any earlier pass. */
	void (*make_pass)(void *context);
	void *context;

	size_t size;	  /* about how many entries a pass keeps */
	AbsHeap nearest;  /* the entries kept and not yet taken */
	AbsEntry ceiling; /* during a pass, no later entry is kept */
	AbsEntry floor;	  /* the passes so far have covered all up to this */
	bool done;

	/* Then "nearest" is no heap.  The least entry is first, and the rest by falling id. */
	bool by_id;
};

/* "expected" is a guess at how many entries will be taken.  Keys must be finite. */
extern void abs_passes_init(AbsPasses *passes, AbsHost *host, void (*make_pass)(void *context),
							void *context, double expected, bool by_id);

/* For make_pass.  An entry whose key is above ceiling.key need not be offered. */
extern void abs_passes_offer(AbsPasses *passes, AbsEntry entry);

/* Whether the pass has had to leave an entry out. */
extern bool abs_passes_are_full(const AbsPasses *passes);

/* Returns the next entry, or NULL if there are no more.  Take it from passes->nearest. */
extern const AbsEntry *abs_passes_peek(AbsPasses *passes);

/* No entry still to come has a lesser key.  This makes no pass. */
static inline double
abs_passes_least_key(const AbsPasses *passes)
{
	if (passes->nearest.count > 0)
		return passes->nearest.entries[0].key;
	return passes->done ? INFINITY : passes->floor.key;
}

#endif
