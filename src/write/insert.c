/*
 * insert.c
 *	  Adds rows to a live index.  src/storage/README has the protocol.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "options/opclass.h"
#include "storage/alloc.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/ring.h"
#include "storage/tree_edit.h"
#include "write/insert.h"
#include "write/nursery.h"
#include "write/routing.h"

typedef struct Insertion
{
	AbsIndex *index;
	AbsLinker linker;
	AbsCode *code;
	ItemPointer row;
	uint32 fingerprint;
	AbsNodeId node; /* that has the row, once one does */
} Insertion;

/* Adds the row to a node of the last search that has the same code, if there is one. */
static bool
join_twin(Insertion *insertion)
{
	AbsIndex *index = insertion->index;
	const AbsSearch *search = &insertion->linker.search;

	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];
		AbsNode node;

		if (found->dead || found->score.distance > 4 * found->score.error * found->score.error ||
			!index->store.open(&index->store, found->id, 0, ABS_NEED_CODE, &node))
			continue;

		bool same = memcmp(node.code, insertion->code, index->layout.code.size) == 0;

		index->store.close(&index->store);
		if (same && abs_row_add(index, found->id, insertion->row, insertion->fingerprint))
		{
			insertion->node = found->id;
			return true;
		}
	}
	return false;
}

/* Whether the last search began far from the neighbours that it found. */
static bool
needs_routing(const Insertion *insertion)
{
	const AbsSearch *search = &insertion->linker.search;
	int near = 0;

	for (size_t i = 1; i < search->found_count; i++)
		near += search->found[i].key.low * ABS_ROUTING_FACTOR * ABS_ROUTING_FACTOR <
				search->found[0].key.low;
	return near >= ABS_ROUTING_RANK && abs_has_routing(insertion->index);
}

/* Returns ABS_NO_NODE if all the chosen neighbours have died. */
static AbsNodeId
add_node(Insertion *insertion)
{
	AbsIndex *index = insertion->index;
	const AbsHeap *chosen = &insertion->linker.chosen.nodes;
	AbsSlot header = {
		.link = ABS_NO_NODE, .fingerprint = insertion->fingerprint, .rows = {*insertion->row}};
	AbsNodeId id = abs_node_reserve(index, &insertion->linker, &header, insertion->code);

	abs_pause_point("insert-reserved");
	if (chosen->count == 0 && abs_ring_insert(index, id, insertion->code, ABS_NO_NODE))
		return id;
	for (size_t i = 0; i < chosen->count; i++)
	{
		if (abs_ring_insert(index, id, insertion->code, chosen->entries[i].id))
			return id;
	}
	abs_slot_free(index, id, ABS_SLOT_RESERVED);
	return ABS_NO_NODE;
}

static bool
found_live_node(const AbsSearch *search)
{
	const AbsFound *nearest = abs_search_nearest(search);

	return nearest != NULL && !nearest->dead;
}

/* A vector that is already there is met early, and needs no neighbours. */
static bool
meet_twin(Insertion *insertion, AbsStop *stop)
{
	AbsSearch *search = &insertion->linker.search;
	const AbsQuery *query = search->query;
	double error = query->error + insertion->code->error;

	search->goal = abs_query_key(query, 4 * error * error, query->norm);
	*stop = abs_search_run(search);
	search->goal = -INFINITY;
	if (*stop != ABS_STOP_GOAL)
		return false;
	if (join_twin(insertion))
		return true;
	*stop = abs_search_run(search);
	return false;
}

/*
 * Returns false if the row has joined a twin instead.
 *
 * Between a mass delete and the end of its vacuum nearly every node may be dead.
 * The entry point is not, so a search that tires of the others can fall back on it.
 */
static bool
find_neighbours(Insertion *insertion)
{
	AbsIndex *index = insertion->index;
	AbsSearch *search = &insertion->linker.search;
	AbsStop stop;

	abs_link_start(&insertion->linker, 0, abs_route(index, &insertion->linker, 0));
	abs_longest_seed(index, search);
	if (meet_twin(insertion, &stop))
		return false;
	if (stop != ABS_STOP_DEAD_NODES)
		return !join_twin(insertion);

	AbsNodeId anchor = abs_base_node(index, index->meta.entry, index->meta.entry_layer);

	/* Release 1.0 let the entry point die.  Then only the whole ring can tell what lives. */
	if (abs_slot_header(index, anchor).flags & ABS_NODE_DEAD)
		search->impatient = false;
	else
		abs_search_shun_dead(search, anchor);
	abs_search_run(search);
	return !join_twin(insertion);
}

/* Returns false if there is no live node and the writers' lock is only shared. */
static bool
link_row(Insertion *insertion, bool exclusive)
{
	AbsIndex *index = insertion->index;
	AbsLinker *linker = &insertion->linker;
	AbsNodeId id = ABS_NO_NODE;

	abs_query_set_code(&linker->query, insertion->code);
	while (id == ABS_NO_NODE)
	{
		if (!find_neighbours(insertion))
			return true;

		/* The lock keeps what the entry point leads to from being freed. */
		if (linker->search.found_count == 0 && index->meta.entry != ABS_NO_NODE)
			abs_corrupted(index, "The entry point leads to no node.");

		/* A search that met no live node had no entry point, or has been all round the ring. */
		bool alone = !found_live_node(&linker->search);

		if (alone && !exclusive)
			return false;
		abs_link_choose(linker, ABS_NO_NODE);
		abs_pause_point("insert-chosen");
		if (alone || linker->chosen.nodes.count > 0)
			id = add_node(insertion);
	}
	insertion->node = id;
	abs_pause_point("insert-published");
	abs_longest_offer(index, id, insertion->code);

	int top = Max(abs_random_layer(index, insertion->fingerprint), needs_routing(insertion));

	abs_node_link_back(index, linker, id, 0, insertion->code);
	if (top > 0)
	{
		abs_meta_refresh(index);
		abs_promote(index, linker, id, insertion->code, top);
	}
	return true;
}

/* Version 1 has no nursery, and so has to guess from one vector where the rest will lie. */
static void
guess_centre(AbsIndex *index, const float *vector)
{
	bool about_origin =
		index->meta.metric == ABS_METRIC_COSINE || index->meta.metric == ABS_METRIC_IP;

	abs_meta_write_centre(index, about_origin ? palloc0(index->meta.dims * sizeof(float)) : vector);
	abs_meta_publish_centre(index);
}

static bool
add_to_graph(AbsIndex *index, const float *vector, ItemPointer row, bool exclusive)
{
	const AbsLayout *layout = &index->layout;
	Insertion insertion = {.index = index,
						   .code = palloc(layout->code.size),
						   .row = row,
						   .fingerprint = abs_fingerprint(vector, layout->code.dims)};

	abs_meta_refresh(index);
	if (!(index->meta.flags & ABS_META_HAS_CENTRE))
	{
		if (!exclusive)
			return false;
		if (index->meta.nursery_size == 0)
			guess_centre(index, vector);
		else if (abs_nursery_add(index, vector, row))
			return true;
	}
	abs_encode(&index->codec, vector, insertion.code);
	abs_linker_init(&insertion.linker, &index->store, &layout->params, &layout->edges);
	insertion.linker.search.impatient = true;
	if (!link_row(&insertion, exclusive))
		return false;
	abs_tree_add(index, abs_row_pack(row), insertion.node, insertion.code);
	return true;
}

static void
add_to_list(AbsIndex *index, AbsNodeId list, ItemPointer row)
{
	if (list == ABS_LIST_EXTREME)
		abs_meta_set_flag(index, ABS_META_HAS_EXTREME, true);
	abs_row_add(index, list, row, 0);
}

void
abs_insert_row(AbsIndex *index, const float *vector, ItemPointer row)
{
	AbsNodeId list = vector == NULL
						 ? ABS_LIST_NULL
						 : abs_classify(index->rel, index->meta.metric, vector, index->meta.dims);
	bool done = true;

	abs_writers_lock(index, false);
	if (list != ABS_NO_NODE)
		add_to_list(index, list, row);
	else
		done = add_to_graph(index, vector, row, false);
	abs_writers_unlock(index, false);
	if (done)
		return;

	abs_pause_point("insert-empty");
	abs_writers_lock(index, true);
	add_to_graph(index, vector, row, true);
	abs_writers_unlock(index, true);
}

bool
abs_insert(Relation rel, Datum *values, bool *isnull, ItemPointer row, Relation heap,
		   IndexUniqueCheck check, bool unchanged, IndexInfo *info)
{
	/* Kept for the statement, with a first block that a typical insert stays within. */
	if (info->ii_AmCache == NULL)
		info->ii_AmCache = AllocSetContextCreate(info->ii_Context, "absgraph insert", 0,
												 (Size) 64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);

	MemoryContext caller = MemoryContextSwitchTo(info->ii_AmCache);
	AbsIndex *index = abs_index_open(rel);

	abs_insert_row(index,
				   isnull[0] ? NULL : abs_read_vector_datum(rel, values[0], index->meta.dims), row);
	abs_index_unpin(index);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(info->ii_AmCache);

	/* index_insert() has checked already, but a reader that came since may have missed the row. */
	CheckForSerializableConflictIn(rel, NULL, InvalidBlockNumber);
	return false;
}
