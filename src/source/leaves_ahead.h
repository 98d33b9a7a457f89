/*
 * leaves_ahead.h
 *	  Prefetches the leaves that a pass over the row tree is about to read.
 */
#ifndef ABS_SOURCE_LEAVES_AHEAD_H
#define ABS_SOURCE_LEAVES_AHEAD_H

#include "source/matches.h"
#include "storage/tree.h"

#define ABS_LEAVES_AHEAD 8
#define ABS_MOST_PLACED 48

/* A leaf that a pass over matches will soon read. */
typedef struct AbsForeseen
{
	AbsLeafGuess leaf;
	const uint64 *matches;
	size_t count;
	bool is_placed;
	uint16 places[ABS_MOST_PLACED]; /* where those seem to be */
} AbsForeseen;

typedef struct AbsLeavesAhead
{
	AbsTreeCursor *cursor;
	const AbsMatches *matches;
	AbsForeseen foreseen[ABS_LEAVES_AHEAD]; /* a ring */
	size_t passed;							/* of all that have been foreseen */
	size_t end;
} AbsLeavesAhead;

/* For a pass over all rows: the next few leaves from a key on.  Returns the key after them. */
extern uint64 abs_touch_leaves(AbsTreeCursor *cursor, uint64 key);

/* Forgets the leaves whose matches begin before "next", and looks further ahead from there. */
extern void abs_look_ahead(AbsLeavesAhead *ahead, const uint64 *next);

static inline void
abs_leaves_ahead_init(AbsLeavesAhead *ahead, AbsTreeCursor *cursor, const AbsMatches *matches)
{
	ahead->cursor = cursor;
	ahead->matches = matches;
	ahead->passed = ahead->end = 0;
}

/* The nearest leaf that has been foreseen, or NULL. */
static inline const AbsForeseen *
abs_first_foreseen(const AbsLeavesAhead *ahead)
{
	return ahead->passed < ahead->end ? &ahead->foreseen[ahead->passed % ABS_LEAVES_AHEAD] : NULL;
}

/* GCC drops a call to a function that does no more than prefetch. */
static pg_attribute_always_inline void
abs_prefetch_place(const AbsLayout *layout, const char *leaf, size_t place)
{
	const AbsEdgeFormat *format = &layout->shorts;
	const char *shorts = abs_leaf_shorts(layout, leaf);
	size_t size = format->words * sizeof(uint64);

	__builtin_prefetch(abs_leaf_nodes(layout, leaf) + place);
	for (size_t at = TYPEALIGN_DOWN(ABS_CACHE_LINE, place * size); at < (place + 1) * size;
		 at += ABS_CACHE_LINE)
		__builtin_prefetch(shorts + at, 0, 2);
	__builtin_prefetch(shorts + format->lengths_offset + place * sizeof(uint16), 0, 2);
	__builtin_prefetch(shorts + format->gains_offset + place, 0, 2);
	if (format->centres_offset > 0)
		__builtin_prefetch(shorts + format->centres_offset + place, 0, 2);
}

#endif
