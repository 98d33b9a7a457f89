/*
 * vacuum.c
 *	  Takes nodes that have no rows out of the graph, and frees their slots.
 *
 * It drains the backlog, and makes three passes: mark the dead, repair the living, free the
 * dead.  Between them it waits for the inserts under way.  Nothing is remembered outside the
 * pages, so a vacuum that is cancelled or crashes just starts again.
 * src/storage/README says why each step is safe.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/proc.h"
#include "utils/memutils.h"

#include "calibrate/analyze.h"
#include "calibrate/calibrate.h"
#include "graph/revise.h"
#include "options/options.h"
#include "storage/alloc.h"
#include "storage/backlog.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/ring.h"
#include "storage/tree_edit.h"
#include "write/drain.h"
#include "write/link.h"
#include "write/navigable.h"
#include "write/pending.h"
#include "write/vacuum.h"

typedef struct Vacuum
{
	AbsIndex *index;
	AbsLinker linker;
	bool navigable;
	size_t memory;

	/* One bit for each id below "mapped".  The rest are read from their pages. */
	uint8 *dead;
	uint64 mapped;
	bool any_dead;

	AbsItems reserved; /* left by a failed insert, or held by one under way */
	double rows;
	double freed; /* nodes of the base layer */

	/* The entry point's base is judged last, once an heir is known: a node of the highest layer. */
	AbsNodeId entry_base;
	AbsItems entry_copies; /* in upper layers */
	AbsNodeId heir;
	int heir_layer;
} Vacuum;

static bool
is_mapped_dead(const Vacuum *vacuum, AbsNodeId id)
{
	return id < vacuum->mapped && (vacuum->dead[id / 8] >> id % 8 & 1) != 0;
}

static bool
is_dead(void *context, AbsNodeId id)
{
	Vacuum *vacuum = context;

	if (id < vacuum->mapped)
		return is_mapped_dead(vacuum, id);
	if (id == ABS_NO_NODE)
		return false;

	AbsHeader header = abs_header_read(vacuum->index, id);

	return header.use == ABS_USE_NODE && header.dead;
}

/* No page can be read under a leaf's lock.  An entry that stays is only a wrong hint. */
static bool
is_dead_twin(void *vacuum, ItemPointer key, AbsNodeId id)
{
	return is_mapped_dead(vacuum, id);
}

static void
note_dead(Vacuum *vacuum, AbsNodeId id)
{
	if (id < vacuum->mapped)
		vacuum->dead[id / 8] |= 1 << id % 8;
	vacuum->any_dead = true;
}

/* Marks a locked node dead if it has no rows, and returns whether it did. */
static bool
mark_locked(AbsEdit *edit, AbsNodeId id)
{
	AbsHeader header = abs_edit_header(edit, id);

	if (abs_has_rows(&header))
		return false;
	header.dead = true;
	abs_edit_set_header(edit, id, &header);
	return true;
}

/* An insert may give the node a row until the moment it is marked. */
static bool
mark_if_empty(Vacuum *vacuum, AbsNodeId id)
{
	AbsEdit edit;

	abs_pause_point("vacuum-marking");
	abs_edit_begin(&edit, vacuum->index, &id, 1, false);

	bool empty = mark_locked(&edit, id);

	abs_edit_end(&edit);
	return empty;
}

/* Marks a base node dead if it has no rows.  Returns whether it is dead. */
static bool
judge_base(Vacuum *vacuum, AbsNodeId id, AbsHeader header)
{
	if (header.dead)
		return true;
	if (header.more_rows)
	{
		abs_chain_trim(vacuum->index, id, ABS_CHAIN_ROWS, false);
		header = abs_header_read(vacuum->index, id);
	}
	return id != vacuum->entry_base && !abs_has_rows(&header) && mark_if_empty(vacuum, id);
}

/* An upper node shares its base's fate. */
static void
judge(Vacuum *vacuum, AbsNodeId id, const AbsHeader *header)
{
	AbsIndex *index = vacuum->index;
	bool dead = header->dead;
	AbsNodeId base = id;

	if (header->layer == 0)
		dead = judge_base(vacuum, id, *header);
	else if (!dead)
	{
		abs_pause_point("vacuum-judging-copy");
		base = abs_base_node(index, id, header->layer);
		dead = judge_base(vacuum, base, abs_header_read(index, base)) && mark_if_empty(vacuum, id);
	}

	if (dead)
		note_dead(vacuum, id);
	else if (base == vacuum->entry_base && header->layer > 0)
		abs_items_add_id(&vacuum->entry_copies, abs_index_host(index), id);
	else if (base != vacuum->entry_base && !header->unlinked &&
			 (vacuum->heir == ABS_NO_NODE || header->layer > vacuum->heir_layer))
	{
		vacuum->heir = id;
		vacuum->heir_layer = header->layer;
	}
}

static void
mark_slot(void *context, AbsNodeId id, const AbsHeader *header)
{
	Vacuum *vacuum = context;
	AbsIndex *index = vacuum->index;

	if (header->use == ABS_USE_NODE)
		judge(vacuum, id, header);
	else if (header->use == ABS_USE_LIST)
		abs_chain_trim(index, id, ABS_CHAIN_ROWS, false);
	else if (header->use == ABS_USE_RESERVED)
		abs_items_add_id(&vacuum->reserved, abs_index_host(index), id);
	vacuum->rows += header->rows;
}

/* Returns whether the node died.  No insert is under way. */
static bool
hand_over_entry(Vacuum *vacuum)
{
	AbsIndex *index = vacuum->index;
	AbsNodeId id = vacuum->entry_base;
	AbsEdit edit;

	abs_meta_refresh(index);

	bool is_entry = abs_base_node(index, index->meta.entry, index->meta.entry_layer) == id;

	/* Then any other live node came after the pass that looked for one. */
	if (is_entry && vacuum->heir == ABS_NO_NODE)
		vacuum->heir = abs_ring_next_live(index, id);
	abs_edit_begin(&edit, index, &id, 1, true);

	bool empty = mark_locked(&edit, id);

	if (empty && is_entry)
	{
		abs_edit_meta(&edit)->entry = vacuum->heir;
		abs_edit_meta(&edit)->entry_layer = (uint8) vacuum->heir_layer;
	}
	abs_edit_end(&edit);
	return empty;
}

/* Inserts rely on a live entry point, so it is replaced in the record that marks it dead. */
static void
judge_entry(Vacuum *vacuum)
{
	AbsIndex *index = vacuum->index;

	if (vacuum->entry_base == ABS_NO_NODE)
		return;

	AbsHeader header = abs_header_read(index, vacuum->entry_base);

	if (abs_has_rows(&header))
		return;

	/* Passing a long run of dead nodes now keeps that out of the lock. */
	if (abs_is_live(&header))
		abs_ring_mend(index, vacuum->entry_base);
	abs_pause_point("vacuum-entry");
	abs_writers_lock(index, true);

	bool died = hand_over_entry(vacuum);

	abs_writers_unlock(index, true);
	if (!died)
		return;
	note_dead(vacuum, vacuum->entry_base);
	for (size_t i = 0; i < vacuum->entry_copies.count; i++)
	{
		AbsNodeId id = ((const AbsNodeId *) vacuum->entry_copies.items)[i];

		if (mark_if_empty(vacuum, id))
			note_dead(vacuum, id);
	}
}

/* While no insert is under way, a slot that is still reserved belongs to no one. */
static void
wait_for_inserts(Vacuum *vacuum)
{
	const AbsNodeId *reserved = vacuum->reserved.items;

	abs_writers_lock(vacuum->index, true);
	for (size_t i = 0; i < vacuum->reserved.count; i++)
		abs_room_free(vacuum->index, reserved[i], ABS_USE_RESERVED);
	abs_writers_unlock(vacuum->index, true);
	vacuum->reserved.count = 0;
}

static void
repair_slot(void *context, AbsNodeId id, const AbsHeader *header)
{
	Vacuum *vacuum = context;
	AbsIndex *index = vacuum->index;
	bool worn = false;

	if (!abs_is_live(header))
		return;
	abs_index_host(index)->poll();

	/* Its neighbours may have a centre that is newer than this pass. */
	abs_meta_refresh(index);

	const AbsRevision *revision = abs_link_repair(&vacuum->linker, id, header->layer, &worn);

	if (revision != NULL || worn)
		abs_pause_point("vacuum-repair-planned");
	if (revision != NULL)
		abs_node_revise(index, revision);
	if (worn)
		abs_relink(index, &vacuum->linker, id, header->layer);
}

static void
free_slot(void *context, AbsNodeId id, const AbsHeader *header)
{
	Vacuum *vacuum = context;

	if (header->use != ABS_USE_NODE || !header->dead)
		return;
	if (vacuum->navigable)
		abs_chain_trim(vacuum->index, id, ABS_CHAIN_EDGES, true);
	abs_room_free(vacuum->index, id, ABS_USE_NODE);
	vacuum->freed += header->layer == 0;
	abs_pause_point("vacuum-freed");
}

static size_t
memory_allowed(void)
{
	bool automatic = (MyProc->statusFlags & PROC_IS_AUTOVACUUM) && autovacuum_work_mem != -1;

	return (size_t) (automatic ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

static void
start_vacuum(Vacuum *vacuum, AbsIndex *index)
{
	*vacuum = (Vacuum){
		.index = index,
		.navigable = index->layout.params.kind == ABS_GRAPH_NAVIGABLE,
		.memory = memory_allowed(),
		.entry_base = abs_base_node(index, index->meta.entry, index->meta.entry_layer),
		.heir = ABS_NO_NODE,
	};

	uint64 slots = (uint64) abs_group_count(index) * index->layout.per_group;

	vacuum->mapped = Min(slots, (uint64) vacuum->memory / 2 * 8);
	vacuum->dead = abs_alloc_zero(abs_index_host(index), vacuum->mapped / 8 + 1, 1);
	vacuum->memory -= vacuum->mapped / 8;
	abs_linker_init(&vacuum->linker, &index->store, &index->layout.params, &index->layout.edges);
	vacuum->linker.is_dead = is_dead;
	vacuum->linker.is_dead_context = vacuum;
}

/* Afterwards no process adds an edge to a dead node, and a navigable graph has none. */
static void
mark_dead(Vacuum *vacuum, BufferAccessStrategy strategy)
{
	AbsIndex *index = vacuum->index;

	index->strategy = strategy;
	abs_visit_slots(index, mark_slot, vacuum);
	index->strategy = NULL;
	judge_entry(vacuum);
	abs_pause_point("vacuum-marked");
	abs_meta_refresh(index);

	AbsNodeId first_pending = index->meta.pending;

	if (!vacuum->any_dead && vacuum->reserved.count == 0 && first_pending == ABS_NO_NODE)
		return;
	wait_for_inserts(vacuum);
	if (vacuum->navigable && !index->layout.has.backlog)
		abs_cover_pending(index, first_pending, vacuum->memory);
	else if (vacuum->navigable && vacuum->any_dead)
		abs_drain_all(index, vacuum->memory);
}

/*
 * Repair reads pages many times and in no order, so it does not use vacuum's
 * ring of buffers, which would turn each of those into a read from the kernel.
 */
static void
remove_dead(Vacuum *vacuum, BufferAccessStrategy strategy)
{
	AbsIndex *index = vacuum->index;
	AbsTree twins = abs_twin_tree(&index->layout);

	abs_meta_refresh(index);
	if (abs_longest_is_stale(index))
		abs_longest_find(index);
	if (index->meta.entry != ABS_NO_NODE)
		abs_ring_mend_all(index, abs_base_node(index, index->meta.entry, index->meta.entry_layer));
	if (!vacuum->navigable)
		abs_visit_slots(index, repair_slot, vacuum);
	abs_pause_point("vacuum-repaired");
	wait_for_inserts(vacuum);
	if (vacuum->navigable || index->layout.has.backlog)
		abs_advance_epoch(index);
	index->strategy = strategy;
	if (index->layout.has.backlog)
		abs_tree_filter(index, &twins, is_dead_twin, vacuum);
	abs_visit_slots(index, free_slot, vacuum);
}

static void
drain_backlog(AbsIndex *index)
{
	abs_meta_refresh(index);
	if (abs_backlog_pages(index) > 0)
		abs_drain_all(index, memory_allowed());
}

/* Returns how many nodes of the base layer it freed. */
static double
clean_up(AbsIndex *index, BufferAccessStrategy strategy, IndexBulkDeleteResult *stats)
{
	Vacuum vacuum;

	/* No node may die while it is being linked or covered.  Those that come later have rows. */
	abs_cover_lock(index);
	drain_backlog(index);
	start_vacuum(&vacuum, index);
	mark_dead(&vacuum, strategy);
	abs_cover_unlock(index);
	if (vacuum.any_dead)
		remove_dead(&vacuum, strategy);
	index->strategy = strategy;
	stats->pages_free = abs_room_advertise(index);
	stats->pages_deleted = stats->pages_free;
	stats->num_pages = index->blocks;
	stats->num_index_tuples = vacuum.rows;
	stats->estimated_count = false;
	index->strategy = NULL;
	abs_meta_set_flag(index, ABS_META_TIDY, true);
	return vacuum.freed;
}

static void
after_analyze(AbsIndex *index)
{
	bool calibrates = abs_options(index->rel)->target_recall != ABS_OPTION_UNSET;

	if (!calibrates && abs_backlog_pages(index) == 0)
		return;

	int64 changes = abs_analyze_hold(index);

	drain_backlog(index);
	if (calibrates)
		abs_calibration_maintain(index, 0, memory_allowed());
	abs_analyze_release(index, changes);
}

/*
 * A failed insert may leave a reserved slot in a tidy index.  It leaves a dead row
 * too, and the vacuum that removes the one frees the other.
 */
IndexBulkDeleteResult *
abs_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph vacuum", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AbsIndex *index = abs_index_open(info->index);

	if (info->analyze_only)
		after_analyze(index);
	else if (index->meta.flags & ABS_META_TIDY && index->meta.pending == ABS_NO_NODE)
	{
		drain_backlog(index);
		abs_calibration_maintain(index, 0, memory_allowed());
	}
	else
	{
		if (stats == NULL)
			stats = MemoryContextAllocZero(caller, sizeof(*stats));
		abs_calibration_maintain(index, clean_up(index, info->strategy, stats), memory_allowed());
	}
	abs_index_unpin(index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return stats;
}
