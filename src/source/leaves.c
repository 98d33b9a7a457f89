/*
 * leaves.c
 *	  One pass over the short codes in the row tree: those of all rows, or of some.
 *
 * Those that are few in their batch are first gathered into a private leaf, so that they too are
 * estimated in full ones.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "source/leaves.h"
#include "source/leaves_ahead.h"
#include "storage/tree.h"

/* So few rows of a batch cost less to gather than the whole of it does. */
#define MOST_GATHERED 16

/* No leaf has more batches. */
#define MAX_BATCHES (BLCKSZ / sizeof(ItemPointerData) / ABS_SHORT_BATCH + 1)

/* A sample reads so many leaves, and its estimates have hardly any margin. */
#define SAMPLED_LEAVES 32
#define SAMPLE_DEVIATIONS 0.1

/* A pass under way. */
typedef struct Reader
{
	AbsLeafPass pass;
	AbsPasses *passes;
	AbsTreeCursor cursor;
	int64 estimates;
	AbsLeavesAhead ahead;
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

/* The places from "first" on that have a bit in "wanted".  It prefetches the leaf "next". */
static void
read_batch(Reader *reader, const char *leaf, const char *next, int first, int count, uint64 wanted)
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
					  : wanted;

	reader->estimates += pg_popcount64(wanted);
	near &= wanted;

	/* If several rows are near here, some will be there too. */
	if ((near & (near - 1)) != 0 && next != leaf)
	{
		abs_prefetch(abs_leaf_nodes(layout, next) + first, count * sizeof(AbsNodeId));
		abs_prefetch(abs_leaf_rows(next) + first, count * sizeof(ItemPointerData));
	}
	for (; near != 0; near &= near - 1)
	{
		int i = pg_rightmost_one_pos64(near);
		double key = query != NULL ? Max(keys[i], ABS_LEAST_ESTIMATE) : ABS_LEAST_ESTIMATE;

		if (nodes[i] != ABS_NO_NODE)
			abs_passes_offer(reader->passes, make_entry(key, nodes[i], abs_row_pack(&rows[i])));
	}
}

static inline uint64
first_bits(int count)
{
	return PG_UINT64_MAX >> (ABS_SHORT_BATCH - count);
}

static void
read_gathered(Reader *reader)
{
	char *gathered = reader->gathered.data;
	int count = abs_tree_page(gathered)->count;

	if (count > 0)
		read_batch(reader, gathered, gathered, 0, count, first_bits(count));
	abs_tree_page(gathered)->count = 0;
}

static inline int
room_to_gather(const Reader *reader)
{
	return Min(reader->pass.index->layout.shorts.capacity, ABS_SHORT_BATCH) -
		   abs_tree_page(reader->gathered.data)->count;
}

/* For no more places than there is room for. */
static pg_attribute_always_inline void
gather(Reader *reader, const char *leaf, int place, int count)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	char *gathered = reader->gathered.data;
	int at = abs_tree_page(gathered)->count;

	memcpy(abs_leaf_rows(gathered) + at, abs_leaf_rows(leaf) + place,
		   count * sizeof(ItemPointerData));
	abs_shorts_copy(&layout->shorts, abs_leaf_shorts(layout, leaf), place,
					abs_leaf_shorts(layout, gathered), at, count);
	abs_tree_page(gathered)->count += count;
	if (room_to_gather(reader) == 0)
		read_gathered(reader);
}

/* Gathers the end of a leaf, from a place on, and prefetches that of the next. */
static void
gather_rest(Reader *reader, const char *leaf, const char *next, int place)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	size_t size = layout->shorts.words * sizeof(uint64);
	int end = abs_tree_page(leaf)->count;

	abs_prefetch((const char *) abs_leaf_shorts(layout, next) + place * size, (end - place) * size);
	__builtin_prefetch(abs_leaf_rows(next) + place);
	abs_prefetch_place(layout, next, end - 1);
	for (int count; place < end; place += count)
	{
		count = Min(end - place, room_to_gather(reader));
		gather(reader, leaf, place, count);
	}
}

static void
read_all(Reader *reader)
{
	for (uint64 low = 0, touched = 0; low != ABS_TREE_END;)
	{
		CHECK_FOR_INTERRUPTS();

		const char *leaf = abs_tree_seek(&reader->cursor, low);
		AbsLeafGuess guess = {0};

		low = Max(abs_tree_page(leaf)->high, low + ((uint64) reader->pass.stride << 16));
		low = Min(low, ABS_TREE_END);
		if (low >= touched && reader->pass.stride == 0)
			touched = abs_touch_leaves(&reader->cursor, low);
		if (abs_tree_foresee(&reader->cursor, low, &guess))
			__builtin_prefetch(guess.page);

		const char *next = guess.page != NULL ? guess.page : leaf;

		for (int first = 0; first < abs_tree_page(leaf)->count; first += ABS_SHORT_BATCH)
		{
			int count = Min(abs_tree_page(leaf)->count - first, ABS_SHORT_BATCH);

			if (count > MOST_GATHERED)
				read_batch(reader, leaf, next, first, count, first_bits(count));
			else
				gather_rest(reader, leaf, next, first);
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

/* The first place from "least" on whose row is not before this one, or "end". */
static inline int
find_place(const ItemPointerData *rows, int least, int end, int guess, uint64 row)
{
	int place = Min(Max(guess, least), end);

	while (place > least && abs_row_pack(&rows[place - 1]) >= row)
		place--;
	while (place < end && abs_row_pack(&rows[place]) < row)
		place++;
	return place;
}

/* Sets a bit for each place that has a match.  "guesses" may be NULL. */
static void
mark_matches(const char *leaf, const uint64 *matches, size_t count, const uint16 *guesses,
			 uint64 *marks)
{
	const AbsTreePage *header = abs_tree_page(leaf);
	const ItemPointerData *rows = abs_leaf_rows(leaf);
	int sorted = header->sorted;
	int place = 0;

	for (size_t i = 0; i < count && place < sorted; i++)
	{
		uint64 end = abs_match_end(matches[i]);

		place = find_place(rows, place, sorted, guesses != NULL ? guesses[i] : 0, matches[i]);
		for (; place < sorted && abs_row_pack(&rows[place]) < end; place++)
			marks[place / ABS_SHORT_BATCH] |= (uint64) 1 << place % ABS_SHORT_BATCH;
	}
	for (place = sorted; place < header->count; place++)
	{
		if (is_match(matches, count, abs_row_pack(&rows[place])))
			marks[place / ABS_SHORT_BATCH] |= (uint64) 1 << place % ABS_SHORT_BATCH;
	}
}

static void
read_marked(Reader *reader, const char *leaf, const char *next, const uint64 *marks)
{
	int count = abs_tree_page(leaf)->count;

	for (int first = 0; first < count; first += ABS_SHORT_BATCH, marks++)
	{
		if (pg_popcount64(*marks) > MOST_GATHERED)
		{
			read_batch(reader, leaf, next, first, Min(count - first, ABS_SHORT_BATCH), *marks);
			continue;
		}
		for (uint64 left = *marks; left != 0; left &= left - 1)
			gather(reader, leaf, first + pg_rightmost_one_pos64(left), 1);
	}
}

static void
read_matches(Reader *reader)
{
	const uint64 *next = reader->pass.matches->rows;
	size_t left = reader->pass.matches->count;

	for (uint64 low = 0; left > 0;)
	{
		CHECK_FOR_INTERRUPTS();

		const char *leaf = abs_tree_seek(&reader->cursor, Max(low, next[0]));
		const AbsForeseen *seen = abs_first_foreseen(&reader->ahead);
		uint64 marks[MAX_BATCHES];
		size_t here = 1;

		low = abs_tree_page(leaf)->high;
		while (here < left && next[here] < low)
			here++;

		bool is_placed =
			seen != NULL && seen->is_placed && seen->matches == next && seen->count == here;

		memset(marks, 0, (abs_tree_page(leaf)->count / ABS_SHORT_BATCH + 1) * sizeof(uint64));
		mark_matches(leaf, next, here, is_placed ? seen->places : NULL, marks);
		abs_look_ahead(&reader->ahead, next + here);
		seen = abs_first_foreseen(&reader->ahead);
		read_marked(reader, leaf,
					seen != NULL && seen->count > ABS_MOST_PLACED && seen->leaf.page != NULL
						? seen->leaf.page
						: leaf,
					marks);
		abs_page_release(reader->pass.index);

		/* A whole block may reach into the next leaf. */
		size_t done = here - (abs_match_end(next[here - 1]) > low);

		next += done;
		left -= done;
	}
}

int64
abs_pass_over_leaves(const AbsLeafPass *pass, AbsPasses *passes)
{
	Reader reader;

	reader.pass = *pass;
	reader.passes = passes;
	reader.estimates = 0;
	abs_leaves_ahead_init(&reader.ahead, &reader.cursor, pass->matches);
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
	abs_passes_init(&sample.within, abs_index_host(index), take_sample, &sample, INFINITY, false);
	abs_passes_peek(&sample.within);
	if (abs_passes_are_full(&sample.within))
		return 1;
	return (double) sample.within.nearest.count / (double) Max(sample.rows, 1);
}
