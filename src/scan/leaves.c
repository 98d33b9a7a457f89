/*
 * leaves.c
 *	  One pass over the short codes in the row tree: those of all rows, or of some.
 *
 * The arithmetic takes a third of the time that the bytes take to come from memory,
 * and the processor cannot foresee the next page.  So both kinds of pass prefetch.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/leaves.h"
#include "storage/tree.h"

/* A pass over all rows estimates so many groups between prefetching as many of the next leaf's. */
#define GROUPS_AT_ONCE 2

/* A pass over matches prefetches this many leaves ahead. */
#define LEAVES_AHEAD 2

/* A pass under way. */
typedef struct Reader
{
	AbsLeafPass pass;
	AbsPasses *passes;
	AbsTreeCursor cursor;
	int64 estimates;
	double keys[ABS_MAX_LEAF_ROWS];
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

/* The greatest estimate worth offering.  It allows for the bits that an offset replaces. */
static double
threshold(const Reader *reader)
{
	double ceiling = Min(reader->passes->ceiling.key, -ABS_LEAST_ESTIMATE);

	return Min(ceiling + fabs(ceiling) * 0x1p-30 + 0x1p-1000, reader->pass.most);
}

static void
offer(Reader *reader, const char *leaf, int place)
{
	AbsNodeId id = abs_leaf_nodes(&reader->pass.index->layout, leaf)[place];

	if (id != ABS_NO_NODE)
		abs_passes_offer(reader->passes, make_entry(Max(reader->keys[place], ABS_LEAST_ESTIMATE),
													id, abs_row_pack(&abs_leaf_rows(leaf)[place])));
}

static void
estimate(Reader *reader, const char *leaf, int first_group, int groups)
{
	int first = first_group * ABS_SKETCH_GROUP;

	if (reader->pass.query == NULL)
	{
		for (int i = 0; i < groups * ABS_SKETCH_GROUP; i++)
			reader->keys[first + i] = ABS_LEAST_ESTIMATE;
		return;
	}
	abs_short_estimate(reader->pass.query, abs_leaf_shorts(&reader->pass.index->layout, leaf),
					   first_group, groups, reader->keys);
}

static int
groups_in(const char *leaf)
{
	return (abs_tree_page(leaf)->count + ABS_SKETCH_GROUP - 1) / ABS_SKETCH_GROUP;
}

/* GCC drops a call to a function that does nothing but prefetch. */
static pg_attribute_always_inline void
prefetch_groups(const AbsLayout *layout, const char *leaf, int first_group, int groups)
{
	const AbsEdgeFormat *format = &layout->shorts;
	const char *shorts = abs_leaf_shorts(layout, leaf);
	size_t group_size = (size_t) format->words * ABS_SKETCH_GROUP * sizeof(uint64);
	int first = first_group * ABS_SKETCH_GROUP;

	for (size_t offset = 0; offset < groups * group_size; offset += ABS_CACHE_LINE)
		__builtin_prefetch(shorts + first_group * group_size + offset, 0, 2);
	__builtin_prefetch(shorts + format->lengths_offset + first * sizeof(uint16), 0, 2);
	__builtin_prefetch(shorts + format->gains_offset + first, 0, 2);
}

static void
read_leaf(Reader *reader, const char *leaf, const char *next)
{
	int count = abs_tree_page(leaf)->count;
	int groups = groups_in(leaf);
	double most = threshold(reader);

	for (int group = 0; group < groups; group += GROUPS_AT_ONCE)
	{
		if (next != NULL)
			prefetch_groups(&reader->pass.index->layout, next, group, GROUPS_AT_ONCE);
		estimate(reader, leaf, group, Min(GROUPS_AT_ONCE, groups - group));
	}
	for (int place = 0; place < count; place++)
	{
		if (unlikely(reader->keys[place] <= most))
			offer(reader, leaf, place);
	}
	reader->estimates += count;
}

static void
read_all(Reader *reader)
{
	for (uint64 low = 0; low != ABS_TREE_END;)
	{
		CHECK_FOR_INTERRUPTS();

		const char *leaf = abs_tree_seek(&reader->cursor, low);
		AbsLeafGuess next = {0};

		low = abs_tree_page(leaf)->high;
		if (abs_tree_foresee(&reader->cursor, low, &next))
			__builtin_prefetch(next.page);
		read_leaf(reader, leaf, next.page);
		abs_page_release(reader->pass.index);
	}
}

static bool
is_match(const uint64 *matches, size_t count, uint64 row)
{
	size_t after = abs_rows_lower_bound(matches, count, row + 1);

	return after > 0 && row < abs_match_end(matches[after - 1]);
}

/* Lists in order the places of a leaf's rows that match, and returns how many. */
static int
find_places(const char *leaf, const uint64 *matches, size_t count, uint16 *places)
{
	const AbsTreePage *header = abs_tree_page(leaf);
	const ItemPointerData *rows = abs_leaf_rows(leaf);
	int found = 0;
	int place = 0;

	for (size_t i = 0; i < count && place < header->sorted; i++)
	{
		uint64 end = abs_match_end(matches[i]);

		if (abs_row_pack(&rows[place]) < matches[i])
			place = abs_leaf_lower_bound(rows, place + 1, header->sorted, matches[i]);
		for (; place < header->sorted && abs_row_pack(&rows[place]) < end; place++)
			places[found++] = (uint16) place;
	}
	for (place = header->sorted; place < header->count; place++)
	{
		if (is_match(matches, count, abs_row_pack(&rows[place])))
			places[found++] = (uint16) place;
	}
	return found;
}

static void
read_places(Reader *reader, const char *leaf, const uint16 *places, int count)
{
	double most = threshold(reader);

	/* Each run of consecutive groups takes one call. */
	for (int i = 0; i < count;)
	{
		int first = places[i] / ABS_SKETCH_GROUP;
		int last = first;

		for (; i < count && places[i] / ABS_SKETCH_GROUP <= last + 1; i++)
			last = places[i] / ABS_SKETCH_GROUP;
		estimate(reader, leaf, first, last - first + 1);
	}
	for (int i = 0; i < count; i++)
	{
		if (reader->keys[places[i]] <= most)
			offer(reader, leaf, places[i]);
	}
	reader->estimates += count;
}

/* Where a row would come in a table whose blocks were all equally full. */
static double
position_of(const Reader *reader, uint64 row)
{
	return (double) (int64) (row >> 16) * reader->pass.matches->rows_per_block +
		   (double) (int) (row & ABS_OFFSET_MASK);
}

/*
 * Prefetches what the next leaf with matches will need, by guessing their places there.
 * Returns how many matches that leaf has, or 0 if it is not known yet.
 */
static size_t
prefetch_matches(Reader *reader, const uint64 *matches, size_t left)
{
	const AbsLayout *layout = &reader->pass.index->layout;
	int groups = layout->shorts.capacity / ABS_SKETCH_GROUP;
	AbsLeafGuess leaf;
	size_t count = 0;
	int last = -1;

	if (left == 0 || !abs_tree_foresee(&reader->cursor, matches[0], &leaf))
		return 0;

	double start = position_of(reader, leaf.low);
	double scale = groups / Max(position_of(reader, leaf.high) - start, 1);

	if (leaf.page != NULL)
		abs_prefetch(leaf.page, layout->shorts_offset);
	for (; count < left && matches[count] < leaf.high; count++)
	{
		int group =
			(int) Min(Max((position_of(reader, matches[count]) - start) * scale, 0), groups - 1);

		if (group != last && leaf.page != NULL)
			prefetch_groups(layout, leaf.page, group, 1);
		last = group;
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
	uint16 places[ABS_MAX_LEAF_ROWS];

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
		read_places(reader, leaf, places, find_places(leaf, next, here, places));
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
	if (pass->matches != NULL)
		read_matches(&reader);
	else
		read_all(&reader);
	if (reader.cursor.branches != NULL)
		pfree(reader.cursor.branches);
	return pass->query != NULL ? reader.estimates : 0;
}
