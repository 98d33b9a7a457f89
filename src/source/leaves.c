/*
 * leaves.c
 *	  One pass over the short codes in the row tree: those of all rows, or of some.
 *
 * Those of matches are first gathered into a private leaf, so that they too are estimated
 * in full batches.  The bytes take as long to come from memory as the arithmetic takes,
 * and the processor cannot foresee the next page.  So both kinds of pass prefetch.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "source/leaves.h"
#include "storage/tree.h"

/* A pass over matches prefetches this many leaves ahead. */
#define LEAVES_AHEAD 2

/* So few rows at the end of a leaf cost less to gather than a batch of their own does. */
#define MOST_GATHERED 16

/* A sample reads so many leaves, and its estimates have hardly any margin. */
#define SAMPLED_LEAVES 32
#define SAMPLE_DEVIATIONS 0.1

/* How a leaf's rows lie along the table. */
typedef struct Spread
{
	double start;
	double scale;
	int count;
} Spread;

/* A pass under way. */
typedef struct Reader
{
	AbsLeafPass pass;
	AbsPasses *passes;
	AbsTreeCursor cursor;
	int64 estimates;
	PGAlignedBlock gathered;
} Reader;

/*
 * An entry has a tag for the row's block, but no field for its offset.  That goes
 * in the lowest bits of the key, far below what an estimate can tell.
 */
static AbsEntry
make_entry(double key, AbsNodeId id, uint64 row)
{
	AbsEntry entry = {.id = id, .tag = (uint32) (row >> 16)};
	uint64 bits;

	memcpy(&bits, &key, sizeof(bits));
	bits = (bits & ~ABS_OFFSET_MASK) | (row & ABS_OFFSET_MASK);
	memcpy(&entry.key, &bits, sizeof(bits));
	return entry;
}

uint64
abs_entry_row(const AbsEntry *entry)
{
	uint64 bits;

	memcpy(&bits, &entry->key, sizeof(bits));
	return (uint64) entry->tag << 16 | (bits & ABS_OFFSET_MASK);
}

/* Whichever way the offset has moved it, the result is not above the estimate. */
double
abs_estimate_of(double key)
{
	uint64 bits;

	if (isinf(key))
		return key;
	memcpy(&bits, &key, sizeof(bits));
	bits = signbit(key) ? bits | ABS_OFFSET_MASK : bits & ~ABS_OFFSET_MASK;
	memcpy(&key, &bits, sizeof(bits));
	return key;
}

/* The greatest estimate worth offering.  It allows for the bits that an offset replaces. */
static double
threshold(const Reader *reader)
{
	double ceiling = Min(reader->passes->ceiling.key, -ABS_LEAST_ESTIMATE);

	return Min(ceiling + fabs(ceiling) * 0x1p-30 + 0x1p-1000, reader->pass.most);
}

/* GCC drops a call to a function that does no more than prefetch. */
static pg_attribute_always_inline void
prefetch_place(const AbsLayout *layout, const char *leaf, size_t place)
{
	const AbsEdgeFormat *format = &layout->shorts;
	const char *shorts = abs_leaf_shorts(layout, leaf);
	size_t size = format->words * sizeof(uint64);

	__builtin_prefetch(abs_leaf_rows(leaf) + place);
	__builtin_prefetch(abs_leaf_nodes(layout, leaf) + place);
	for (size_t at = TYPEALIGN_DOWN(ABS_CACHE_LINE, place * size); at < (place + 1) * size;
		 at += ABS_CACHE_LINE)
		__builtin_prefetch(shorts + at, 0, 2);
	__builtin_prefetch(shorts + format->lengths_offset + place * sizeof(uint16), 0, 2);
	__builtin_prefetch(shorts + format->gains_offset + place, 0, 2);
	if (format->centres_offset > 0)
		__builtin_prefetch(shorts + format->centres_offset + place, 0, 2);
}

static void
read_batch(Reader *reader, const char *leaf, const char *next, int first, int count)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	const AbsNodeId *nodes = abs_leaf_nodes(layout, leaf) + first;
	const ItemPointerData *rows = abs_leaf_rows(leaf) + first;
	const AbsShortQuery *query = reader->pass.query;
	double most = threshold(reader);
	double keys[ABS_SHORT_BATCH];
	uint64 near = query != NULL
					  ? abs_short_estimate(query, abs_leaf_shorts(layout, leaf),
										   abs_leaf_shorts(layout, next), first, count, most, keys)
					  : PG_UINT64_MAX >> (ABS_SHORT_BATCH - count);

	for (; near != 0; near &= near - 1)
	{
		int i = pg_rightmost_one_pos64(near);
		double key = query != NULL ? Max(keys[i], ABS_LEAST_ESTIMATE) : ABS_LEAST_ESTIMATE;

		if (nodes[i] != ABS_NO_NODE)
			abs_passes_offer(reader->passes, make_entry(key, nodes[i], abs_row_pack(&rows[i])));
	}
}

/* Reads its first so many places.  "next" is the leaf to prefetch meanwhile, or NULL. */
static void
read_leaf(Reader *reader, const char *leaf, const char *next, int count)
{
	for (int first = 0; first < count; first += ABS_SHORT_BATCH)
		read_batch(reader, leaf, next != NULL ? next : leaf, first,
				   Min(count - first, ABS_SHORT_BATCH));
	reader->estimates += count;
}

static void
read_gathered(Reader *reader)
{
	read_leaf(reader, reader->gathered.data, NULL, abs_tree_page(reader->gathered.data)->count);
	abs_tree_page(reader->gathered.data)->count = 0;
}

static inline void
gather(Reader *reader, const char *leaf, int place)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	char *gathered = reader->gathered.data;
	int at = abs_tree_page(gathered)->count++;

	abs_leaf_rows(gathered)[at] = abs_leaf_rows(leaf)[place];
	abs_short_copy(&layout->shorts, abs_leaf_shorts(layout, leaf), place,
				   abs_leaf_shorts(layout, gathered), at);
	if (at + 1 == Min(layout->shorts.capacity, ABS_SHORT_BATCH))
		read_gathered(reader);
}

static void
read_all(Reader *reader)
{
	for (uint64 low = 0; low != ABS_TREE_END;)
	{
		CHECK_FOR_INTERRUPTS();

		const char *leaf = abs_tree_seek(&reader->cursor, low);
		AbsLeafGuess next = {0};

		low = Max(abs_tree_page(leaf)->high, low + ((uint64) reader->pass.stride << 16));
		low = Min(low, ABS_TREE_END);
		if (abs_tree_foresee(&reader->cursor, low, &next))
			__builtin_prefetch(next.page);

		int count = abs_tree_page(leaf)->count;
		int rest = count % ABS_SHORT_BATCH <= MOST_GATHERED ? count % ABS_SHORT_BATCH : 0;

		read_leaf(reader, leaf, next.page, count - rest);
		for (int place = count - rest; place < count; place++)
		{
			if (next.page != NULL)
				prefetch_place(&reader->pass.index->layout, next.page, place);
			gather(reader, leaf, place);
		}
		abs_page_release(reader->pass.index);
	}
}

static bool
is_match(const uint64 *matches, size_t count, uint64 row)
{
	size_t after = abs_rows_lower_bound(matches, count, row + 1);

	return after > 0 && row < abs_match_end(matches[after - 1]);
}

/* Where a row would come in a table whose blocks were all equally full. */
static inline double
position_of(const Reader *reader, uint64 row)
{
	return (double) (int64) (row >> 16) * reader->pass.matches->rows_per_block +
		   (double) (int) (row & ABS_OFFSET_MASK);
}

/* For a leaf with so many rows, in that range. */
static Spread
spread_of(const Reader *reader, uint64 low, uint64 high, int count)
{
	double start = position_of(reader, Max(low, FirstOffsetNumber));

	return (Spread){start, count / Max(position_of(reader, high) - start, 1), count};
}

/* Vectors make rows of nearly one size, so this is seldom off by more than a few places. */
static inline int
guess_place(const Reader *reader, Spread spread, uint64 row)
{
	double place = (position_of(reader, row) - spread.start) * spread.scale + 0.5;

	return (int) Max(Min(place, spread.count - 1), 0);
}

static void
gather_matches(Reader *reader, const char *leaf, const uint64 *matches, size_t count)
{
	const AbsTreePage *header = abs_tree_page(leaf);
	const ItemPointerData *rows = abs_leaf_rows(leaf);
	int sorted = header->sorted;
	Spread spread = spread_of(reader, header->low, header->high, sorted);
	int place = 0;
	int error = 0; /* of the last guess; the next is likely to be off by as much */

	for (size_t i = 0; i < count && place < sorted; i++)
	{
		uint64 end = abs_match_end(matches[i]);
		int guess = guess_place(reader, spread, matches[i]);
		int least = place;

		place = Min(Max(guess + error, least), sorted - 1);
		while (place > least && abs_row_pack(&rows[place - 1]) >= matches[i])
			place--;
		while (place < sorted && abs_row_pack(&rows[place]) < matches[i])
			place++;
		error = place - guess;
		for (; place < sorted && abs_row_pack(&rows[place]) < end; place++)
			gather(reader, leaf, place);
	}
	for (place = sorted; place < header->count; place++)
	{
		if (is_match(matches, count, abs_row_pack(&rows[place])))
			gather(reader, leaf, place);
	}
}

/*
 * Prefetches what the next leaf with matches will need, by guessing their places there.
 * Returns how many matches that leaf has, or 0 if it is not known yet.
 */
static size_t
prefetch_matches(Reader *reader, const uint64 *matches, size_t left)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	AbsLeafGuess leaf;
	size_t count = 0;

	if (left == 0 || !abs_tree_foresee(&reader->cursor, matches[0], &leaf))
		return 0;

	Spread spread = spread_of(reader, leaf.low, leaf.high, layout->shorts.capacity);

	if (leaf.page != NULL)
		__builtin_prefetch(leaf.page);
	for (; count < left && matches[count] < leaf.high; count++)
	{
		if (leaf.page != NULL)
			prefetch_place(layout, leaf.page, guess_place(reader, spread, matches[count]));
	}
	return count;
}

static void
read_matches(Reader *reader)
{
	AbsIndex *index = reader->pass.index;
	const uint64 *next = reader->pass.matches->rows;
	size_t left = reader->pass.matches->count;
	size_t foreseen = 0; /* of the matches left */

	for (uint64 low = 0; left > 0;)
	{
		CHECK_FOR_INTERRUPTS();

		const char *leaf = abs_tree_seek(&reader->cursor, Max(low, next[0]));
		size_t here = 1;

		low = abs_tree_page(leaf)->high;
		while (here < left && next[here] < low)
			here++;

		/* A whole block may reach into the next leaf. */
		size_t done = here - (abs_match_end(next[here - 1]) > low);

		foreseen = Max(foreseen, here);
		for (int i = foreseen > here; i < LEAVES_AHEAD; i++)
			foreseen += prefetch_matches(reader, next + foreseen, left - foreseen);
		gather_matches(reader, leaf, next, here);
		abs_page_release(index);
		next += done;
		left -= done;
		foreseen -= done;
	}
}

int64
abs_pass_over_leaves(const AbsLeafPass *pass, AbsPasses *passes)
{
	Reader reader;

	reader.pass = *pass;
	reader.passes = passes;
	reader.estimates = 0;
	abs_tree_cursor_init(&reader.cursor, pass->index);
	abs_tree_page(reader.gathered.data)->count = 0;
	if (pass->matches != NULL)
		read_matches(&reader);
	else
		read_all(&reader);
	read_gathered(&reader);
	if (reader.cursor.branches != NULL)
		pfree(reader.cursor.branches);
	return pass->query != NULL ? reader.estimates : 0;
}

typedef struct Sample
{
	AbsLeafPass pass;
	AbsPasses within;
	int64 rows;
} Sample;

static void
take_sample(void *context)
{
	Sample *sample = context;

	sample->rows = abs_pass_over_leaves(&sample->pass, &sample->within);
}

double
abs_sample_leaves(AbsIndex *index, const AbsQuery *query, double radius, BlockNumber blocks)
{
	Sample sample = {.pass = {.index = index,
							  .most = abs_query_key_at(query, radius),
							  .stride = blocks / SAMPLED_LEAVES}};

	sample.pass.query = abs_short_prepare(abs_index_host(index), &index->layout.shorts, query,
										  SAMPLE_DEVIATIONS, sample.pass.most);
	abs_passes_init(&sample.within, abs_index_host(index), take_sample, &sample, INFINITY);
	abs_passes_peek(&sample.within);
	if (abs_passes_are_full(&sample.within))
		return 1;
	return (double) sample.within.nearest.count / (double) Max(sample.rows, 1);
}
