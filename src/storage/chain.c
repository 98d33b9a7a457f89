/*
 * chain.c
 *	  The rows of nodes and lists, and the edges beyond those that a slot holds.
 */
#include "postgres.h"

#include "storage/chain.h"
#include "storage/stream.h"

bool
abs_row_add(AbsIndex *index, AbsNodeId owner, const ItemPointerData *row, uint32 fingerprint)
{
	bool added = abs_nodes(index)->add_item(index, owner, ABS_CHAIN_ROWS, row, fingerprint);

	if (!added && owner < ABS_LISTS)
		abs_corrupted(index, "Slot %u should be a list.", owner);
	return added;
}

void
abs_overflow_edge_add(AbsIndex *index, AbsNodeId owner, AbsNodeId target)
{
	if (!abs_nodes(index)->add_item(index, owner, ABS_CHAIN_EDGES, &target, 0))
		abs_corrupted(index, "Slot %u should be a live node.", owner);
}

/* Rows never move between slots, so one pass in page order sees them all. */
void
abs_rows_drop(AbsIndex *index, AbsItemTest unwanted, void *context)
{
	const AbsLayout *layout = &index->layout;
	uint32 groups = abs_group_count(index);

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
			layout->nodes->drop_rows(&edit, group * layout->per_group + i, unwanted, context);
		abs_edit_end(&edit);
	}
	abs_stream_end(index);
}
