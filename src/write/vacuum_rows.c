/*
 * vacuum_rows.c
 *	  Removes dead row pointers.  The graph is left for abs_vacuum_cleanup().
 *
 * Rows never move between slots, so one pass in page order sees them all.
 */
#include "postgres.h"

#include "storage/chain.h"
#include "storage/meta.h"
#include "storage/stream.h"
#include "storage/tree_edit.h"
#include "write/vacuum_rows.h"

typedef struct RowVacuum
{
	AbsIndex *index;
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *state;
} RowVacuum;

static bool
is_dead_row(void *context, void *row)
{
	RowVacuum *vacuum = context;

	/* Only damage leaves such a pointer in a cell or a leaf, and vacuum asserts against it. */
	return !abs_row_is_vacant(row) && vacuum->is_dead(row, vacuum->state);
}

static bool
test_row(void *context, void *row)
{
	RowVacuum *vacuum = context;
	bool dead = is_dead_row(vacuum, row);

	if (dead)
		vacuum->stats->tuples_removed++;
	else
		vacuum->stats->num_index_tuples++;
	return dead;
}

static void
vacuum_slot(RowVacuum *vacuum, AbsEdit *edit, AbsNodeId id)
{
	AbsSlot slot = *abs_edit_peek(edit, id);

	abs_chain_filter(edit, id, ABS_SLOT_ROWS, test_row, vacuum);
	if (slot.kind != ABS_SLOT_NODE && slot.kind != ABS_SLOT_LIST)
		return;
	for (int i = 0; i < ABS_INLINE_ROWS; i++)
	{
		if (!abs_row_is_vacant(&slot.rows[i]) && test_row(vacuum, &slot.rows[i]))
			abs_edit_slot(edit, id)->rows[i].ip_posid = InvalidOffsetNumber;
	}
}

IndexBulkDeleteResult *
abs_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback callback, void *state)
{
	AbsIndex *index = abs_index_open(info->index);
	const AbsLayout *layout = &index->layout;
	RowVacuum vacuum = {index, stats != NULL ? stats : palloc0(sizeof(*stats)), callback, state};

	/* Closing the nursery copies row pointers to the tree, where this pass may have been. */
	bool has_nursery = !(index->meta.flags & ABS_META_HAS_CENTRE);

	abs_meta_set_flag(index, ABS_META_TIDY, false);
	index->strategy = info->strategy;
	if (has_nursery)
		abs_writers_lock(index, false);

	/* The tree goes first, so that it never has a row which its node has lost. */
	if (abs_has_tree(layout))
		abs_tree_filter(index, is_dead_row, &vacuum);

	uint32 groups = abs_group_count(index);

	vacuum.stats->num_index_tuples = 0;
	abs_stream_begin(index, groups, ABS_STREAM_MAINTENANCE);
	for (uint32 group = 0; group < groups; group++)
	{
		uint32 used;
		AbsEdit edit;

		abs_index_host(index)->poll();
		abs_group_read(index, group, &used);
		abs_page_release(index);
		if (used == 0)
			continue;
		abs_edit_begin_block(&edit, index, abs_group_block(layout, group));
		for (uint32 i = 0; i < used; i++)
			vacuum_slot(&vacuum, &edit, group * layout->per_group + i);
		abs_edit_end(&edit);
	}
	abs_stream_end(index);
	if (has_nursery)
		abs_writers_unlock(index, false);
	abs_index_unpin(index);
	return vacuum.stats;
}
