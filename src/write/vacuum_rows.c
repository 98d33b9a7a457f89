/*
 * vacuum_rows.c
 *	  Removes dead row pointers.  The graph is left for abs_vacuum_cleanup().
 */
#include "postgres.h"

#include "storage/chain.h"
#include "storage/meta.h"
#include "storage/tree_edit.h"
#include "write/vacuum_rows.h"

typedef struct RowVacuum
{
	IndexBulkDeleteResult *stats;
	IndexBulkDeleteCallback is_dead;
	void *state;
} RowVacuum;

static bool
is_dead_row(void *context, ItemPointer row, AbsNodeId node)
{
	RowVacuum *vacuum = context;

	/* Only damage leaves such a pointer in a cell or a leaf, and vacuum asserts against it. */
	return !abs_row_is_vacant(row) && vacuum->is_dead(row, vacuum->state);
}

static bool
test_row(void *context, void *row)
{
	RowVacuum *vacuum = context;
	bool dead = is_dead_row(vacuum, row, ABS_NO_NODE);

	if (dead)
		vacuum->stats->tuples_removed++;
	else
		vacuum->stats->num_index_tuples++;
	return dead;
}

IndexBulkDeleteResult *
abs_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
				IndexBulkDeleteCallback callback, void *state)
{
	AbsIndex *index = abs_index_open(info->index);
	AbsTree tree = abs_row_tree(&index->layout);
	RowVacuum vacuum = {stats != NULL ? stats : palloc0(sizeof(*stats)), callback, state};

	/* Closing the nursery copies row pointers to the tree, where this pass may have been. */
	bool has_nursery = !(index->meta.flags & ABS_META_HAS_CENTRE);

	abs_meta_set_flag(index, ABS_META_TIDY, false);
	index->strategy = info->strategy;
	if (has_nursery)
		abs_writers_lock(index, false);

	/* The tree goes first, so that it never has a row which its node has lost. */
	if (index->layout.has.row_tree)
		abs_tree_filter(index, &tree, is_dead_row, &vacuum);

	vacuum.stats->num_index_tuples = 0;
	abs_rows_drop(index, test_row, &vacuum);
	if (has_nursery)
		abs_writers_unlock(index, false);
	abs_index_unpin(index);
	return vacuum.stats;
}
