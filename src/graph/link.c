/*
 * link.c
 *	  Decides a node's edges in a graph that others are changing.
 *
 * Pruning a full list needs the distances among its neighbours.  With sketches
 * those are estimated from the node's own page, where reading each neighbour's
 * code would cost a page apiece.
 */
#include "graph/link.h"

/* How many of a dead node's neighbours are considered in its place. */
#define HEIRS 3

/* Lets a search for neighbours be let down about once for every two places in its beam. */
#define PLACES_PER_SLACK 20

void
abs_linker_init(AbsLinker *linker, AbsStore *store, const AbsGraphParams *params,
				const AbsEdgeFormat *format)
{
	AbsHost *host = store->host;

	*linker = (AbsLinker){
		.store = store,
		.params = *params,
		.format = format,
		.sketches = store->codec->format.space->sketches,
		.pruner = {.host = host, .params = *params, .context = linker},
		.own = abs_alloc(host, 1, store->codec->format.size),
	};
	linker->revision.add = abs_alloc(host, format->capacity, sizeof(AbsEdge));
	linker->query = abs_query_new(host, store->codec);
	abs_search_init(&linker->search, store, linker->query);
}

static void
reserve_codes(AbsLinker *linker, AbsNodeSet *set, size_t count)
{
	if (count <= set->capacity)
		return;
	set->capacity = ABS_MAX(2 * set->capacity, count);
	set->codes = abs_resize(linker->store->host, set->codes, set->capacity,
							linker->store->codec->format.size);
}

void
abs_set_add(AbsLinker *linker, AbsNodeSet *set, AbsNodeId id, double key, const AbsCode *code)
{
	AbsHost *host = linker->store->host;
	size_t size = linker->store->codec->format.size;
	size_t place = set->nodes.count;

	abs_heap_reserve(&set->nodes, host, 1);
	reserve_codes(linker, set, place + 1);
	memcpy(set->codes + place * size, code, size);
	set->nodes.entries[set->nodes.count++] = (AbsEntry){key, id, (uint32_t) place};
}

/* Adds a node to a set if it is alive. */
static void
fetch_into(AbsLinker *linker, AbsNodeSet *set, AbsNodeId id, int layer, double key)
{
	AbsStore *store = linker->store;
	AbsNode node;

	if (!store->open(store, id, layer, ABS_NEED_CODE, &node))
		return;
	if (!node.dead)
		abs_set_add(linker, set, id, key, node.code);
	store->close(store);
}

static double
gap_in_set(AbsLinker *linker, const AbsNodeSet *set, const AbsEntry *a, const AbsEntry *b)
{
	return abs_link_distance(linker->store->codec, abs_set_code(linker, set, a),
							 abs_set_code(linker, set, b));
}

static double
gap_in_chosen(void *linker, const AbsEntry *a, const AbsEntry *b)
{
	return gap_in_set(linker, &((AbsLinker *) linker)->chosen, a, b);
}

static double
gap_in_pool(void *linker, const AbsEntry *a, const AbsEntry *b)
{
	return gap_in_set(linker, &((AbsLinker *) linker)->pool, a, b);
}

static double
gap_by_sketches(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const AbsLinker *linker = context;

	return linker->sketches->gap(linker->format, &linker->edges[a->tag], &linker->edges[b->tag]);
}

void
abs_link_start(AbsLinker *linker, int layer, AbsNodeId entry)
{
	size_t width = linker->params.ef_construction;
	AbsRule rule = abs_rule_wary_beam(width, width / PLACES_PER_SLACK);

	abs_search_start(&linker->search, ABS_SEARCH_LINK, &rule, layer, entry);
}

void
abs_link_choose(AbsLinker *linker, AbsNodeId self)
{
	const AbsSearch *search = &linker->search;
	AbsHeap *chosen = &linker->chosen.nodes;

	chosen->count = 0;
	reserve_codes(linker, &linker->chosen, search->found_count);
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		linker->store->host->poll();
		if (found->id != self && !found->dead && abs_is_candidate(&linker->params, search, found))
			fetch_into(linker, &linker->chosen, found->id, search->layer, found->key.low);
	}
	linker->pruner.gap = gap_in_chosen;
	chosen->count = abs_prune(&linker->pruner, chosen->entries, chosen->count,
							  abs_first_neighbours(&linker->params));
	linker->mutual = abs_prune(&linker->pruner, chosen->entries, chosen->count,
							   ABS_MAX(3 * linker->params.m / 4, 3));
}

const AbsRevision *
abs_link_first(AbsLinker *linker, AbsNodeId id, const AbsCode *code)
{
	AbsRevision *revision = &linker->revision;
	const AbsHeap *chosen = &linker->chosen.nodes;

	revision->id = id;
	revision->limit = abs_max_neighbours(&linker->params, 0);
	revision->drop_count = 0;
	revision->add_count = (int) chosen->count;
	for (size_t i = 0; i < chosen->count; i++)
		abs_edge_make(linker->store->codec, code,
					  abs_set_code(linker, &linker->chosen, &chosen->entries[i]),
					  chosen->entries[i].id, &revision->add[i]);
	return revision;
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
	linker->pruner.gap = store->sketches != NULL ? gap_by_sketches : gap_in_pool;
	linker->pool.nodes.count = 0;
	for (int i = 0; i < count; i++)
	{
		AbsEntry entry = {.key = INFINITY, .id = linker->edges[i].id, .tag = i};
		AbsNode node;

		if (store->sketches != NULL)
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

const AbsRevision *
abs_link_repair(AbsLinker *linker, AbsNodeId id, int layer, bool *stranded)
{
	const AbsRevision *revision = &linker->revision;
	AbsNodeSet *heirs = &linker->newcomers;
	int kept = read_node(linker, id, layer);

	*stranded = false;
	if (kept < 0 || revision->drop_count == 0)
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
				fetch_into(linker, heirs, heir, layer, 0);
		}
	}

	/* Past this loss, the live nodes two steps away are a poor sample of the near ones. */
	*stranded = 4 * kept < kept + revision->drop_count;
	return weigh_newcomers(linker, layer, kept, heirs);
}
