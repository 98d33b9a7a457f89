/*
 * nursery.c
 *	  The first rows of an index that was built with too few to give it a centre.
 *
 * A centre taken from one vector would be at that vector's mercy for good.  So the
 * first rows get nodes with blank codes, joined only by the ring, and their vectors
 * are kept whole in the nursery's pages.  A scan of an index that has no centre
 * reads no code, and measures every row.
 *
 * The insert that finds the nursery full *closes* it: it finds the centre, and
 * gives the nodes their codes, edges and short codes.  Publishing the centre comes
 * last, and every step before it can be repeated, so the next insert makes up for
 * one that was cancelled or crashed.
 */
#include "postgres.h"

#include "options/options.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/ring.h"
#include "storage/tree_edit.h"
#include "storage/value.h"
#include "write/link.h"
#include "write/nursery.h"

typedef struct Nursery
{
	AbsIndex *index;
	size_t vector_size;
	char *vectors; /* one for each row added */

	/* The live node made for the vector at each place, if any. */
	AbsNodeId nodes[ABS_NURSERY_ROWS];
} Nursery;

static void *
vector_at(const Nursery *nursery, int place)
{
	return nursery->vectors + place * nursery->vector_size;
}

/* By the ring, as the index may be large with NULLs.  The writers' lock keeps the entry alive. */
static void
find_nodes(Nursery *nursery)
{
	AbsIndex *index = nursery->index;

	/* An attempt to close it may have raised the entry point. */
	AbsNodeId first = abs_base_node(index, index->meta.entry, index->meta.entry_layer);
	AbsNodeId id = first;

	if (id == ABS_NO_NODE)
		return;
	do
	{
		AbsHeader header = abs_header_read(index, id);

		if (header.layer > 0 || header.link >= index->meta.nursery_rows ||
			nursery->nodes[header.link] != ABS_NO_NODE)
			abs_corrupted(index, "Node %u has no place in the nursery.", id);
		nursery->nodes[header.link] = id;

		AbsNodeId next = abs_ring_next_live(index, id);

		id = next != ABS_NO_NODE ? next : id;
	} while (id != first);
}

static void
read_nursery(Nursery *nursery, AbsIndex *index)
{
	const AbsCodeFormat *format = &index->layout.code;

	*nursery = (Nursery){.index = index, .vector_size = format->vector_size};
	nursery->vectors = palloc(ABS_NURSERY_ROWS * nursery->vector_size);
	abs_bytes_read(index, index->layout.nursery_block, nursery->vectors,
				   index->meta.nursery_rows * nursery->vector_size);
	for (int place = 0; place < index->meta.nursery_rows; place++)
	{
		if (!format->space->centres->is_vector(format, vector_at(nursery, place)))
			abs_corrupted(index, "The nursery has an invalid vector.");
		nursery->nodes[place] = ABS_NO_NODE;
	}
	find_nodes(nursery);
}

/* Returns its place. */
static int
keep_vector(Nursery *nursery, const void *vector)
{
	AbsIndex *index = nursery->index;
	int place = index->meta.nursery_rows;
	AbsEdit edit;

	memcpy(vector_at(nursery, place), vector, nursery->vector_size);
	abs_bytes_write(index, index->layout.nursery_block, nursery->vectors,
					(place + 1) * nursery->vector_size);
	abs_edit_begin_meta(&edit, index)->nursery_rows++;
	abs_edit_end(&edit);
	return place;
}

static void
add_row(Nursery *nursery, AbsLinker *linker, const AbsValue *value, ItemPointer row)
{
	AbsIndex *index = nursery->index;
	uint32 fingerprint = abs_fingerprint(value);
	int place = keep_vector(nursery, value->vector);

	abs_pause_point("insert-chosen");
	for (int twin = 0; twin < place; twin++)
	{
		if (nursery->nodes[twin] != ABS_NO_NODE &&
			memcmp(vector_at(nursery, twin), value->vector, nursery->vector_size) == 0 &&
			abs_row_add(index, nursery->nodes[twin], row, fingerprint))
			return;
	}

	AbsCode *blank = palloc0(index->layout.code.size);
	AbsDraft draft;

	abs_draft_start(index, &draft, blank);
	draft.link = place;
	draft.row = *row;
	draft.fingerprint = fingerprint;
	if (!abs_ring_insert(index, abs_node_reserve(index, linker, &draft), blank, index->meta.entry,
						 NULL))
		abs_corrupted(index, "The entry point is dead.");
}

static void
set_centre(const Nursery *nursery)
{
	AbsIndex *index = nursery->index;
	int count = index->meta.nursery_rows;
	const AbsCodeFormat *format = &index->layout.code;
	void *copies = palloc(count * nursery->vector_size);
	void *centre = palloc(format->centre_size);

	memcpy(copies, nursery->vectors, count * nursery->vector_size);
	format->space->centres->learn(abs_index_host(index), format, copies, count, centre);
	abs_meta_write_centre(index, centre);
}

static void
close_nursery(const Nursery *nursery, AbsLinker *linker)
{
	AbsIndex *index = nursery->index;
	AbsCode *code = palloc(index->layout.code.size);
	AbsNodeId live[ABS_NURSERY_ROWS];
	int count = 0;

	set_centre(nursery);
	for (int place = 0; place < index->meta.nursery_rows; place++)
	{
		AbsNodeId id = nursery->nodes[place];

		if (id == ABS_NO_NODE)
			continue;
		abs_encode(index->codec, vector_at(nursery, place), code);
		abs_node_set_code(index, id, code);
		abs_longest_offer(index, id, code);
		live[count++] = id;
		abs_pause_point("nursery-encoded");
	}

	/* The ring's edges were sketched between blank codes. */
	for (int i = 0; i < count; i++)
		abs_ring_sketch_again(index, live[i]);
	for (int i = 0; i < count; i++)
		abs_relink(index, linker, live[i], 0);
	for (uint32 group = 0, groups = abs_group_count(index); group < groups; group++)
		abs_tree_add_group(index, group, abs_lists_twins(index->rel, &index->layout));
	abs_pause_point("nursery-linked");
	abs_meta_publish_centre(index);
}

/* Version 1 has no nursery, and so has to guess from one vector where the rest will lie. */
static void
guess_centre(AbsIndex *index, const void *vector)
{
	const AbsCodeFormat *format = &index->layout.code;
	void *centre = palloc(format->centre_size);

	format->space->centres->guess(format, vector, centre);
	abs_meta_write_centre(index, centre);
	abs_meta_publish_centre(index);
}

void
abs_nursery_add(AbsIndex *index, const AbsValue *value, ItemPointer row)
{
	Nursery nursery;
	AbsLinker linker;

	read_nursery(&nursery, index);
	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
	add_row(&nursery, &linker, value, row);
}

void
abs_nursery_close(AbsIndex *index, const AbsValue *value)
{
	Nursery nursery;
	AbsLinker linker;

	if (index->meta.nursery_size == 0)
	{
		guess_centre(index, value->vector);
		return;
	}
	read_nursery(&nursery, index);
	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
	close_nursery(&nursery, &linker);
}
