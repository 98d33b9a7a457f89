/*
 * node.c
 *	  Writes nodes and their edges.
 */
#include "postgres.h"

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

void
abs_node_set_code(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	const AbsLayout *layout = &index->layout;
	AbsEdit edit;

	if (layout->span > 1)
	{
		abs_bytes_write(index, abs_slot_block(layout, id) + 1, code, layout->code.size);
		return;
	}
	abs_edit_begin(&edit, index, &id, 1, false);
	memcpy((char *) abs_edit_slot(&edit, id) + layout->code_offset, code, layout->code.size);
	abs_edit_end(&edit);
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
