/*
 * link.c
 *	  Gives a node its edges.  graph/link.c decides which.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "graph/revise.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/ring.h"
#include "write/link.h"
#include "write/routing.h"

void
abs_neighbours_start(AbsIndex *index, AbsLinker *linker)
{
	linker->search.impatient = true;
	abs_route_and_start(index, linker, 0);
	abs_longest_seed(index, &linker->search);
}

/*
 * Between a mass delete and the end of its vacuum nearly every node may be dead.
 * The entry point is not, so a search that tires of the others can fall back on it.
 */
static void
leave_dead_nodes(AbsIndex *index, AbsSearch *search)
{
	AbsNodeId anchor = abs_base_node(index, index->meta.entry, index->meta.entry_layer);

	/* Release 1.0 let the entry point die.  Then only the whole ring can tell what lives. */
	if (abs_header_read(index, anchor).dead)
		search->impatient = false;
	else
		abs_search_avoid_dead(search, anchor);
}

bool
abs_neighbours_find(AbsIndex *index, AbsLinker *linker)
{
	AbsSearch *search = &linker->search;

	if (abs_search_run(search) == ABS_STOP_DEAD_NODES)
	{
		leave_dead_nodes(index, search);
		abs_search_run(search);
	}

	const AbsFound *nearest = abs_search_nearest(search);

	/* The writers' lock keeps what the entry point leads to from being freed. */
	if (nearest == NULL && index->meta.entry != ABS_NO_NODE)
		abs_corrupted(index, "The entry point leads to no node.");

	/* A search that met no live node had no entry point, or has been all round the ring. */
	return nearest != NULL && !nearest->dead;
}

/* Whether a search began far from the neighbours that it found. */
static bool
needs_routing(const AbsIndex *index, const AbsSearch *search)
{
	int near = 0;

	for (size_t i = 1; i < search->found_count; i++)
		near += search->found[i].key.low * ABS_ROUTING_FACTOR * ABS_ROUTING_FACTOR <
				search->found[0].key.low;
	return near >= ABS_ROUTING_RANK && abs_has_routing(index);
}

bool
abs_join_ring(AbsIndex *index, const AbsLinker *linker, AbsNodeId id, const AbsCode *code,
			  const AbsRevision *edges)
{
	const AbsHeap *chosen = &linker->chosen.nodes;
	bool on_ring = chosen->count == 0 && abs_ring_insert(index, id, code, ABS_NO_NODE, NULL);

	for (size_t i = 0; i < chosen->count && !on_ring; i++)
		on_ring = abs_ring_insert(index, id, code, chosen->entries[i].id, edges);
	return on_ring;
}

void
abs_link_new_node(AbsIndex *index, AbsLinker *linker, AbsNodeId id, const AbsCode *code,
				  uint32 fingerprint)
{
	int top = Max(abs_random_layer(index, fingerprint), needs_routing(index, &linker->search));

	abs_node_link_back(index, linker, id, 0, code);
	if (top > 0)
	{
		abs_meta_refresh(index);
		abs_promote(index, linker, id, code, top);
	}
}

/* Copies the node's code, if it still waits for edges. */
static bool
is_unlinked(AbsIndex *index, AbsNodeId id, AbsCode *code)
{
	AbsNode node;

	if (!index->store.open(&index->store, id, 0, ABS_NEED_CODE, &node))
		return false;
	memcpy(code, node.code, index->layout.code.size);
	index->store.close(&index->store);
	return node.unlinked && !node.dead;
}

/* Searches again for as long as vacuum kills all the neighbours that it chooses. */
bool
abs_link_unlinked(AbsIndex *index, AbsLinker *linker, AbsNodeId id, bool exclusive)
{
	AbsCode *code = palloc(index->layout.code.size);
	bool may_link = true;

	while (may_link && is_unlinked(index, id, code))
	{
		abs_query_set_code(linker->query, code);
		abs_neighbours_start(index, linker);

		bool alone = !abs_neighbours_find(index, linker);

		may_link = exclusive || !alone;
		abs_link_choose(linker, id, code);
		abs_pause_point("insert-chosen");
		if (may_link && (alone || linker->chosen.nodes.count > 0) &&
			abs_join_ring(index, linker, id, code, abs_link_first(linker, id, code)))
		{
			abs_pause_point("insert-published");
			abs_link_new_node(index, linker, id, code, murmurhash32(id));
			break;
		}
	}
	pfree(code);
	return may_link;
}

void
abs_relink(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer)
{
	AbsCode *code = palloc(index->layout.code.size);

	abs_meta_refresh(index);
	abs_node_code(index, id, code);
	abs_query_set_code(linker->query, code);
	abs_route_and_start(index, linker, layer);
	abs_search_run(&linker->search);
	abs_search_add(&linker->search, id);
	abs_search_run(&linker->search);
	abs_link_choose(linker, id, code);

	const AbsRevision *revision = abs_link_revise(linker, id, layer, &linker->chosen);

	if (revision != NULL)
		abs_node_revise(index, revision);
	abs_node_link_back(index, linker, id, layer, code);

	/* The routing node of its cluster may have died. */
	if (layer == 0 && needs_routing(index, &linker->search))
		abs_promote(index, linker, id, code, 1);
	pfree(code);
}
