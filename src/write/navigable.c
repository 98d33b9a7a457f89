/*
 * navigable.c
 *	  Keeps a navigable index navigable.
 *
 * An insert only puts its node on the pending list, which every search reads.
 * Vacuum adds the edges that the pending nodes need, and those that will be
 * missing once the dead nodes go, before it takes anything away.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "write/navigable.h"

typedef struct MemberList
{
	AbsIndex *index;
	const AbsItems *also;
	AbsItems *members;
} MemberList;

static int
compare_ids(const void *a, const void *b)
{
	AbsNodeId first = *(const AbsNodeId *) a;
	AbsNodeId second = *(const AbsNodeId *) b;

	return (first > second) - (first < second);
}

static bool
contains(const AbsItems *sorted, AbsNodeId id)
{
	return sorted != NULL && sorted->count > 0 &&
		   bsearch(&id, sorted->items, sorted->count, sizeof(id), compare_ids) != NULL;
}

static void
consider_member(void *context, AbsNodeId id, const AbsHeader *header)
{
	MemberList *list = context;

	if (abs_is_live(header) && (!header->pending || contains(list->also, id)))
		abs_items_add_id(list->members, abs_index_host(list->index), id);
}

void
abs_list_members(AbsIndex *index, const AbsItems *also, AbsItems *members)
{
	abs_visit_slots(index, consider_member, &(MemberList){index, also, members});
}

static AbsNodeId
next_pending(AbsIndex *index, AbsNodeId id, uint64 steps)
{
	CHECK_FOR_INTERRUPTS();

	AbsHeader header = abs_header_read(index, id);

	if (header.use != ABS_USE_NODE || steps > abs_most_steps(index))
		abs_corrupted(index, "The pending list is broken at slot %u.", id);
	return header.link;
}

void
abs_list_pending(AbsIndex *index, AbsNodeId first, AbsItems *pending)
{
	for (AbsNodeId id = first; id != ABS_NO_NODE; id = next_pending(index, id, pending->count))
		abs_items_add_id(pending, abs_index_host(index), id);
	if (pending->count > 0)
		qsort(pending->items, pending->count, sizeof(AbsNodeId), compare_ids);
}

static bool
add_missing_edge(AbsCover *cover, AbsNodeId source, AbsNodeId target)
{
	abs_overflow_edge_add(cover->context, source, target);
	return true;
}

void
abs_cover_open(AbsIndex *index, AbsCover *cover, const AbsItems *members, size_t memory)
{
	abs_cover_init(cover, &index->store, members->items, (uint32) members->count, true, memory);
	cover->uncovered = add_missing_edge;
	cover->context = index;
}

/* Lists a node's edges to dead nodes, the ring's aside. */
static void
find_dead_edges(AbsIndex *index, AbsNodeId id, AbsDeadTest is_dead, void *context, AbsItems *dead)
{
	size_t count = 0;

	abs_index_host(index)->poll();
	abs_chain_read(index, id, ABS_CHAIN_EDGES, dead, NULL);

	AbsNodeId *ids = dead->items;

	for (size_t i = 1; i < dead->count; i++)
	{
		if (is_dead(context, ids[i]))
			ids[count++] = ids[i];
	}
	dead->count = count;
}

static void
cover_changes(AbsIndex *index, const AbsItems *pending, AbsDeadTest is_dead, void *context,
			  size_t memory)
{
	AbsItems members = {0};
	AbsItems sources = {0};
	AbsItems targets = {0};
	AbsItems dead = {0};
	AbsCover cover;

	abs_list_members(index, pending, &members);
	for (size_t i = 0; i < members.count; i++)
	{
		AbsNodeId id = ((AbsNodeId *) members.items)[i];

		find_dead_edges(index, id, is_dead, context, &dead);
		if (contains(pending, id))
			abs_items_add_id(&targets, abs_index_host(index), id);
		if (contains(pending, id) || dead.count > 0)
			abs_items_add_id(&sources, abs_index_host(index), id);
	}
	if (sources.count == 0)
		return;

	/* Covering every target covers every source too, and may be the cheaper way. */
	if (sources.count * ABS_COVER_SOURCE_COST + targets.count > members.count)
	{
		sources.count = 0;
		targets = members;
	}

	abs_cover_open(index, &cover, &members, memory);
	for (size_t i = 0; i < sources.count; i++)
		abs_cover_source(&cover, ((AbsNodeId *) sources.items)[i]);
	for (size_t i = 0; i < targets.count; i += cover.width)
		abs_cover_targets(&cover, (AbsNodeId *) targets.items + i,
						  (uint32) Min(cover.width, targets.count - i));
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
abs_advance_epoch(AbsIndex *index)
{
	AbsEdit edit;

	abs_edit_begin_meta(&edit, index)->epoch++;
	abs_edit_end(&edit);
}

void
abs_cover_pending(AbsIndex *index, AbsNodeId first_pending, AbsDeadTest is_dead, void *context,
				  size_t memory)
{
	AbsItems pending = {0};

	abs_list_pending(index, first_pending, &pending);
	cover_changes(index, &pending, is_dead, context, memory);
	abs_pause_point("vacuum-covered");
	abs_advance_epoch(index);

	/*
	 * These nodes now depend on one another's edges.  The newest loses its mark
	 * first, which does for all that follow it on the list, in one record.
	 */
	for (AbsNodeId id = first_pending; id != ABS_NO_NODE;)
	{
		AbsEdit edit;

		abs_index_host(index)->poll();
		abs_edit_begin(&edit, index, &id, 1, false);

		AbsHeader header = abs_edit_header(&edit, id);

		header.pending = false;
		abs_edit_set_header(&edit, id, &header);
		id = header.link;
		abs_edit_end(&edit);
		abs_pause_point("vacuum-settling");
	}
	if (first_pending != ABS_NO_NODE)
		cut_pending_list(index, first_pending);
}

static bool
is_listed(void *sorted, void *item)
{
	return contains(sorted, *(AbsNodeId *) item);
}

void
abs_drop_dead_edges(AbsIndex *index, AbsNodeId id, AbsDeadTest is_dead, void *context)
{
	AbsItems *dead = &index->all_edges;

	find_dead_edges(index, id, is_dead, context, dead);
	if (dead->count == 0)
		return;
	qsort(dead->items, dead->count, sizeof(AbsNodeId), compare_ids);
	abs_edges_drop(index, id, is_listed, dead);
}
