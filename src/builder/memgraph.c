/*
 * memgraph.c
 *	  A graph under construction, in one block of memory that processes may share.
 */
#include "builder/memgraph.h"

#include "base/random.h"

#define ROUTING_FANOUT 32

/* The entry point is the node nearest to the mean of this many. */
#define MEDOID_SAMPLE 2048

static bool
is_incremental(const AbsGraphParams *params)
{
	return params->kind != ABS_GRAPH_EFANNA && params->kind != ABS_GRAPH_NSG;
}

/* Takes the next piece of the block, which may be NULL when only its size is wanted. */
static void *
take(char *block, size_t *used, size_t bytes)
{
	size_t start = abs_round_up(*used, sizeof(size_t));

	*used = start + bytes;
	return block != NULL ? block + start : NULL;
}

/* Fills in the graph's shape and its pointers.  Returns the size of the block. */
static size_t
lay_out(AbsMemGraph *graph, const AbsCodeFormat *format, char *block)
{
	const AbsGraphParams *params = &graph->params;
	uint32_t fanout = params->kind == ABS_GRAPH_HNSW ? params->m : ROUTING_FANOUT;
	size_t count = graph->count;
	size_t used = 0;

	graph->fanout = abs_batch_fanout(params, format, graph->count);
	graph->list_capacity = (graph->fanout > 0 ? 4 : 3) * params->m;
	graph->list_size = sizeof(AbsMemList) + graph->list_capacity * sizeof(AbsNodeId);
	graph->codes = take(block, &used, count * format->size);
	graph->entries = take(block, &used, count * sizeof(AbsNodeId));
	graph->schedule = take(block, &used, count * sizeof(AbsNodeId));
	graph->bucket_ends = take(block, &used, ABS_GRAM_MAX_ROWS * sizeof(size_t));
	graph->leaders = take(block, &used, ABS_GRAM_MAX_ROWS * sizeof(AbsNodeId));
	graph->members = take(block, &used, count * graph->fanout * sizeof(AbsNodeId));
	graph->choices = take(block, &used, count * graph->fanout * sizeof(uint16_t));

	graph->layers = 0;
	for (uint32_t n = graph->count; n > 0; n /= fanout)
	{
		graph->layer_count[graph->layers] = n;
		graph->lists[graph->layers++] = take(block, &used, n * graph->list_size);
		if (graph->fanout > 0 || !is_incremental(params))
			break;
	}
	return used;
}

size_t
abs_mem_size(const AbsGraphParams *params, const AbsCodeFormat *format, uint32_t count)
{
	AbsMemGraph graph = {.params = *params, .count = count};

	return lay_out(&graph, format, NULL);
}

size_t
abs_mem_scratch(const AbsGraphParams *params)
{
	return is_incremental(params) ? 6 * sizeof(AbsNodeId) : abs_efanna_scratch(params);
}

static bool
open_node(AbsStore *store, AbsNodeId id, int layer, AbsNeed need, AbsNode *node)
{
	const AbsMemGraph *graph = (AbsMemGraph *) store;

	*node = (AbsNode){.code = abs_mem_code(graph, id), .link = id};
	if (need & ABS_NEED_EDGES)
	{
		const AbsMemList *list = abs_mem_list(graph, layer, id);

		node->degree = abs_mem_degree(list);
		node->ids = list->ids;
	}
	return true;
}

static void
close_node(AbsStore *store)
{
}

static void
prefetch_node(AbsStore *store, AbsNodeId id, AbsNeed need)
{
	const AbsMemGraph *graph = (AbsMemGraph *) store;

	if (need & ABS_NEED_CODE)
		abs_prefetch(abs_mem_code(graph, id), store->codec->format.coarse_size);
	if (need & ABS_NEED_EDGES)
		abs_prefetch(abs_mem_list(graph, graph->search.layer, id), graph->list_size);
}

void
abs_mem_step(AbsMemGraph *graph, AbsMemStep step, int layer, uint32_t item)
{
	graph->store.host->poll();
	switch (step)
	{
		case ABS_STEP_LOCATE:
			graph->entries[item] = abs_incremental_locate(graph, 0, item);
			break;
		case ABS_STEP_LINK:
			abs_incremental_link(graph, layer, item);
			break;
		case ABS_STEP_ASSIGN:
			abs_batch_assign(graph, item);
			break;
		case ABS_STEP_CARVE:
			abs_batch_carve(graph, item);
			break;
		case ABS_STEP_TRIM:
			abs_mem_trim(graph, layer, layer == 0 ? graph->schedule[item] : item);
			break;
	}
}

static void
run_here(AbsMemGraph *graph, AbsMemStep step, int layer, uint32_t from, uint32_t to)
{
	for (uint32_t item = from; item < to; item++)
		abs_mem_step(graph, step, layer, item);
}

void
abs_mem_attach(AbsMemGraph *graph, AbsHost *host, AbsCodec *codec, const AbsGraphParams *params,
			   void *block, uint32_t count)
{
	*graph = (AbsMemGraph){
		.store = {.host = host,
				  .codec = codec,
				  .open = open_node,
				  .close = close_node,
				  .prefetch = prefetch_node},
		.params = *params,
		.count = count,
		.pruner = {.host = host, .params = *params, .gap = abs_mem_gap, .context = graph},
		.run = run_here,
	};
	lay_out(graph, &codec->format, block);
	abs_query_init(&graph->query, host, codec);
	abs_search_init(&graph->search, &graph->store, &graph->query);
}

/* A beam search for a node's own code. */
void
abs_mem_search(AbsMemGraph *graph, int layer, AbsNodeId id, AbsNodeId entry)
{
	AbsRule rule = {.kind = ABS_RULE_BEAM, .k = graph->params.ef_construction};

	abs_query_set_code(&graph->query, abs_mem_code(graph, id));
	abs_search_start(&graph->search, ABS_SEARCH_LINK, &rule, layer, entry);
	abs_search_run(&graph->search);
}

/* Moves to each node the code that was at source[node], one cycle at a time. */
void
abs_mem_renumber(AbsMemGraph *graph, const uint32_t *source)
{
	AbsHost *host = graph->store.host;
	size_t size = graph->store.codec->format.size;
	bool *done = abs_alloc_zero(host, graph->count, sizeof(bool));
	void *spare = abs_alloc(host, 1, size);

	for (AbsNodeId start = 0; start < graph->count; start++)
	{
		if (done[start])
			continue;
		memcpy(spare, abs_mem_code(graph, start), size);
		for (AbsNodeId id = start; !done[id]; id = source[id])
		{
			host->poll();
			abs_prefetch(abs_mem_code(graph, source[source[id]]), size);
			memcpy(abs_mem_code(graph, id),
				   source[id] == start ? spare : abs_mem_code(graph, source[id]), size);
			done[id] = true;
		}
	}
	host->release(spare);
	host->release(done);
}

/* Returns the place in "ids" of the node nearest to their mean. */
static uint32_t
find_medoid(AbsMemGraph *graph, const AbsNodeId *ids, uint32_t count)
{
	AbsCodec *codec = graph->store.codec;
	AbsCode *centre = abs_alloc(graph->store.host, 1, codec->format.size);
	float *mean = graph->query.point;
	double least = INFINITY;
	uint32_t medoid = 0;
	bool fine;

	for (uint32_t i = 0; i < count; i++)
		abs_code_add(codec, abs_mem_code(graph, ids[i]), false, i > 0 ? mean : NULL,
					 0.9999F / (float) count, mean, codec->format.padded);
	abs_encode_point(codec, mean, 0, 0, centre);

	for (uint32_t i = 0; i < count; i++)
	{
		double distance = abs_code_distance(codec, centre, abs_mem_code(graph, ids[i]), &fine);

		if (distance < least)
		{
			least = distance;
			medoid = i;
		}
	}
	graph->store.host->release(centre);
	return medoid;
}

static void
swap_places(uint32_t *source, uint32_t a, uint32_t b)
{
	uint32_t first = source[a];

	source[a] = source[b];
	source[b] = first;
}

/* A random order, but with a central node first. */
static void
shuffle(AbsMemGraph *graph, uint32_t *source, uint64_t seed)
{
	for (uint32_t i = 0; i < graph->count; i++)
	{
		graph->store.host->poll();
		source[i] = i;
		swap_places(source, i, abs_random_below(&seed, i + 1));
	}
	swap_places(source, 0, find_medoid(graph, source, ABS_MIN(graph->count, MEDOID_SAMPLE)));
	abs_mem_renumber(graph, source);
}

void
abs_mem_build(AbsMemGraph *graph, uint32_t *source, uint64_t seed)
{
	for (uint32_t i = 0; i < graph->count; i++)
	{
		graph->store.host->poll();
		graph->schedule[i] = i;
		for (int layer = 0; layer < graph->layers && i < graph->layer_count[layer]; layer++)
			memset(abs_mem_list(graph, layer, i), 0, sizeof(AbsMemList));
	}
	if (graph->fanout > 0)
	{
		abs_build_batch(graph, source, seed);
		return;
	}

	shuffle(graph, source, seed);
	if (graph->params.kind == ABS_GRAPH_EFANNA)
		abs_build_efanna(graph, abs_max_neighbours(&graph->params, 0), seed);
	else if (graph->params.kind == ABS_GRAPH_NSG)
		abs_build_nsg(graph, seed);
	else
		abs_build_incremental(graph);
}
