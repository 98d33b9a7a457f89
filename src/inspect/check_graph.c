/*
 * check_graph.c
 *	  Checks an index's slots, edges, chains and ring, and its navigability.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/idset.h"
#include "graph/cover.h"
#include "inspect/check_backlog.h"
#include "inspect/check_graph.h"

static const AbsFacts nothing = {.use = ABS_USE_NONE};

static const AbsFacts *
facts_of(const AbsCheck *check, AbsNodeId id)
{
	return id < check->slots ? &check->facts[id] : &nothing;
}

static bool
is_node(const AbsCheck *check, AbsNodeId id, int layer)
{
	return facts_of(check, id)->use == ABS_USE_NODE && facts_of(check, id)->layer == layer;
}

static bool
is_live(const AbsCheck *check, AbsNodeId id)
{
	return facts_of(check, id)->use == ABS_USE_NODE && !facts_of(check, id)->dead;
}

static void
learn_slot(AbsCheck *check, const char *page, AbsNodeId id)
{
	AbsExamined slot = abs_examine(check->index, page, id);
	const char *fault = slot.fault;

	if (fault == NULL && (slot.header.use == ABS_USE_LIST) != (id < ABS_LISTS))
		fault = "is of the wrong kind for its place";

	/* The nursery may have been closing, and a large code takes several records. */
	if (fault == NULL && slot.header.use == ABS_USE_NODE &&
		check->index->meta.flags & ABS_META_HAS_CENTRE &&
		!abs_code_is_valid(check->index->codec, slot.code))
		fault = "has an invalid code";
	if (fault != NULL)
		abs_check_report(check, "bad slot", id, "slot %s", fault);
	else
		check->facts[id] = (AbsFacts){.use = slot.header.use,
									  .dead = slot.header.dead,
									  .pending = slot.header.pending,
									  .unlinked = slot.header.unlinked,
									  .layer = (uint8) slot.header.layer,
									  .cells = (uint8) slot.cells};
}

static void
learn_group(AbsCheck *check, uint32 group)
{
	AbsIndex *index = check->index;
	const AbsLayout *layout = &index->layout;
	uint64 block = abs_group_block(layout, group);
	Page page = abs_page_read(index, block);
	bool taken = abs_is_taken(index, page);
	bool sound = taken || PageIsNew(page) || abs_page_is_valid(page, ABS_PAGE_SLOTS);
	uint32 used = 0;

	check->tree_pages += taken && *abs_page_tag(page) == ABS_PAGE_TREE;
	check->backlog_pages += taken && *abs_page_tag(page) == ABS_PAGE_BACKLOG;
	abs_page_release(index);
	if (!sound)
	{
		abs_check_report(check, "bad page", ABS_NO_NODE, "block %u has an invalid header",
						 (BlockNumber) block);
		return;
	}

	const char *slots = abs_group_read(index, group, &used);

	for (uint32 i = 0; i < used; i++)
		learn_slot(check, slots, group * layout->per_group + i);
	abs_page_release(index);
}

static bool
claim_chain(AbsCheck *check, AbsNodeId owner, AbsChain chain)
{
	AbsNodeId id = abs_chain_follow(check->index, owner, chain, owner);

	while (id != ABS_NO_NODE)
	{
		AbsNodeId next = id;

		CHECK_FOR_INTERRUPTS();

		/* A chain that goes round uses up the cells of some slot. */
		if (facts_of(check, id)->cells > 0)
			next = abs_chain_follow(check->index, owner, chain, id);
		if (next == id)
		{
			abs_check_report(check, "broken chain", owner, "slot %u does not belong on it", id);
			return false;
		}
		check->facts[id].cells--;
		id = next;
	}
	return true;
}

static void
check_edges(AbsCheck *check, AbsNodeId id, AbsIdSet *seen)
{
	AbsStore *store = &check->index->store;
	int layer = check->facts[id].layer;
	AbsNode node;

	if (!store->open(store, id, layer, ABS_NEED_EDGES, &node))
		return;
	abs_idset_clear(seen);
	abs_idset_reserve(seen, store->host, node.degree);

	/* The ring's edge may be absent, and may repeat another. */
	for (int i = node.ids[0] == ABS_NO_NODE; i < node.degree; i++)
	{
		AbsNodeId target = node.ids[i];

		if (target == id)
			abs_check_report(check, "self edge", id, "edge %d leads to the node itself", i);
		else if (!is_node(check, target, layer))
			abs_check_report(check, "dangling edge", id, "slot %u is no node of layer %d", target,
							 layer);
		else if (node.unlinked || check->facts[target].unlinked)
			abs_check_report(check, "dangling edge", id, "edge %d has an end that is not linked",
							 i);
		else if (i > 0 && !abs_idset_add(seen, target))
			abs_check_report(check, "repeated edge", id, "two edges lead to node %u", target);
	}
	store->close(store);
	if (layer > 0 && !is_node(check, node.link, layer - 1))
		abs_check_report(check, "dangling edge", id, "slot %u is no node of the layer below",
						 node.link);
}

/* Returns whether the slot's chains are sound. */
static bool
check_slot(AbsCheck *check, AbsNodeId id, AbsIdSet *seen)
{
	const AbsFacts *facts = &check->facts[id];
	bool sound = true;

	if (facts->use == ABS_USE_NODE || facts->use == ABS_USE_LIST)
		sound = claim_chain(check, id, ABS_CHAIN_ROWS);
	if (facts->use == ABS_USE_NODE && check->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
		sound &= claim_chain(check, id, ABS_CHAIN_EDGES);
	if (sound && is_live(check, id))
		check_edges(check, id, seen);
	if (facts->use == ABS_USE_NODE && facts->dead)
	{
		AbsHeader header = abs_header_read(check->index, id);

		if (abs_has_rows(&header))
			abs_check_report(check, "bad slot", id, "a dead node has rows");
	}
	return sound;
}

/* Returns the base node under the entry point, or ABS_NO_NODE. */
static AbsNodeId
base_entry(AbsCheck *check)
{
	const AbsMeta *meta = &check->index->meta;
	AbsNodeId id = meta->entry;

	for (int layer = meta->entry_layer; id != ABS_NO_NODE; layer--)
	{
		if (!is_node(check, id, layer) || check->facts[id].unlinked)
		{
			abs_check_report(check, "dangling edge", ABS_NO_NODE,
							 "the entry point leads to slot %u, which is no node of layer %d", id,
							 layer);
			return ABS_NO_NODE;
		}
		if (layer == 0)
			break;
		id = abs_header_read(check->index, id).link;
	}
	return id;
}

/* The ring is what promises that a search can reach a node from any other. */
static void
claim_ring(AbsCheck *check)
{
	AbsIndex *index = check->index;
	AbsNodeId first_live = ABS_NO_NODE;
	AbsNodeId id = base_entry(check);
	AbsHeader header;

	while (is_node(check, id, 0) && !check->facts[id].claimed)
	{
		AbsNodeId next = abs_node_successor(index, id, &header);

		CHECK_FOR_INTERRUPTS();
		check->facts[id].claimed = true;
		if (first_live == ABS_NO_NODE && is_live(check, id))
			first_live = id;
		id = next == ABS_NO_NODE ? id : next;
	}

	/* The walk may have begun among dead nodes that are on the ring, and so end there. */
	for (uint64 steps = 0; steps < check->slots && is_node(check, id, 0) && !is_live(check, id);
		 steps++)
	{
		CHECK_FOR_INTERRUPTS();
		id = abs_node_successor(index, id, &header);
	}
	if (first_live != ABS_NO_NODE && id != first_live)
		abs_check_report(check, "unreachable node", first_live,
						 "the ring does not lead back to it");
}

/* A node that follows a covered one on the list is covered too, whatever its mark says. */
static void
claim_pending(AbsCheck *check)
{
	AbsNodeId id = check->index->meta.pending;
	bool covered = false;

	for (; id != ABS_NO_NODE; id = abs_header_read(check->index, id).link)
	{
		CHECK_FOR_INTERRUPTS();
		if (!is_node(check, id, 0) || check->facts[id].listed)
		{
			abs_check_report(check, "broken chain", ABS_NO_NODE,
							 "slot %u does not belong on the pending list", id);
			return;
		}
		check->facts[id].listed = true;
		covered |= !check->facts[id].pending;
		if (covered)
			check->facts[id].pending = false;
	}
}

/* Searches start from the one kind, and inserts lock the other, which is only a hint. */
static void
check_named_slots(AbsCheck *check)
{
	const AbsMeta *meta = &check->index->meta;
	const AbsAbilities *has = &check->index->layout.has;

	for (int i = 0; i < ABS_LONGEST_NODES && has->longest_list; i++)
	{
		if (meta->longest[i].norm > 0 && !is_node(check, meta->longest[i].id, 0))
			abs_check_report(check, "dangling edge", ABS_NO_NODE,
							 "slot %u is listed as long, and is no node", meta->longest[i].id);
	}
	for (int i = 0; i < ABS_CELL_CLASSES && has->shared_cells; i++)
	{
		if (meta->open_shared[i] != ABS_NO_NODE &&
			facts_of(check, meta->open_shared[i])->use == ABS_USE_NONE)
			abs_check_report(check, "broken chain", ABS_NO_NODE,
							 "slot %u is listed as having room, and does not exist",
							 meta->open_shared[i]);
	}
}

static void
report_unclaimed(AbsCheck *check, AbsNodeId id)
{
	const AbsFacts *facts = &check->facts[id];

	if (is_live(check, id) && facts->layer == 0 && !facts->claimed && !facts->unlinked)
		abs_check_report(check, "unreachable node", id, "it is not on the ring");
	if (is_live(check, id) && facts->pending && !facts->listed)
		abs_check_report(check, "unreachable node", id, "it is not on the pending list");
	if (is_live(check, id) && facts->unlinked && !facts->listed)
		abs_check_report(check, "unreachable node", id, "it is not in the backlog");
	if (facts->cells > 0)
		abs_check_report(check, "bad slot", id, "slot has a cell that is on no chain");
}

bool
abs_check_structure(AbsCheck *check)
{
	AbsIndex *index = check->index;
	uint32 groups = abs_group_count(index);
	AbsIdSet seen = {0};

	check->slots = Min((uint64) groups * index->layout.per_group, ABS_NO_NODE);
	check->facts = abs_alloc_zero(abs_index_host(index), check->slots, sizeof(AbsFacts));
	for (uint32 group = 0; group < groups; group++)
	{
		CHECK_FOR_INTERRUPTS();
		learn_group(check, group);
	}

	abs_pause_point("check-learned");

	bool sound = check->faults == 0;

	for (AbsNodeId id = 0; id < check->slots; id++)
	{
		CHECK_FOR_INTERRUPTS();
		sound &= check_slot(check, id, &seen);
		if (id < ABS_LISTS && check->facts[id].use != ABS_USE_LIST)
		{
			abs_check_report(check, "bad slot", id, "a list is missing");
			sound = false;
		}
	}
	claim_ring(check);
	claim_pending(check);
	abs_check_backlog(check);
	check_named_slots(check);
	for (AbsNodeId id = 0; id < check->slots; id++)
	{
		CHECK_FOR_INTERRUPTS();
		report_unclaimed(check, id);
	}
	return sound;
}

static bool
is_member(const AbsCheck *check, AbsNodeId id)
{
	return is_node(check, id, 0) && !check->facts[id].pending && !check->facts[id].unlinked;
}

/* The cover works in float and may be unsure, so a fault is confirmed in double. */
static bool
confirm_uncovered(AbsCover *cover, AbsNodeId source, AbsNodeId target)
{
	AbsCheck *check = cover->context;
	AbsIndex *index = check->index;
	AbsCode *goal = palloc(index->layout.code.size);
	AbsCode *code = palloc(index->layout.code.size);
	AbsItems *edges = &index->all_edges;
	bool covered = !is_live(check, source) || !is_live(check, target);

	abs_node_code(index, target, goal);
	abs_node_code(index, source, code);
	abs_chain_read(index, source, ABS_CHAIN_EDGES, edges, NULL);

	double distance = abs_link_distance(index->codec, code, goal);

	for (size_t i = 1; i < edges->count && !covered; i++)
	{
		AbsNodeId step = ((AbsNodeId *) edges->items)[i];

		if (!is_member(check, step))
			continue;
		abs_node_code(index, step, code);
		covered = step == target || abs_link_distance(index->codec, code, goal) < distance;
	}
	if (!covered)
		abs_check_report(check, "not navigable", source, "no edge leads nearer to node %u", target);
	pfree(code);
	pfree(goal);
	return false;
}

/* Dead nodes still serve as steps, until vacuum has made them unnecessary. */
void
abs_check_navigable(AbsCheck *check)
{
	AbsIndex *index = check->index;
	AbsNodeId *members = abs_alloc(abs_index_host(index), check->slots, sizeof(AbsNodeId));
	uint32 count = 0;
	AbsCover cover;

	for (AbsNodeId id = 0; id < check->slots; id++)
	{
		if (is_member(check, id))
			members[count++] = id;
	}
	if (count == 0)
		return;

	abs_cover_init(&cover, &index->store, members, count, false,
				   (size_t) maintenance_work_mem * 1024);
	cover.uncovered = confirm_uncovered;
	cover.context = check;
	for (uint32 i = 0; i < count; i += cover.width)
		abs_cover_targets(&cover, members + i, Min(cover.width, count - i));
}
