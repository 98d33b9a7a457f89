/*
 * place.c
 *	  Gives a row its node and its short code.
 *
 * A row joins its *twin*, a node with the same code, if there is one.  The twin tree names
 * it, or else the search for the vector's neighbours comes across it.
 */
#include "postgres.h"

#include "options/options.h"
#include "storage/alloc.h"
#include "storage/backlog_edit.h"
#include "storage/longest.h"
#include "storage/tree_edit.h"
#include "write/link.h"
#include "write/place.h"

/* Adds the row to this node, if that is its twin and alive. */
static bool
join(AbsIndex *index, AbsNodeId id, const AbsNewRow *row)
{
	AbsNode node;

	if (!index->store.open(&index->store, id, 0, ABS_NEED_CODE, &node))
		return false;

	bool same = !node.dead && memcmp(node.code, row->code, index->layout.code.size) == 0;

	index->store.close(&index->store);
	abs_pause_point("insert-twin");
	return same && abs_row_add(index, id, &row->pointer, row->fingerprint);
}

AbsNodeId
abs_place_with_twin(AbsIndex *index, const AbsNewRow *row)
{
	AbsNodeId id = index->layout.has.backlog ? abs_twin_find(index, row->code) : ABS_NO_NODE;

	return join(index, id, row) ? id : ABS_NO_NODE;
}

/* Adds the row to a twin that the search has found, and returns that; or ABS_NO_NODE. */
static AbsNodeId
join_twin(AbsIndex *index, const AbsSearch *search, const AbsNewRow *row)
{
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		if (found->score.distance <= 4 * found->score.error * found->score.error &&
			join(index, found->id, row))
			return found->id;
	}
	return ABS_NO_NODE;
}

/* A twin is met early, and then no neighbours are needed.  This searches only that far. */
static AbsNodeId
join_early_twin(AbsIndex *index, AbsSearch *search, const AbsNewRow *row)
{
	search->goal = abs_query_twin_key(search->query, row->code);

	AbsStop stop = abs_search_run(search);

	search->goal = -INFINITY;
	return stop == ABS_STOP_GOAL ? join_twin(index, search, row) : ABS_NO_NODE;
}

static AbsNodeId
reserve_node(AbsIndex *index, const AbsLinker *linker, const AbsNewRow *row)
{
	AbsDraft draft;

	abs_draft_start(index, &draft, row->code);
	draft.row = row->pointer;
	draft.fingerprint = row->fingerprint;

	AbsNodeId id = abs_node_reserve(index, linker, &draft);

	abs_pause_point("insert-reserved");
	return id;
}

/* Other inserts may give a node their rows as soon as they can find it. */
static void
announce(AbsIndex *index, AbsNodeId id, const AbsNewRow *row)
{
	abs_pause_point("insert-published");
	abs_longest_offer(index, id, row->code);
	if (abs_lists_twins(index->rel, &index->layout))
		abs_twin_add(index, row->code, id);
}

AbsNodeId
abs_place_in_backlog(AbsIndex *index, const AbsNewRow *row)
{
	AbsNodeId id = reserve_node(index, NULL, row);

	abs_backlog_add(index, id, row->code);
	announce(index, id, row);
	return id;
}

/* With no neighbours chosen it starts a ring.  Returns ABS_NO_NODE if all of them have died. */
static AbsNodeId
add_node(AbsIndex *index, const AbsLinker *linker, const AbsNewRow *row)
{
	AbsNodeId id = reserve_node(index, linker, row);

	if (!abs_join_ring(index, linker, id, row->code, NULL))
	{
		abs_room_free(index, id, ABS_USE_RESERVED);
		return ABS_NO_NODE;
	}
	announce(index, id, row);
	return id;
}

/* Searches again for as long as vacuum kills all the neighbours that it chooses. */
AbsPlacement
abs_place_row(AbsIndex *index, AbsLinker *linker, const AbsNewRow *row, bool exclusive,
			  AbsNodeId *node)
{
	abs_query_set_code(linker->query, row->code);
	for (;;)
	{
		abs_neighbours_start(index, linker);
		*node = join_early_twin(index, &linker->search, row);
		if (*node != ABS_NO_NODE)
			return ABS_PLACED_WITH_TWIN;

		bool alone = !abs_neighbours_find(index, linker);

		*node = join_twin(index, &linker->search, row);
		if (*node != ABS_NO_NODE)
			return ABS_PLACED_WITH_TWIN;
		if (alone && !exclusive)
			return ABS_NOT_PLACED;

		abs_link_choose(linker, ABS_NO_NODE, row->code);
		abs_pause_point("insert-chosen");
		if (alone || linker->chosen.nodes.count > 0)
			*node = add_node(index, linker, row);
		if (*node != ABS_NO_NODE)
			return ABS_PLACED_IN_NEW_NODE;
	}
}

void
abs_place_short_code(AbsIndex *index, const AbsNewRow *row, AbsNodeId node)
{
	abs_tree_add(index, abs_row_pack(&row->pointer), node, row->code);
}
