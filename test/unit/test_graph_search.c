/*
 * test_graph_search.c
 *	  The search loop and its rules, on small graphs in arrays.
 */
#include "graph/route.h"

#include "fixture.h"
#include "tap.h"

/* Enough for some of them to share a cell of the pool. */
#define NODES 3000
#define DIMS 24
#define CAPACITY 64

typedef struct Graph
{
	AbsStore store; /* must be first */
	AbsDenseCodec codec;
	AbsEdgeFormat format;
	char *codes;
	char *edges;
	int degrees[NODES];
	bool hinted[NODES];
} Graph;

static AbsCode *
code_of(const Graph *graph, AbsNodeId id)
{
	return (AbsCode *) (graph->codes + id * abs_round_up(graph->codec.base.format.size, 8));
}

static void *
edges_of(const Graph *graph, AbsNodeId id)
{
	return graph->edges + id * abs_round_up(graph->format.size, 8);
}

static bool
open_node(AbsStore *store, AbsNodeId id, int layer, AbsNeed need, AbsNode *node)
{
	const Graph *graph = (Graph *) store;

	*node = (AbsNode){.code = code_of(graph, id),
					  .edges = edges_of(graph, id),
					  .ids = abs_edge_ids(&graph->format, edges_of(graph, id)),
					  .degree = graph->degrees[id],
					  .link = ABS_NO_NODE};
	return true;
}

static void
close_node(AbsStore *store)
{
}

static void
prefetch_node(AbsStore *store, AbsNodeId id, AbsNeed need)
{
	((Graph *) store)->hinted[id] = true;
}

static void
estimate(AbsStore *store, const AbsNode *node, const AbsQuery *query, const AbsScore *score,
		 double deviations, AbsEstimates *out)
{
	query->space->sketches->estimate(store->sketches, node->edges, node->degree, query, node->code,
									 score, deviations, out);
}

static void
make_graph(Graph *graph, int dims, int bits, int sketch_bits)
{
	*graph = (Graph){.store = {.host = &host,
							   .codec = &graph->codec.base,
							   .sketches = sketch_bits > 0 ? &graph->format : NULL,
							   .open = open_node,
							   .close = close_node,
							   .prefetch = prefetch_node,
							   .estimate = estimate}};
	make_codec(&graph->codec, ABS_METRIC_L2, dims, bits, sketch_bits, NULL);
	abs_edge_format(&graph->format, &graph->codec.base.format, CAPACITY);
	graph->codes = abs_alloc_zero(&host, NODES, abs_round_up(graph->codec.base.format.size, 8));
	graph->edges = abs_alloc_zero(&host, NODES, abs_round_up(graph->format.size, 8));
}

static void
add_edge(Graph *graph, AbsNodeId from, AbsNodeId to)
{
	AbsEdge edge;

	abs_edge_make(&graph->codec.base, code_of(graph, from), code_of(graph, to), to, &edge);
	abs_edge_put(&graph->format, edges_of(graph, from), graph->degrees[from]++, &edge);
}

static void
join(Graph *graph, AbsNodeId a, AbsNodeId b)
{
	add_edge(graph, a, b);
	add_edge(graph, b, a);
}

static AbsStop
search_from_first(AbsSearch *search, AbsRule rule)
{
	search->counts = (AbsSearchCounts){0};
	abs_search_start(search, ABS_SEARCH_LIKELY, &rule, 0, 0);
	return abs_search_run(search);
}

/*
 * The paper's counterexample.  A crowd at (1, 0) fills the beam, and the only
 * way to the answer at (100, 1) leads through (1, 1), which is a little farther.
 */
static void
test_counterexample(void)
{
	const AbsNodeId count = 50;
	const AbsNodeId answer = 2;
	Graph graph;
	AbsQuery *query;
	AbsSearch search;

	make_graph(&graph, 2, 32, 0);
	abs_encode(&graph.codec.base, (float[]){0, 0}, code_of(&graph, 0));
	abs_encode(&graph.codec.base, (float[]){1, 1}, code_of(&graph, 1));
	abs_encode(&graph.codec.base, (float[]){100, 1}, code_of(&graph, answer));
	join(&graph, 1, answer);
	for (AbsNodeId id = 3; id < count; id++)
	{
		abs_encode(&graph.codec.base, (float[]){(float) (1 + 1e-3 * uniform()), 0},
				   code_of(&graph, id));
		for (AbsNodeId other = 0; other < id; other++)
		{
			if (other != answer)
				join(&graph, id, other);
		}
	}
	query = abs_query_new(&host, &graph.codec.base);
	set_query(query, (float[]){100, 0}, 0);
	abs_search_init(&search, &graph.store, query);

	search_from_first(&search, (AbsRule){.kind = ABS_RULE_BEAM, .k = 1, .width = count - 3});
	ok(abs_search_nearest(&search)->id != answer, "a beam of n - 3 misses the nearest node");
	search_from_first(&search, (AbsRule){.kind = ABS_RULE_BEAM, .k = 1, .width = count - 2});
	ok(abs_search_nearest(&search)->id == answer, "a beam of n - 2 finds it");

	AbsRule rule = {.kind = ABS_RULE_ADAPTIVE, .k = 1, .gamma = 0.01};

	ok(search_from_first(&search, rule) == ABS_STOP_RULE &&
		   abs_search_nearest(&search)->id == answer,
	   "adaptive search finds it");
	rule.max_width = 10;
	ok(search_from_first(&search, rule) == ABS_STOP_MAX_WIDTH &&
		   abs_search_nearest(&search)->id != answer,
	   "bounded adaptive search stops as a beam does");
	rule.max_width = 0;
	rule.patience = 1;
	search_from_first(&search, rule);
	ok(abs_search_nearest(&search)->id == answer, "one whose gamma has tapered a little finds it");

	/* Gamma falls to 3e-5, and (1, 1) is at least 4e-5 farther than the crowd. */
	rule.patience = 1e-6;
	ok(search_from_first(&search, rule) == ABS_STOP_MAX_WIDTH &&
		   abs_search_nearest(&search)->id != answer,
	   "one whose gamma has tapered off does not");
	rule.k = count + 1;
	ok(search_from_first(&search, rule) == ABS_STOP_EXHAUSTED && search.found_count == count,
	   "a search for more nodes than there are finds them all");
	release_all();
}

static const float *
random_vector(void)
{
	static float vector[DIMS];

	for (int i = 0; i < DIMS; i++)
		vector[i] = (float) uniform() / (float) (1 + i);
	return vector;
}

static bool
found_the_same(const AbsSearch *a, const AbsSearch *b)
{
	bool same = a->found_count == b->found_count && a->counts.distances == b->counts.distances &&
				a->counts.expansions == b->counts.expansions;

	for (size_t i = 0; same && i < a->found_count; i++)
		same = a->found[i].id == b->found[i].id;
	return same;
}

static void
make_random_graph(Graph *graph, int bits, int sketch_bits)
{
	make_graph(graph, DIMS, bits, sketch_bits);
	for (AbsNodeId id = 0; id < NODES; id++)
		abs_encode(&graph->codec.base, random_vector(), code_of(graph, id));
	for (AbsNodeId id = 0; id < NODES; id++)
	{
		for (AbsNodeId step = 1; step < NODES; step *= 3)
			add_edge(graph, id, (id + step) % NODES);
	}
}

/* So that many edges lead to each node near a query. */
static void
link_to_nearest(Graph *graph, AbsNodeId from, size_t count)
{
	AbsEntry others[NODES];

	for (AbsNodeId id = 0; id < NODES; id++)
		others[id] = (AbsEntry){
			abs_code_distance(&graph->codec.base, code_of(graph, from), code_of(graph, id)), id, 0};
	abs_select_entry(others, NODES, count);
	abs_sort_entries(others, count);
	for (size_t i = 1; i <= count; i++)
		add_edge(graph, from, others[i].id);
}

static void
test_waiting(void)
{
	AbsRule rule = {.kind = ABS_RULE_ADAPTIVE, .k = 50, .gamma = 0.1};
	Graph graph;
	AbsQuery *query;
	AbsSearch searches[2];
	bool same = true;
	size_t hints = 0;
	size_t visits = 0;

	make_random_graph(&graph, 8, 64);
	for (AbsNodeId id = 0; id < NODES; id++)
		link_to_nearest(&graph, id, 40);
	query = abs_query_new(&host, &graph.codec.base);
	for (int trial = 0; trial < 100; trial++)
	{
		set_query(query, random_vector(), 0);
		for (int waits = 0; waits < 2; waits++)
		{
			memset(graph.hinted, false, sizeof(graph.hinted));
			graph.store.waits = graph.store.cold = waits;
			abs_search_init(&searches[waits], &graph.store, query);
			abs_search_start(&searches[waits], ABS_SEARCH_LIKELY, &rule, 0, 0);
			abs_search_pool(&searches[waits]);
			abs_search_run(&searches[waits]);
		}
		same &= found_the_same(&searches[0], &searches[1]);
		visits += searches[1].found_count;
		for (AbsNodeId id = 0; id < NODES; id++)
			hints += graph.hinted[id];
		abs_search_free(&searches[0]);
		abs_search_free(&searches[1]);
	}
	ok(same, "a search visits the same nodes whether or not its store waits");
	ok(hints > visits && hints < 1.25 * visits, "it reads ahead, and few nodes in vain");
	release_all();
}

static void
test_resuming(int bits, int sketch_bits)
{
	Graph graph;
	AbsQuery *query;
	AbsSearch resumed;
	AbsSearch fresh;

	make_random_graph(&graph, bits, sketch_bits);
	query = abs_query_new(&host, &graph.codec.base);
	abs_search_init(&resumed, &graph.store, query);
	abs_search_init(&fresh, &graph.store, query);

	for (int kind = ABS_RULE_ADAPTIVE; kind <= ABS_RULE_HYBRID; kind++)
	{
		bool same = true;
		int continued = 0;

		for (int trial = 0; trial < 30; trial++)
		{
			AbsRule rule = {.kind = kind, .k = 2, .gamma = 0.1, .width = 8};

			set_query(query, random_vector(), 0);
			search_from_first(&resumed, rule);

			size_t at_first = resumed.found_count;

			for (rule.k = 5; rule.k < 100; rule.k *= 4)
			{
				abs_search_widen(&resumed, &rule);
				abs_search_run(&resumed);
				search_from_first(&fresh, rule);
				same &= found_the_same(&resumed, &fresh);
			}
			continued += resumed.found_count > at_first;
		}
		ok(same && continued > 0, "rule %d, %d sketch bits: a resumed search equals a fresh one",
		   kind, sketch_bits);
	}
	release_all();
}

/* Whether a search without sketches seems lost after so many nodes, their keys a step apart. */
static bool
seems_lost_after(int nodes, double step)
{
	AbsRule rule = {.kind = ABS_RULE_ADAPTIVE, .k = 10, .gamma = 0.09};
	AbsSearch search = {0};

	abs_rule_bound(&rule, false, NODES);
	abs_rule_reset(&search.rule, &rule);
	for (int i = 0; i < nodes; i++)
		abs_rule_count(&search.rule, &host, (AbsRange){1 + i * step, 1 + i * step}, i);
	return abs_search_seems_lost(&search, search.rule.bounded ? ABS_STOP_MAX_WIDTH : ABS_STOP_RULE);
}

static void
test_being_lost(void)
{
	ok(seems_lost_after(1500, 1e-5), "a long search among equally far nodes seems lost");
	ok(!seems_lost_after(200, 1e-5), "a short one does not");
	ok(!seems_lost_after(1500, 0.1), "nor one whose best nodes stand out");
	release_all();
}

static void
test_pooling(void)
{
	static AbsPoolCell pool[ABS_POOL_CELLS];
	AbsNodeId ids[] = {7, 7, 7, 8, 7};
	AbsEstimates estimates = {.keys = {4, 8, 1e100, 3, 6}, .weights = {3, 1, 1e-300, 1, 1}};

	while (abs_pool_cell(pool, ids[3]) != abs_pool_cell(pool, ids[0]))
		ids[3]++;
	abs_pool_estimates(pool, ids, LENGTH(ids), 0, false, &estimates);
	ok(estimates.keys[0] == 4 && estimates.keys[1] == 5 && estimates.keys[2] == 5,
	   "a node's estimates are averaged by their weights");
	ok(estimates.keys[3] == 3 && estimates.keys[4] == 6, "nodes that share a cell do not mix");

	estimates =
		(AbsEstimates){.keys = {3, 3}, .weights = {1, 1}, .priors = {9, 9}, .prior_share = 1};
	abs_pool_estimates(pool, (AbsNodeId[]){9, 9}, 2, 1, true, &estimates);
	ok(estimates.keys[0] == 5 && estimates.keys[1] == 4, "a prior counts once");
}

int
main(void)
{
	test_counterexample();
	test_pooling();
	test_waiting();
	test_being_lost();
	test_resuming(32, 0);
	test_resuming(8, 64);
	return tap_done();
}
