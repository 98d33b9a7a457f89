/*
 * link.c
 *	  Chooses a node's neighbours, by a search of a graph that others are changing.
 */
#include "graph/link.h"

#include "graph/route.h"
#include "graph/spread.h"
#include "space/products.h"

/* Lets a search for neighbours be let down about once for every two places in its beam. */
#define PLACES_PER_SLACK 20

/*
 * Vamana searches by the adaptive rule instead, so that easy data costs less.  Its
 * k is m, or ef_construction over this if that is more.  Judge a change to any of these by the
 * gate's "lives" scenario, and by the benchmark's on the documents.
 */
#define PLACES_PER_K 8
#define LINK_GAMMA 0.065
#define PATIENCE_PER_K 2

/* Times ef_construction and 2k.  The few nodes that need it are those that queries tend to miss. */
#define BUDGET_FACTOR 1.5

/* With a lesser m, all of those are raised in proportion, by at most the second factor. */
#define AMPLE_M 12.0
#define MOST_EFFORT 1.5

/*
 * Likewise with the cube root of the nodes, beyond so many.  What a search misses, later ones
 * cannot follow, so the harm adds up.  Judge these by the recall in the benchmark's "fill" section.
 */
#define LARGE_NODES 75000
#define MOST_LARGE_EFFORT 1.75

/*
 * The batch build's candidates lie at every distance, but a search's are all near.  With the whole
 * of alpha's slack, a node would fill up with those and have no long edges.
 */
#define SEARCH_SLACK 0.5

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
	if (abs_link_is_adaptive(linker))
		linker->pruner.params.alpha = 1 + SEARCH_SLACK * (params->alpha - 1);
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

void
abs_set_fetch(AbsLinker *linker, AbsNodeSet *set, AbsNodeId id, int layer, double key)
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
gap_in_set(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const AbsLinker *linker = context;

	return abs_link_distance(linker->store->codec, abs_set_code(linker, linker->compared, a),
							 abs_set_code(linker, linker->compared, b));
}

void
abs_link_use_exact_gaps(AbsLinker *linker, const AbsNodeSet *set)
{
	linker->compared = set;
	linker->pruner.gap = gap_in_set;
	linker->pruner.context = linker;
}

void
abs_link_use_gaps(AbsLinker *linker, AbsNodeSet *set, const AbsCode *own)
{
	AbsCodec *codec = linker->store->codec;
	const AbsGramMethods *gram = codec->format.space->gram;

	if (linker->gaps == NULL && abs_link_is_adaptive(linker) && codec->format.has_gram &&
		gram->new_gaps != NULL)
		linker->gaps = gram->new_gaps(linker->store->host, codec);
	if (linker->gaps == NULL || set->nodes.count > ABS_GRAM_MAX_CANDIDATES)
	{
		abs_link_use_exact_gaps(linker, set);
		return;
	}
	gram->load_gaps(linker->gaps, own, set->codes, set->nodes.entries, (int) set->nodes.count);
	linker->pruner.gap = gram->gap;
	linker->pruner.context = linker->gaps;
}

void
abs_link_start(AbsLinker *linker, int layer, AbsNodeId entry)
{
	size_t width = linker->params.ef_construction;
	AbsRule rule = abs_rule_wary_beam(width, width / PLACES_PER_SLACK);
	double effort = ABS_MAX(ABS_MIN(AMPLE_M / linker->params.m, MOST_EFFORT), 1);

	if (layer == 0 && linker->nodes > LARGE_NODES)
		effort = ABS_MAX(effort, ABS_MIN(cbrt(linker->nodes / LARGE_NODES), MOST_LARGE_EFFORT));

	size_t k = ABS_MAX(ABS_MIN((size_t) linker->params.m, width),
					   (size_t) (effort * (double) width) / PLACES_PER_K);

	if (abs_link_is_adaptive(linker))
		rule = (AbsRule){.kind = ABS_RULE_ADAPTIVE,
						 .k = k,
						 .gamma = effort * LINK_GAMMA,
						 .patience = effort * (double) (PATIENCE_PER_K * k),
						 .budget = BUDGET_FACTOR * effort * (double) (width + 2 * k),
						 .unsketched = linker->store->sketches == NULL};
	abs_search_start(&linker->search, ABS_SEARCH_LINK, &rule, layer, entry);
	abs_search_pool(&linker->search);
	linker->search.spreads = abs_link_is_adaptive(linker) || linker->store->sketches != NULL;
}

/*
 * The neighbours that pruning prefers get edges back.  The more directions the data has, the
 * more of them need no slack, and the more edges a node needs to be found.
 */
static void
pick_mutual(AbsLinker *linker)
{
	const AbsPruner *pruner = &linker->pruner;
	AbsHeap *chosen = &linker->chosen.nodes;
	int m = linker->params.m;
	int mutual = ABS_MIN(ABS_MAX(pruner->direct + m / 8, ABS_MAX(m, 3)), m + m / 2 + 1);
	AbsEntry others[ABS_MAX_DEGREE];
	size_t other_count = 0;

	linker->mutual = 0;
	for (size_t i = 0; i < chosen->count; i++)
	{
		if (pruner->turns[i] < mutual)
			chosen->entries[linker->mutual++] = chosen->entries[i];
		else
			others[other_count++] = chosen->entries[i];
	}
	if (other_count > 0)
		memcpy(chosen->entries + linker->mutual, others, other_count * sizeof(AbsEntry));
}

/* One that has only gone downhill in a far cluster may have passed by all the ways out of it. */
static void
look_for_exits(AbsLinker *linker)
{
	AbsSearch *search = &linker->search;
	const AbsFound *nearest = abs_search_nearest(search);

	if (nearest == NULL || nearest->dead || !abs_search_sees_one_cluster(search))
		return;
	abs_link_start(linker, search->layer, nearest->id);
	search->spreads = false;
	abs_search_run(search);
}

/* A node among its own document's rows has seen no others. */
static void
look_for_bridges(AbsLinker *linker)
{
	size_t k = linker->search.rule.rule.k;
	AbsRule rule = {.kind = ABS_RULE_ADAPTIVE,
					.k = k,
					.budget = (double) (PATIENCE_PER_K * k),
					.unsketched = linker->store->sketches == NULL};

	if (abs_search_beyond_cluster(&linker->search, &rule))
		abs_search_run(&linker->search);
}

void
abs_link_choose(AbsLinker *linker, AbsNodeId self, const AbsCode *code)
{
	const AbsSearch *search = &linker->search;
	AbsHeap *chosen = &linker->chosen.nodes;

	if (abs_link_is_adaptive(linker))
	{
		look_for_exits(linker);
		look_for_bridges(linker);
	}
	chosen->count = 0;
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		linker->store->host->poll();
		if (found->id != self && !found->dead && abs_is_candidate(&linker->params, search, found))
			abs_set_fetch(linker, &linker->chosen, found->id, search->layer, found->key.low);
	}
	abs_link_use_gaps(linker, &linker->chosen, code);
	chosen->count = abs_prune(&linker->pruner, chosen->entries, chosen->count,
							  abs_first_neighbours(&linker->params));
	pick_mutual(linker);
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
