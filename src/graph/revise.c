/*
 * revise.c
 *	  Plans changes to the edges of a node that has some.
 *
 * Pruning a full list needs the distances among its neighbours.  With sketches
 * those are estimated from the node's own page, where reading each neighbour's
 * code would cost a page apiece.
 */
#include "graph/revise.h"

#include "base/random.h"
#include "graph/evict.h"
#include "graph/spread.h"

/* How many of a dead node's neighbours are considered in its place. */
#define HEIRS 3

/* So many of a new node's nearest neighbours take an edge to it, whatever they must give up. */
#define SURE_NEIGHBOURS 2

/* The chance that a node is searched for anew, as a multiple of the share of edges it has lost. */
#define WEAR_FACTOR 2

static double
gap_by_sketches(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const AbsLinker *linker = context;

	return linker->sketches->gap(linker->format, &linker->edges[a->tag], &linker->edges[b->tag]);
}

static bool
is_dead(const AbsLinker *linker, AbsNodeId id)
{
	return linker->is_dead != NULL && linker->is_dead(linker->is_dead_context, id);
}

/*
 * Starts a revision: copies the node's code, and its live edges to
 * linker->edges.  Returns how many those are, or -1.
 */
static int
read_node(AbsLinker *linker, AbsNodeId id, int layer)
{
	AbsStore *store = linker->store;
	AbsRevision *revision = &linker->revision;
	AbsNode node;

	if (linker->edges == NULL)
	{
		linker->edge_capacity = (size_t) (HEIRS + 1) * linker->format->capacity;
		linker->edges = abs_alloc(store->host, linker->edge_capacity, sizeof(AbsEdge));
	}
	if (!store->open(store, id, layer, ABS_NEED_BOTH, &node))
		return -1;
	memcpy(linker->own, node.code, store->codec->format.size);

	int degree = store->copy_edges(store, &node, linker->edges);

	store->close(store);
	if (node.dead)
		return -1;

	int kept = 0;

	revision->id = id;
	revision->limit = abs_max_neighbours(&linker->params, layer);
	revision->drop_count = 0;
	revision->add_count = 0;
	for (int i = 0; i < degree; i++)
	{
		if (is_dead(linker, linker->edges[i].id))
			revision->drop[revision->drop_count++] = linker->edges[i].id;
		else if (kept++ != i)
			linker->edges[kept - 1] = linker->edges[i];
	}
	return kept;
}

static bool
has_edge(const AbsLinker *linker, int count, AbsNodeId id)
{
	for (int i = 0; i < count; i++)
	{
		if (linker->edges[i].id == id)
			return true;
	}
	return false;
}

/* Makes linker->edges into candidates for pruning, tagged by their places there. */
static void
list_candidates(AbsLinker *linker, int layer, int count)
{
	AbsStore *store = linker->store;
	AbsHeap *order = &linker->order;
	double norm = abs_code_norm(&store->codec->format, linker->own);

	order->count = 0;
	abs_heap_reserve(order, store->host, count);
	bool sketched = store->sketches != NULL;

	abs_link_use_exact_gaps(linker, &linker->pool);
	if (sketched)
		linker->pruner.gap = gap_by_sketches;
	linker->pool.nodes.count = 0;
	for (int i = 0; i < count; i++)
	{
		AbsEntry entry = {.key = INFINITY, .id = linker->edges[i].id, .tag = i};
		AbsNode node;

		if (sketched)
			entry.key = linker->sketches->span(linker->format, &linker->edges[i], norm);
		else if (store->open(store, entry.id, layer, ABS_NEED_CODE, &node))
		{
			entry.key = abs_link_distance(store->codec, linker->own, node.code);
			abs_set_add(linker, &linker->pool, entry.id, entry.key, node.code);
			store->close(store);
		}
		else
			abs_set_add(linker, &linker->pool, entry.id, entry.key, linker->own);
		order->entries[order->count++] = entry;
	}
}

/*
 * Finishes the revision that read_node() started.  Old edges that pruning
 * rejects stay unless their places are needed.
 */
static const AbsRevision *
weigh_newcomers(AbsLinker *linker, int layer, int kept, const AbsNodeSet *newcomers)
{
	AbsRevision *revision = &linker->revision;
	int count = kept;

	for (size_t i = 0; i < newcomers->nodes.count && (size_t) count < linker->edge_capacity; i++)
	{
		const AbsEntry *entry = &newcomers->nodes.entries[i];

		if (entry->id != revision->id && !has_edge(linker, count, entry->id))
			abs_edge_make(linker->store->codec, linker->own, abs_set_code(linker, newcomers, entry),
						  entry->id, &linker->edges[count++]);
	}

	if (count <= revision->limit && count - kept <= 1)
	{
		if (count > kept)
			revision->add[revision->add_count++] = linker->edges[kept];
	}
	else
	{
		list_candidates(linker, layer, count);

		linker->pruner.vetted = kept;

		const AbsEntry *order = linker->order.entries;
		int chosen = abs_prune(&linker->pruner, linker->order.entries, count, revision->limit);

		linker->pruner.vetted = 0;
		for (int i = 0; i < chosen; i++)
		{
			if (order[i].tag >= (uint32_t) kept)
				revision->add[revision->add_count++] = linker->edges[order[i].tag];
		}
		for (int i = count - 1, excess = kept + revision->add_count - revision->limit; excess > 0;
			 i--)
		{
			if (order[i].tag < (uint32_t) kept)
			{
				revision->drop[revision->drop_count++] = order[i].id;
				excess--;
			}
		}
	}
	return revision->add_count + revision->drop_count > 0 ? revision : NULL;
}

const AbsRevision *
abs_link_revise(AbsLinker *linker, AbsNodeId id, int layer, const AbsNodeSet *newcomers)
{
	int kept = read_node(linker, id, layer);

	return kept < 0 ? NULL : weigh_newcomers(linker, layer, kept, newcomers);
}

/* Starts a revision, and makes the edge to the newcomer after the kept ones.  Or returns -1. */
static int
read_with_newcomer(AbsLinker *linker, AbsNodeId id, int layer)
{
	const AbsEntry *newcomer = linker->newcomers.nodes.entries;
	int kept = read_node(linker, id, layer);

	if (kept < 0 || id == newcomer->id || has_edge(linker, kept, newcomer->id))
		return -1;
	abs_edge_make(linker->store->codec, linker->own,
				  abs_set_code(linker, &linker->newcomers, newcomer), newcomer->id,
				  &linker->edges[kept]);
	linker->order.count = 0;
	return kept;
}

/*
 * All the rows of one document choose the same few of another, and little would lead back to
 * them.  So a node that has such a bridge already passes the next on, to any near neighbour.
 * Returns that, or none.
 */
static AbsNodeId
find_deputy(AbsLinker *linker, int layer, int kept)
{
	list_candidates(linker, layer, kept + 1);

	const AbsEntry *edges = linker->order.entries;
	const AbsEntry *bridge = &edges[kept];
	uint64_t state = (uint64_t) bridge->id << 32 | linker->revision.id;
	AbsNodeId near[ABS_MAX_DEGREE];
	int count = 0;

	for (int i = 0; i < kept; i++)
	{
		near[count] = edges[i].id;
		count += edges[i].key * (ABS_SHORT_EDGE_FACTOR * ABS_SHORT_EDGE_FACTOR) < bridge->key;
	}
	for (int i = 0; i < kept && count > 0; i++)
	{
		if (linker->pruner.gap(linker, bridge, &edges[i]) <
			bridge->key / (ABS_BRIDGE_ALPHA * ABS_BRIDGE_ALPHA))
			return near[abs_random_below(&state, count)];
	}
	return ABS_NO_NODE;
}

/* Of the edges that read_with_newcomer() has left, which find_deputy() may have listed. */
static AbsNodeId
find_redundant(AbsLinker *linker, int layer, int count, AbsNodeId spared)
{
	AbsEntry order[ABS_MAX_DEGREE];
	double gaps[ABS_MAX_DEGREE];

	if (linker->order.count == 0)
		list_candidates(linker, layer, count);
	abs_evict_order(linker->order.entries, count, order);
	if (linker->store->sketches != NULL)
		linker->sketches->least_gaps(linker->format, linker->edges, order, count, gaps);
	else
	{
		const AbsPruner *pruner = &linker->pruner;

		abs_link_use_gaps(linker, &linker->pool, linker->own);

		for (int i = 0; i < count; i++)
		{
			gaps[i] = INFINITY;
			for (int j = 0; j < i; j++)
			{
				double gap = pruner->gap(pruner->context, &order[i], &order[j]);

				gaps[i] = ABS_MIN(gap, gaps[i]);
			}
		}
	}
	return order[abs_evict(&linker->pruner.params, order, gaps, count, spared)].id;
}

/* Vacuum goes by a node's dead edges to judge its wear, so only one of those makes room. */
const AbsRevision *
abs_link_admit(AbsLinker *linker, AbsNodeId id, int layer, int rank)
{
	AbsRevision *revision = &linker->revision;
	int kept = read_with_newcomer(linker, id, layer);

	if (kept >= 0 && abs_link_is_adaptive(linker) && rank >= SURE_NEIGHBOURS &&
		(id = find_deputy(linker, layer, kept)) != ABS_NO_NODE)
		kept = read_with_newcomer(linker, id, layer);
	if (kept < 0)
		return NULL;
	revision->add[revision->add_count++] = linker->edges[kept];
	revision->drop_count = ABS_MIN(revision->drop_count, 1);
	if (kept < revision->limit)
		return revision;

	AbsNodeId newcomer = revision->add[0].id;
	AbsNodeId evicted =
		find_redundant(linker, layer, kept + 1, rank < SURE_NEIGHBOURS ? newcomer : ABS_NO_NODE);

	revision->drop[revision->drop_count++] = evicted;
	return evicted != newcomer ? revision : NULL;
}

/* Lists a dead node's neighbours in linker->order, keyed by the query's distance to them. */
static void
list_heirs(AbsLinker *linker, AbsNodeId dead, int layer)
{
	AbsStore *store = linker->store;
	AbsHeap *order = &linker->order;
	AbsEstimates estimates = {0};
	AbsScore score;
	AbsNode node;

	order->count = 0;
	if (!store->open(store, dead, layer, ABS_NEED_BOTH, &node))
		return;
	abs_heap_reserve(order, store->host, node.degree);
	if (store->sketches != NULL)
	{
		abs_query_score(linker->query, node.code, ABS_FACE_VALUE, -INFINITY, &score);
		store->estimate(store, &node, linker->query, &score, 0, &estimates);
	}
	for (int i = 1; i < ABS_MIN(node.degree, linker->format->capacity); i++)
		order->entries[order->count++] = (AbsEntry){.key = estimates.keys[i], .id = node.ids[i]};
	store->close(store);

	for (size_t i = 0; i < order->count && store->sketches == NULL; i++)
	{
		if (!store->open(store, order->entries[i].id, layer, ABS_NEED_CODE, &node))
			continue;
		abs_query_score(linker->query, node.code, ABS_FACE_VALUE, -INFINITY, &score);
		store->close(store);
		order->entries[i].key = score.key;
	}
	abs_sort_entries(order->entries, order->count);
}

static bool
in_set(const AbsNodeSet *set, AbsNodeId id)
{
	for (size_t i = 0; i < set->nodes.count; i++)
	{
		if (set->nodes.entries[i].id == id)
			return true;
	}
	return false;
}

/*
 * Heirs keep a graph connected, but are a poor sample of a node's neighbours, and the harm adds
 * up.  So a node is searched for about twice for each turnover of its edges, be that at once or
 * over many vacuums.  Chance spares it a counter.
 */
static bool
is_worn(const AbsRevision *revision, int kept)
{
	uint64_t state = (uint64_t) revision->id << 32 | revision->drop[0];

	return (int) abs_random_below(&state, kept + revision->drop_count) <
		   WEAR_FACTOR * revision->drop_count;
}

const AbsRevision *
abs_link_repair(AbsLinker *linker, AbsNodeId id, int layer, bool *worn)
{
	const AbsRevision *revision = &linker->revision;
	AbsNodeSet *heirs = &linker->newcomers;
	int kept = read_node(linker, id, layer);

	*worn = kept >= 0 && revision->drop_count > 0 && is_worn(revision, kept);
	if (kept < 0 || revision->drop_count == 0 || *worn)
		return NULL;

	abs_query_set_code(linker->query, linker->own);
	heirs->nodes.count = 0;
	for (int i = 0; i < revision->drop_count; i++)
	{
		size_t wanted = heirs->nodes.count + HEIRS;

		list_heirs(linker, revision->drop[i], layer);
		for (size_t j = 0; j < linker->order.count && heirs->nodes.count < wanted; j++)
		{
			AbsNodeId heir = linker->order.entries[j].id;

			if (heir != id && !has_edge(linker, kept, heir) && !in_set(heirs, heir) &&
				!is_dead(linker, heir))
				abs_set_fetch(linker, heirs, heir, layer, 0);
		}
	}
	return weigh_newcomers(linker, layer, kept, heirs);
}
