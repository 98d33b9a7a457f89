/*
 * node.c
 *	  Writes nodes and their edges, and keeps the ring whole.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "storage/alloc.h"
#include "storage/node.h"

void
abs_node_init(const AbsLayout *layout, AbsSlot *slot, int layer, AbsNodeId link,
			  const AbsCode *code)
{
	*slot = (AbsSlot){.kind = ABS_SLOT_NODE,
					  .layer = (uint8) layer,
					  .degree = 1,
					  .link = link,
					  .more_rows = ABS_NO_NODE};
	if (layout->params.kind == ABS_GRAPH_NAVIGABLE)
		*abs_slot_chain(slot, ABS_SLOT_EDGES) = ABS_NO_NODE;
	abs_slot_ids(layout, slot)[0] = ABS_NO_NODE;
	if (layout->span == 1)
		memcpy((char *) slot + layout->code_offset, code, layout->code.size);
}

static void
put_edge(const AbsLayout *layout, AbsSlot *slot, int place, const AbsEdge *edge)
{
	abs_edge_put(&layout->edges, abs_slot_edges(layout, slot), place, edge);
}

void
abs_node_append(AbsIndex *index, AbsSlot *slot, const AbsCode *from, const AbsCode *to,
				AbsNodeId id)
{
	AbsEdge edge;

	Assert(slot->degree < index->layout.edges.capacity);
	abs_edge_make(&index->codec, from, to, id, &edge);
	put_edge(&index->layout, slot, slot->degree++, &edge);
}

AbsNodeId
abs_node_reserve(AbsIndex *index, const AbsLinker *linker, const AbsSlot *header,
				 const AbsCode *code)
{
	const AbsHeap *chosen = &linker->chosen.nodes;

	/* Aligned as a slot is on its page. */
	char *image = palloc0(ABS_SLOTS_OFFSET + index->layout.slot_size);
	AbsSlot *slot = (AbsSlot *) (image + ABS_SLOTS_OFFSET);

	abs_node_init(&index->layout, slot, header->layer, header->link, code);
	slot->rows[0] = header->rows[0];
	slot->fingerprint = header->fingerprint;
	for (size_t i = 0; i < chosen->count; i++)
		abs_node_append(index, slot, code,
						abs_set_code(linker, &linker->chosen, &chosen->entries[i]),
						chosen->entries[i].id);

	AbsNodeId id = abs_slot_reserve(index, slot, code);

	pfree(image);
	return id;
}

/* Returns 0, the ring's place, if there is no such edge. */
static int
find_edge(const AbsLayout *layout, const AbsSlot *slot, AbsNodeId id)
{
	const AbsNodeId *ids = abs_slot_ids(layout, slot);
	int place = slot->degree - 1;

	while (place > 0 && ids[place] != id)
		place--;
	return place;
}

/* A new edge takes a dropped one's place where it can, which logs the fewest bytes. */
static void
apply_revision(AbsEdit *edit, const AbsRevision *revision)
{
	const AbsLayout *layout = &edit->index->layout;
	AbsSlot *slot = abs_edit_slot(edit, revision->id);
	int dropped = 0;

	for (int i = 0; i < revision->add_count; i++)
	{
		int place = 0;

		if (find_edge(layout, slot, revision->add[i].id) > 0)
			continue;
		while (place == 0 && dropped < revision->drop_count)
			place = find_edge(layout, slot, revision->drop[dropped++]);
		if (place == 0 && slot->degree <= revision->limit)
			place = slot->degree++;
		if (place > 0)
			put_edge(layout, slot, place, &revision->add[i]);
	}

	while (dropped < revision->drop_count)
	{
		int place = find_edge(layout, slot, revision->drop[dropped++]);
		AbsEdge last;

		if (place == 0)
			continue;
		abs_edge_get(&layout->edges, abs_slot_edges(layout, slot), --slot->degree, &last);
		put_edge(layout, slot, place, &last);
	}
}

static void
revise_together(AbsIndex *index, const AbsRevision *revisions, int count)
{
	AbsNodeId ids[MAX_GENERIC_XLOG_PAGES] = {0};
	AbsEdit edit;

	for (int i = 0; i < count; i++)
		ids[i] = revisions[i].id;
	abs_edit_begin(&edit, index, ids, count, false);
	for (int i = 0; i < count; i++)
	{
		if (abs_slot_is_live(abs_edit_peek(&edit, ids[i])))
			apply_revision(&edit, &revisions[i]);
	}
	abs_edit_end(&edit);
}

void
abs_node_revise(AbsIndex *index, const AbsRevision *revision)
{
	revise_together(index, revision, 1);
}

/* An edge is smaller than a record's header, so several share one. */
void
abs_node_link_back(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer, const AbsCode *code)
{
	AbsRevision revisions[MAX_GENERIC_XLOG_PAGES];
	AbsEdge edges[MAX_GENERIC_XLOG_PAGES];
	bool navigable = index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
	int count = 0;

	linker->newcomers.nodes.count = 0;
	abs_set_add(linker, &linker->newcomers, id, 0, code);
	for (int i = 0; i < linker->mutual; i++)
	{
		abs_index_host(index)->poll();

		const AbsRevision *revision =
			abs_link_revise(linker, linker->chosen.nodes.entries[i].id, layer, &linker->newcomers);

		/* Any edge of a navigable graph may be the one that a target needs. */
		if (revision != NULL && revision->add_count > 0 && !(navigable && revision->drop_count > 0))
		{
			edges[count] = revision->add[0];
			revisions[count] = *revision;
			revisions[count].add = &edges[count];
			count++;
		}
		if (count == MAX_GENERIC_XLOG_PAGES || (count > 0 && i == linker->mutual - 1))
		{
			abs_pause_point("link-planned");
			revise_together(index, revisions, count);
			count = 0;
		}
	}
}

/* A node alone on the ring is its own successor, but has no edge to say so. */
static AbsNodeId
read_successor(AbsIndex *index, AbsNodeId id, bool *live)
{
	const AbsSlot *slot = abs_slot_read(index, id);
	AbsNodeId next = abs_slot_ids(&index->layout, slot)[0];

	if (slot->kind != ABS_SLOT_NODE || slot->layer != 0)
		abs_corrupted(index, "The ring leads to slot %u, which is not a node.", id);
	*live = abs_slot_is_live(slot);
	abs_page_release(index);
	return next == ABS_NO_NODE ? id : next;
}

/* A dead node's successor never changes, so this needs no locks but its own. */
static AbsNodeId
first_live(AbsIndex *index, AbsNodeId id)
{
	for (uint64 steps = 0; steps <= (uint64) index->blocks * index->layout.per_group; steps++)
	{
		bool live;
		AbsNodeId next = read_successor(index, id, &live);

		if (live)
			return id;
		abs_index_host(index)->poll();
		id = next;
	}
	return ABS_NO_NODE;
}

static void
make_ring_edge(AbsIndex *index, AbsNodeId from, const AbsCode *from_code, AbsNodeId to,
			   AbsEdge *edge)
{
	*edge = (AbsEdge){.id = from == to ? ABS_NO_NODE : to};
	if (from == to || index->store.sketches == NULL)
		return;

	AbsCode *to_code = palloc(index->layout.code.size);

	abs_node_code(index, to, to_code);
	abs_edge_make(&index->codec, from_code, to_code, to, edge);
	pfree(to_code);
}

/*
 * Finds the next live node after "id", and the successor on which that answer
 * rests.  Returns false if the node itself is dead.
 */
static bool
look_ahead(AbsIndex *index, AbsNodeId id, AbsNodeId *successor, AbsNodeId *next_live)
{
	bool live;

	*successor = read_successor(index, id, &live);
	if (!live)
		return false;
	*next_live = first_live(index, *successor);
	if (*next_live != ABS_NO_NODE)
		return true;

	read_successor(index, id, &live);
	if (live)
		abs_corrupted(index, "The ring does not lead back to node %u.", id);
	return false;
}

static bool
still_precedes(AbsEdit *edit, AbsNodeId id, AbsNodeId successor)
{
	const AbsSlot *slot = abs_edit_peek(edit, id);
	AbsNodeId next = abs_slot_ids(&edit->index->layout, slot)[0];

	return abs_slot_is_live(slot) && (next == ABS_NO_NODE ? id : next) == successor;
}

/* In a navigable index a node joins the pending list in the record that creates it. */
static AbsSlot *
publish(AbsEdit *edit, AbsNodeId id)
{
	AbsSlot *slot = abs_edit_slot(edit, id);

	slot->kind = ABS_SLOT_NODE;
	if (edit->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
	{
		AbsMeta *meta = abs_edit_meta(edit);

		slot->flags |= ABS_NODE_PENDING;
		slot->link = meta->pending;
		meta->pending = id;
	}
	return slot;
}

static void
start_ring(AbsIndex *index, AbsNodeId id)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, &id, 1, true);
	publish(&edit, id);
	abs_edit_meta(&edit)->entry = id;
	abs_edit_meta(&edit)->entry_layer = 0;
	abs_edit_end(&edit);
}

bool
abs_ring_insert(AbsIndex *index, AbsNodeId id, const AbsCode *code, AbsNodeId after)
{
	const AbsLayout *layout = &index->layout;
	AbsNodeId successor;
	AbsNodeId next;
	AbsEdge incoming;
	AbsEdge outgoing;
	bool done = false;

	if (after == ABS_NO_NODE)
	{
		start_ring(index, id);
		return true;
	}

	AbsCode *after_code = palloc(layout->code.size);

	abs_node_code(index, after, after_code);
	abs_edge_make(&index->codec, after_code, code, id, &incoming);
	pfree(after_code);

	while (!done && look_ahead(index, after, &successor, &next))
	{
		AbsEdit edit;

		CHECK_FOR_INTERRUPTS();
		make_ring_edge(index, id, code, next, &outgoing);
		abs_pause_point("ring-planned");
		abs_edit_begin(&edit, index, (AbsNodeId[]){id, after}, 2,
					   layout->params.kind == ABS_GRAPH_NAVIGABLE);
		done = still_precedes(&edit, after, successor);
		if (done)
		{
			put_edge(layout, publish(&edit, id), 0, &outgoing);
			put_edge(layout, abs_edit_slot(&edit, after), 0, &incoming);
		}
		abs_edit_end(&edit);
	}
	return done;
}

/* Sets a node's successor if it is still "expected", or whatever it is if that is ABS_NO_NODE. */
static bool
replace_successor(AbsIndex *index, AbsNodeId id, AbsNodeId expected, AbsNodeId next)
{
	AbsCode *code = palloc(index->layout.code.size);
	AbsEdge edge;
	AbsEdit edit;

	abs_node_code(index, id, code);
	make_ring_edge(index, id, code, next, &edge);
	pfree(code);
	abs_edit_begin(&edit, index, &id, 1, false);

	bool replaced = expected == ABS_NO_NODE || still_precedes(&edit, id, expected);

	if (replaced)
		put_edge(&index->layout, abs_edit_slot(&edit, id), 0, &edge);
	abs_edit_end(&edit);
	return replaced;
}

void
abs_ring_mend(AbsIndex *index, AbsNodeId id)
{
	AbsNodeId successor;
	AbsNodeId next;

	while (look_ahead(index, id, &successor, &next) && next != successor)
	{
		CHECK_FOR_INTERRUPTS();
		abs_pause_point("ring-mend-planned");
		if (replace_successor(index, id, successor, next))
			break;
	}
}

void
abs_ring_set(AbsIndex *index, AbsNodeId id, AbsNodeId next)
{
	replace_successor(index, id, ABS_NO_NODE, next);
}
