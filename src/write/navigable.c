/*
 * navigable.c
 *	  Keeps a navigable index navigable.
 *
 * Every search reads the nodes that the graph has yet to *cover*.  This adds the edges that they
 * need, and those that will be missing once the dead nodes go, before it takes anything away.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "storage/backlog.h"
#include "storage/meta.h"
#include "write/navigable.h"

typedef struct MemberList
{
	AbsIndex *index;
	const AbsItems *added;	 /* sorted; these count, though they are pending */
	const AbsItems *backlog; /* sorted */
	AbsItems *members;
	AbsItems *dead; /* or NULL */
} MemberList;

typedef struct Dropper
{
	AbsIndex *index;
	const AbsItems *dead;
} Dropper;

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
sort_ids(AbsItems *ids)
{
	if (ids->count > 0)
		qsort(ids->items, ids->count, sizeof(AbsNodeId), compare_ids);
}

static void
consider_member(void *context, AbsNodeId id, const AbsHeader *header)
{
	MemberList *list = context;
	bool pending = header->pending || contains(list->backlog, id);

	if (abs_is_live(header) && !header->unlinked && (!pending || contains(list->added, id)))
		abs_items_add_id(list->members, abs_index_host(list->index), id);
	if (header->use == ABS_USE_NODE && header->dead && list->dead != NULL)
		abs_items_add_id(list->dead, abs_index_host(list->index), id);
}

void
abs_list_members(AbsIndex *index, AbsItems *members)
{
	abs_visit_slots(index, consider_member, &(MemberList){.index = index, .members = members});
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

/* The ring's edge aside. */
static bool
has_dead_edge(AbsIndex *index, AbsNodeId id, const AbsItems *dead)
{
	AbsItems *edges = &index->all_edges;

	abs_index_host(index)->poll();
	if (dead->count == 0 || !abs_chain_read(index, id, ABS_CHAIN_EDGES, edges, NULL))
		return false;
	for (size_t i = 1; i < edges->count; i++)
	{
		if (contains(dead, ((AbsNodeId *) edges->items)[i]))
			return true;
	}
	return false;
}

static void
cover_changes(AbsIndex *index, const AbsItems *added, AbsItems *dead, size_t memory)
{
	AbsItems members = {0};
	AbsItems sources = {0};
	AbsItems targets = {0};
	AbsItems backlog = {0};
	AbsCover cover;

	/* A larger drain that was cut short may have linked nodes beyond these. */
	abs_meta_refresh(index);
	abs_backlog_list(index, &backlog);
	sort_ids(&backlog);
	abs_visit_slots(index, consider_member, &(MemberList){index, added, &backlog, &members, dead});
	for (size_t i = 0; i < members.count; i++)
	{
		AbsNodeId id = ((AbsNodeId *) members.items)[i];

		if (contains(added, id))
			abs_items_add_id(&targets, abs_index_host(index), id);
		if (has_dead_edge(index, id, dead) || contains(added, id))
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

void
abs_advance_epoch(AbsIndex *index)
{
	AbsEdit edit;

	abs_edit_begin_meta(&edit, index)->epoch++;
	abs_edit_end(&edit);
}

void
abs_cover_nodes(AbsIndex *index, AbsItems *added, AbsItems *dead, size_t memory)
{
	sort_ids(added);
	cover_changes(index, added, dead, memory);
	abs_pause_point("vacuum-covered");
	abs_advance_epoch(index);
}

static bool
is_listed(void *dropper, void *item)
{
	return contains(((Dropper *) dropper)->dead, *(AbsNodeId *) item);
}

static void
drop_from_slot(void *context, AbsNodeId id, const AbsHeader *header)
{
	Dropper *dropper = context;

	if (abs_is_live(header) && has_dead_edge(dropper->index, id, dropper->dead))
		abs_edges_drop(dropper->index, id, is_listed, dropper);
}

void
abs_drop_dead_edges(AbsIndex *index, const AbsItems *dead)
{
	if (dead->count > 0)
		abs_visit_slots(index, drop_from_slot, &(Dropper){index, dead});
}
