/*
 * insert.c
 *	  Adds rows to a live index.  src/storage/README has the protocol.
 */
#include "postgres.h"

#include "storage/predicate.h"
#include "utils/memutils.h"

#include "options/options.h"
#include "storage/meta.h"
#include "storage/value.h"
#include "write/drain.h"
#include "write/insert.h"
#include "write/link.h"
#include "write/nursery.h"
#include "write/place.h"
#include "write/survey.h"

/*
 * A navigable graph needs more than edges from a search, so all its nodes go by the backlog.
 * A build inserts into no such graph, and leaves no backlog.
 */
static bool
defers(const AbsIndex *index)
{
	return index->layout.has.backlog && (index->layout.params.kind == ABS_GRAPH_NAVIGABLE ||
										 (abs_defers_linking(index->rel, &index->layout) &&
										  !index->building && !abs_backlog_is_full(index)));
}

static AbsPlacement
place(AbsIndex *index, const AbsNewRow *row, bool exclusive, AbsNodeId *node)
{
	AbsLinker linker;

	*node = abs_place_with_twin(index, row);
	if (*node != ABS_NO_NODE)
		return ABS_PLACED_WITH_TWIN;
	if (defers(index))
	{
		*node = abs_place_in_backlog(index, row);
		return ABS_PLACED_IN_NEW_NODE;
	}
	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);

	AbsPlacement placement = abs_place_row(index, &linker, row, exclusive, node);

	if (placement == ABS_PLACED_IN_NEW_NODE)
		abs_link_new_node(index, &linker, *node, row->code, row->fingerprint);
	return placement;
}

/* Returns false, having added nothing, if that takes the exclusive lock and it has the shared. */
static bool
add_to_graph(AbsIndex *index, const AbsValue *value, ItemPointer pointer, bool exclusive)
{
	abs_meta_refresh(index);
	if (!(index->meta.flags & ABS_META_HAS_CENTRE))
	{
		if (!exclusive)
			return false;
		if (abs_nursery_has_room(index))
		{
			abs_nursery_add(index, value, pointer);
			return true;
		}
		abs_nursery_close(index, value);
	}

	const AbsLayout *layout = &index->layout;
	AbsCode *code = palloc(layout->code.size);
	AbsNewRow row = {*pointer, code, abs_fingerprint(value)};

	abs_survey_first(index, value->vector);
	abs_encode(index->codec, value->vector, code);

	AbsNodeId node;
	AbsPlacement placement = place(index, &row, exclusive, &node);

	if (placement == ABS_NOT_PLACED)
		return false;
	abs_place_short_code(index, &row, node);
	if (placement == ABS_PLACED_IN_NEW_NODE)
		abs_survey_after(index, node, pointer);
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
abs_insert_row(AbsIndex *index, const AbsValue *value, ItemPointer row)
{
	AbsNodeId list = abs_value_list(&index->layout.code, value);
	bool added = true;

	if (list == ABS_NO_NODE)
		abs_drain_for_room(index);
	abs_writers_lock(index, false);
	if (list != ABS_NO_NODE)
		add_to_list(index, list, row);
	else
		added = add_to_graph(index, value, row, false);
	abs_writers_unlock(index, false);
	if (!added)
	{
		abs_pause_point("insert-empty");
		abs_writers_lock(index, true);
		add_to_graph(index, value, row, true);
		abs_writers_unlock(index, true);
	}
	abs_drain_batch(index, !abs_defers_linking(index->rel, &index->layout));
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

	abs_insert_row(index, isnull[0] ? NULL : abs_value_read(rel, &index->layout.code, values[0]),
				   row);
	abs_index_unpin(index);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(info->ii_AmCache);

	/* index_insert() has checked already, but a reader that came since may have missed the row. */
	CheckForSerializableConflictIn(rel, NULL, InvalidBlockNumber);

	/* The result matters only to a deferred check of uniqueness. */
	return false;
}
