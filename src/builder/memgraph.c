/*
 * memgraph.c
 *	  A graph under construction, in memory that processes may share.
 */
#include "builder/memgraph.h"

/* Nodes of a layer for each of the one above, in graphs other than HNSW, where that is m. */
#define ROUTING_FANOUT 32

/* With fewer nodes a batch build has too few leaves, and insertion is quick anyway. */
#define MIN_BATCH_NODES 2000

bool
abs_mem_uses_descent(const AbsGraphParams *params)
{
	return params->kind == ABS_GRAPH_EFANNA || params->kind == ABS_GRAPH_NSG;
}

/* How many buckets each node joins, or 0 if the graph is not for a batch build. */
static int
batch_fanout(const AbsGraphParams *params, const AbsCodeFormat *format, uint32_t count)
{
	if (params->kind != ABS_GRAPH_VAMANA || !format->has_gram || count < MIN_BATCH_NODES)
		return 0;

	/* So that ef_construction still buys quality with time: 64 gives eight buckets. */
	return (int) ABS_MIN(lround(sqrt(params->ef_construction)), ABS_GRAM_MAX_NEAREST);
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

	graph->fanout = batch_fanout(params, format, graph->count);
	graph->list_capacity = ABS_MIN(
		(graph->fanout > 0 ? ABS_BATCH_LIST_ROOM : ABS_LIST_ROOM) * params->m, ABS_MAX_LIST);
	graph->list_size = sizeof(AbsMemList) + graph->list_capacity * sizeof(AbsNodeId);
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
		if (graph->fanout > 0 || abs_mem_uses_descent(params))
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
abs_mem_attach(AbsMemGraph *graph, AbsHost *host, AbsCodec *codec, const AbsGraphParams *params,
			   void *codes, void *block, uint32_t count)
{
	*graph = (AbsMemGraph){
		.store = {.host = host,
				  .codec = codec,
				  .open = open_node,
				  .close = close_node,
				  .prefetch = prefetch_node},
		.params = *params,
		.count = count,
		.codes = codes,
		.pruner = {.host = host, .params = *params, .gap = abs_mem_gap, .context = graph},
	};
	lay_out(graph, &codec->format, block);
	graph->products = codec->format.space->gram;
	if (graph->fanout > 0 && graph->products->new_gaps != NULL)
		graph->gaps = graph->products->new_gaps(host, codec);
	graph->query = abs_query_new(host, codec);
	abs_search_init(&graph->search, &graph->store, graph->query);
}

/* A beam search for a node's own code. */
void
abs_mem_search(AbsMemGraph *graph, int layer, AbsNodeId id, AbsNodeId entry)
{
	AbsRule rule = {.kind = ABS_RULE_BEAM, .k = graph->params.ef_construction};

	abs_query_set_code(graph->query, abs_mem_code(graph, id));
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
		host->poll();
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
