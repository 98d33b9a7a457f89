/*
 * leaves_ahead.c
 *	  Prefetches the leaves that a pass over the row tree is about to read.
 *
 * Short codes take as long to come from memory as their arithmetic takes, and the processor cannot
 * foresee the next page.  A pass over matches prefetches row pointers some leaves ahead.  Nearer
 * by, it finds the matches among those, and prefetches their codes, unless the leaf has too many.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "source/leaves_ahead.h"

#define PLACED_AHEAD 2

/* A match is sought among so many places around a guess.  A power of two. */
#define PLACES_SEARCHED 32

#define SYSTEM_PAGE 4096

/* How a leaf's rows lie along the table. */
typedef struct Spread
{
	double start;
	double scale;
	int count;
} Spread;

/*
 * Even a prefetch waits for its address to be translated.  Those waits overlap in a short loop, so
 * this comes first to each of the system's pages.
 */
static pg_attribute_always_inline void
touch_leaves(const char **leaves, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		for (size_t at = 0; at < BLCKSZ && leaves[i] != NULL; at += SYSTEM_PAGE)
			__builtin_prefetch(leaves[i] + at);
	}
}

uint64
abs_touch_leaves(AbsTreeCursor *cursor, uint64 key)
{
	const char *leaves[ABS_LEAVES_AHEAD];
	AbsLeafGuess guess;
	size_t count = 0;

	for (; count < ABS_LEAVES_AHEAD && abs_tree_foresee(cursor, key, &guess); key = guess.high)
		leaves[count++] = guess.page;
	touch_leaves(leaves, count);
	return key;
}

/* Where a row would come in a table whose blocks were all equally full. */
static inline double
position_of(const AbsLeavesAhead *ahead, uint64 row)
{
	return (double) (int64) (row >> 16) * ahead->matches->rows_per_block +
		   (double) (int) (row & ABS_OFFSET_MASK);
}

/* For a leaf with so many rows, in that range. */
static Spread
spread_of(const AbsLeavesAhead *ahead, uint64 low, uint64 high, int count)
{
	double start = position_of(ahead, Max(low, FirstOffsetNumber));

	return (Spread){start, count / Max(position_of(ahead, high) - start, 1), count};
}

/* The first of the places to search.  Rows that vary in size put a guess off by a few. */
static inline int
guess_places(const AbsLeavesAhead *ahead, Spread spread, uint64 row)
{
	int place =
		(int) Max(Min((position_of(ahead, row) - spread.start) * spread.scale, spread.count), 0);

	return Max(Min(place - PLACES_SEARCHED / 2, spread.count - PLACES_SEARCHED), 0);
}

/* The leaf with the next of these matches, if it is known yet. */
static bool
foresee_leaf(AbsLeavesAhead *ahead, const uint64 *matches, size_t left, AbsForeseen *out)
{
	if (left == 0 || !abs_tree_foresee(ahead->cursor, matches[0], &out->leaf))
		return false;
	out->matches = matches;
	out->count = 1;
	out->is_placed = false;
	while (out->count < left && matches[out->count] < out->leaf.high)
		out->count++;
	return true;
}

static pg_attribute_always_inline void
prefetch_pointers(const AbsLeavesAhead *ahead, const AbsForeseen *seen)
{
	int capacity = ahead->cursor->index->layout.shorts.capacity;
	const ItemPointerData *rows = abs_leaf_rows(seen->leaf.page);

	if (seen->count * PLACES_SEARCHED >= (size_t) capacity)
	{
		abs_prefetch(rows, capacity * sizeof(ItemPointerData));
		return;
	}

	Spread spread = spread_of(ahead, seen->leaf.low, seen->leaf.high, capacity);

	for (size_t i = 0; i < seen->count; i++)
		abs_prefetch(rows + guess_places(ahead, spread, seen->matches[i]),
					 PLACES_SEARCHED * sizeof(ItemPointerData));
}

/* Right unless the two are 32,768 blocks apart, and quicker than packing the row. */
static inline bool
seems_before(const ItemPointerData *row, uint64 other)
{
	return (int32) (((uint32) row->ip_blkid.bi_lo << 16 | row->ip_posid) - (uint32) other) < 0;
}

/* The leaf is not pinned, so what is read of it may be anything. */
static void
place_matches(AbsLeavesAhead *ahead, AbsForeseen *seen)
{
	const AbsLayout *layout = &ahead->cursor->index->layout;
	const char *page = seen->leaf.page;
	const uint64 *matches = seen->matches;
	size_t count = seen->count;
	uint16 *places = seen->places;

	if (seen->is_placed || page == NULL || count > ABS_MOST_PLACED)
		return;

	int sorted = ((const volatile AbsTreePage *) abs_tree_page(page))->sorted;
	Spread spread =
		spread_of(ahead, seen->leaf.low, seen->leaf.high, Min(sorted, layout->shorts.capacity));
	const ItemPointerData *rows = abs_leaf_rows(page);
	int searched = (int) pg_prevpower2_32(Max(Min(spread.count, PLACES_SEARCHED), 1));

	for (size_t i = 0; i < count; i++)
		places[i] = (uint16) guess_places(ahead, spread, matches[i]);

	/* The searches go step by step together, with no branch, so that they overlap. */
	for (int step = searched / 2; step > 0; step /= 2)
	{
		for (size_t i = 0; i < count; i++)
			places[i] += step & -(int) seems_before(&rows[places[i] + step - 1], matches[i]);
	}
	for (size_t i = 0; i < count; i++)
		abs_prefetch_place(layout, page, places[i]);
	seen->is_placed = true;
}

/* Fills the ring.  If it is empty, that is from the match "next" on. */
static void
foresee_leaves(AbsLeavesAhead *ahead, const uint64 *next)
{
	const uint64 *end = ahead->matches->rows + ahead->matches->count;
	const char *leaves[ABS_LEAVES_AHEAD];
	size_t first = ahead->end;

	for (; ahead->end - ahead->passed < ABS_LEAVES_AHEAD; ahead->end++)
	{
		const AbsForeseen *last = &ahead->foreseen[(ahead->end - 1) % ABS_LEAVES_AHEAD];
		AbsForeseen *seen = &ahead->foreseen[ahead->end % ABS_LEAVES_AHEAD];

		if (ahead->passed < ahead->end)
			next = last->matches + last->count;
		if (!foresee_leaf(ahead, next, end - next, seen))
			break;
		leaves[ahead->end - first] = seen->leaf.page;
	}
	touch_leaves(leaves, ahead->end - first);
	for (size_t i = first; i < ahead->end; i++)
	{
		if (leaves[i - first] != NULL)
			prefetch_pointers(ahead, &ahead->foreseen[i % ABS_LEAVES_AHEAD]);
	}
}

void
abs_look_ahead(AbsLeavesAhead *ahead, const uint64 *next)
{
	while (ahead->passed < ahead->end &&
		   ahead->foreseen[ahead->passed % ABS_LEAVES_AHEAD].matches < next)
		ahead->passed++;
	if (ahead->end - ahead->passed <= PLACED_AHEAD + 1)
		foresee_leaves(ahead, next);
	for (size_t i = ahead->passed; i < Min(ahead->passed + PLACED_AHEAD, ahead->end); i++)
		place_matches(ahead, &ahead->foreseen[i % ABS_LEAVES_AHEAD]);
}
