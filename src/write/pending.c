/*
 * pending.c
 *	  The list of a navigable graph's new nodes, in the formats that have no backlog.
 *
 * An insert puts its node on the list, which every search reads, and only vacuum takes it off.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "write/navigable.h"
#include "write/pending.h"

static AbsNodeId
next_pending(AbsIndex *index, AbsNodeId id, uint64 steps)
{
	CHECK_FOR_INTERRUPTS();

	AbsHeader header = abs_header_read(index, id);

	if (header.use != ABS_USE_NODE || steps > abs_most_steps(index))
		abs_corrupted(index, "The pending list is broken at slot %u.", id);
	return header.link;
}

/* Inserts change only the list's head.  The nodes cut off keep their links, for readers. */
static void
cut_pending_list(AbsIndex *index, AbsNodeId first_cut)
{
	AbsEdit edit;
	AbsMeta *meta = abs_edit_begin_meta(&edit, index);
	AbsNodeId id = meta->pending;
	AbsNodeId last = ABS_NO_NODE;

	if (id == first_cut)
		meta->pending = ABS_NO_NODE;
	abs_edit_end(&edit);

	for (uint64 steps = 0; id != first_cut; steps++)
	{
		last = id;
		id = next_pending(index, id, steps);
	}
	if (last != ABS_NO_NODE)
	{
		abs_edit_begin(&edit, index, &last, 1, false);

		AbsHeader header = abs_edit_header(&edit, last);

		header.link = ABS_NO_NODE;
		abs_edit_set_header(&edit, last, &header);
		abs_edit_end(&edit);
	}
}

void
abs_cover_pending(AbsIndex *index, AbsNodeId first, size_t memory)
{
	AbsItems pending = {0};
	AbsItems dead = {0};

	for (AbsNodeId id = first; id != ABS_NO_NODE; id = next_pending(index, id, pending.count))
		abs_items_add_id(&pending, abs_index_host(index), id);
	abs_cover_nodes(index, &pending, &dead, memory);

	/*
	 * These nodes now depend on one another's edges.  The newest loses its mark
	 * first, which does for all that follow it on the list, in one record.
	 */
	for (AbsNodeId id = first; id != ABS_NO_NODE;)
	{
		AbsEdit edit;

		abs_index_host(index)->poll();
		abs_edit_begin(&edit, index, &id, 1, false);

		AbsHeader header = abs_edit_header(&edit, id);

		header.pending = false;
		abs_edit_set_header(&edit, id, &header);
		id = header.link;
		abs_edit_end(&edit);
		abs_pause_point("vacuum-unmarking");
	}
	if (first != ABS_NO_NODE)
		cut_pending_list(index, first);
	abs_drop_dead_edges(index, &dead);
}
