/*
 * ring.c
 *	  The ring, which passes through every live node of the base layer.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "storage/meta.h"
#include "storage/node_edit.h"
#include "storage/ring.h"

/* A node alone on the ring is its own successor, but has no edge to say so. */
static AbsNodeId
read_successor(AbsIndex *index, AbsNodeId id, bool *live)
{
	AbsHeader header;
	AbsNodeId next = abs_node_successor(index, id, &header);

	if (header.use != ABS_USE_NODE || header.layer != 0)
		abs_corrupted(index, "The ring leads to slot %u, which is not a node.", id);
	*live = !header.dead;
	return next == ABS_NO_NODE ? id : next;
}

/* A dead node's successor never changes, so this needs no locks but its own. */
static AbsNodeId
first_live(AbsIndex *index, AbsNodeId id)
{
	for (uint64 steps = 0; steps <= abs_most_steps(index); steps++)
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
	abs_edge_make(index->codec, from_code, to_code, to, edge);
	pfree(to_code);
}

static bool
still_precedes(AbsEdit *edit, AbsNodeId id, AbsNodeId successor)
{
	const AbsLayout *layout = &edit->index->layout;
	AbsHeader header = abs_edit_header(edit, id);

	if (!abs_is_live(&header))
		return false;

	AbsNodeId next = layout->nodes->successor(layout, abs_edit_peek_slot(edit, id), id);

	return (next == ABS_NO_NODE ? id : next) == successor;
}

/* An index that has no backlog lists a navigable graph's new nodes from the metapage. */
static bool
lists_pending(const AbsLayout *layout)
{
	return layout->params.kind == ABS_GRAPH_NAVIGABLE && !layout->has.backlog;
}

/* Returns false if the node is no longer waiting for this. */
static bool
publish(AbsEdit *edit, AbsNodeId id)
{
	AbsHeader header = abs_edit_header(edit, id);

	if (header.use != ABS_USE_RESERVED && !(abs_is_live(&header) && header.unlinked))
		return false;
	header.use = ABS_USE_NODE;
	header.unlinked = false;
	if (lists_pending(&edit->index->layout))
	{
		AbsMeta *meta = abs_edit_meta(edit);

		header.pending = true;
		header.link = meta->pending;
		meta->pending = id;
	}
	abs_edit_set_header(edit, id, &header);
	return true;
}

static bool
start_ring(AbsIndex *index, AbsNodeId id)
{
	AbsEdit edit;

	abs_edit_begin(&edit, index, &id, 1, true);

	bool started = publish(&edit, id);

	if (started)
	{
		abs_edit_meta(&edit)->entry = id;
		abs_edit_meta(&edit)->entry_layer = 0;

		/* A search that found no entry point expects to find this node in the backlog. */
		abs_edit_meta(&edit)->epoch += index->layout.has.backlog;
	}
	abs_edit_end(&edit);
	return started;
}

bool
abs_ring_insert(AbsIndex *index, AbsNodeId id, const AbsCode *code, AbsNodeId after,
				const AbsRevision *edges)
{
	const AbsLayout *layout = &index->layout;
	AbsEdge incoming;
	AbsEdge outgoing;
	bool done = false;

	if (after == ABS_NO_NODE)
		return start_ring(index, id);

	AbsCode *after_code = palloc(layout->code.size);

	abs_node_code(index, after, after_code);
	abs_edge_make(index->codec, after_code, code, id, &incoming);
	pfree(after_code);

	/* The successor may be dead.  Vacuum mends along the ring, and so cannot miss the new node. */
	for (bool moved = true; moved;)
	{
		bool live;
		AbsNodeId successor = read_successor(index, after, &live);
		AbsEdit edit;

		if (!live)
			break;
		CHECK_FOR_INTERRUPTS();
		make_ring_edge(index, id, code, successor, &outgoing);
		abs_pause_point("ring-planned");
		abs_edit_begin(&edit, index, (AbsNodeId[]){id, after}, 2, lists_pending(layout));
		moved = !still_precedes(&edit, after, successor);
		done = !moved && publish(&edit, id);
		if (done && edges != NULL)
			layout->nodes->revise(&edit, edges);
		if (done)
		{
			layout->nodes->set_successor(&edit, id, &outgoing);
			layout->nodes->set_successor(&edit, after, &incoming);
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
		abs_nodes(index)->set_successor(&edit, id, &edge);
	abs_edit_end(&edit);
	return replaced;
}

AbsNodeId
abs_ring_mend(AbsIndex *index, AbsNodeId id)
{
	for (;;)
	{
		bool live;
		AbsNodeId successor = read_successor(index, id, &live);
		AbsNodeId next = live ? first_live(index, successor) : ABS_NO_NODE;

		if (next == ABS_NO_NODE)
			abs_corrupted(index, "The ring does not lead back to node %u.", id);
		if (next == successor)
			return next;
		CHECK_FOR_INTERRUPTS();
		abs_meta_refresh(index); /* for the centre of a new node */
		abs_pause_point("ring-mend-planned");
		if (replace_successor(index, id, successor, next))
			return next;
	}
}

void
abs_ring_mend_all(AbsIndex *index, AbsNodeId start)
{
	AbsNodeId id = start;

	for (uint64 steps = 0; (id = abs_ring_mend(index, id)) != start; steps++)
	{
		abs_index_host(index)->poll();
		if (steps > abs_most_steps(index))
			abs_corrupted(index, "The ring does not lead back to node %u.", start);
	}
}

AbsNodeId
abs_ring_next_live(AbsIndex *index, AbsNodeId id)
{
	bool live;
	AbsNodeId next = first_live(index, read_successor(index, id, &live));

	return next == id ? ABS_NO_NODE : next;
}

void
abs_ring_sketch_again(AbsIndex *index, AbsNodeId id)
{
	bool live;
	AbsNodeId successor = read_successor(index, id, &live);

	replace_successor(index, id, successor, successor);
}

void
abs_ring_set(AbsIndex *index, AbsNodeId id, AbsNodeId next)
{
	replace_successor(index, id, ABS_NO_NODE, next);
}
