/*
 * sample.c
 *	  Nodes that stand in for an index's queries.
 *
 * Each is hidden from its own search.  One that could step onto the query's node would
 * get its neighbours for free, and promise more than a new query gets.
 */
#include "postgres.h"

#include "base/random.h"
#include "calibrate/sample.h"
#include "graph/route.h"
#include "options/settings.h"
#include "storage/longest.h"
#include "storage/node.h"

/* Steps of this share of a range spread evenly over it, however many are taken. */
#define GOLDEN_SHARE 0.6180339887

static uint64
common_divisor(uint64 a, uint64 b)
{
	return b == 0 ? a : common_divisor(b, a % b);
}

/* Returns whether the slot can be drawn. */
static bool
count_slot(AbsCensus *census, const AbsHeader *slot)
{
	bool is_base = abs_is_live(slot) && slot->layer == 0;

	census->nodes += is_base;
	census->free_slots += slot->use == ABS_USE_FREE;
	return is_base;
}

typedef struct Draw
{
	AbsBest best;
	AbsHost *host;
	uint64 random;
	AbsCensus census;
} Draw;

static void
draw_node(void *context, AbsNodeId id, const AbsHeader *header)
{
	Draw *draw = context;

	if (count_slot(&draw->census, header))
		abs_best_offer(&draw->best, draw->host, (double) (abs_random(&draw->random) >> 11), id);
}

static int
draw_from_all(AbsIndex *index, int wanted, AbsNodeId *ids, AbsCensus *census)
{
	Draw draw = {.host = abs_index_host(index)};
	int count = 0;

	abs_best_reset(&draw.best, wanted);
	abs_visit_slots(index, draw_node, &draw);
	while (draw.best.heap.count > 0)
		ids[count++] = abs_heap_pop(&draw.best.heap).id;
	*census = draw.census;
	return count;
}

int
abs_draw_nodes(AbsIndex *index, int wanted, AbsNodeId *ids, AbsCensus *census)
{
	uint32 groups = abs_group_count(index);
	uint64 slots = (uint64) groups * index->layout.per_group;
	uint64 stride = (uint64) ((double) slots * GOLDEN_SHARE);
	AbsCensus met = {0};
	uint64 tried = 0;
	int count = 0;

	/* So that it meets each slot once. */
	while (common_divisor(slots, stride) != 1)
		stride++;
	for (; count < wanted; tried++)
	{
		/* In a small or nearly empty index, a pass reads less. */
		if (tried + (wanted - count) > groups)
			return draw_from_all(index, wanted, ids, census);
		abs_index_host(index)->poll();
		ids[count] = (AbsNodeId) (tried * stride % slots);

		AbsHeader header = abs_header_probe(index, ids[count]);

		count += count_slot(&met, &header);
	}
	census->nodes = met.nodes * (double) slots / (double) tried;
	census->free_slots = met.free_slots * (double) slots / (double) tried;
	return count;
}

bool
abs_query_from_node(AbsQuery *query, AbsIndex *index, AbsNodeId id)
{
	AbsCode *code = palloc(index->layout.code.size);

	abs_node_code(index, id, code);

	bool is_fit = abs_query_set_stored(query, code, index->meta.max_norm);

	pfree(code);
	return is_fit;
}

void
abs_sample_init(AbsSample *sample, AbsIndex *index, AbsNodeId id, double cluster, int k)
{
	*sample = (AbsSample){.id = id, .cluster = cluster, .k = k};
	sample->query = abs_query_new(abs_index_host(index), index->codec);
	sample->is_fit = abs_query_from_node(sample->query, index, id);
}

static AbsRule
rule_at(const AbsIndex *index, size_t k, double gamma)
{
	AbsSettings automatic = {.search = ABS_RULE_ADAPTIVE, .gamma = gamma, .max_beam_width = -1};

	return abs_settings_rule(&automatic, k, index);
}

static void
start_from(AbsSampleSearch *walk, AbsIndex *index, const AbsRule *rule, AbsNodeId entry)
{
	abs_search_start(&walk->search, ABS_SEARCH_LIKELY, rule, 0, entry);
	abs_search_pool(&walk->search);
	abs_search_hide(&walk->search, walk->hidden);
	abs_longest_seed(index, &walk->search);
}

bool
abs_sample_start(AbsSampleSearch *walk, AbsIndex *index, const AbsSample *sample, int k)
{
	AbsRule rule = rule_at(index, k, 0);

	if (!sample->is_fit)
		return false;
	walk->search.query = sample->query;
	walk->search.hidden_within = sample->cluster;
	walk->hidden = sample->id;
	walk->rerouted = false;

	AbsNodeId entry =
		abs_search_descend(&walk->search, index->meta.entry, index->meta.entry_layer, 0);

	if (entry == sample->id)
		return false;
	start_from(walk, index, &rule, entry);
	return true;
}

void
abs_sample_search(AbsSampleSearch *walk, AbsIndex *index, double gamma)
{
	AbsSearch *search = &walk->search;
	AbsRule rule = rule_at(index, search->rule.rule.k, gamma);

	if (gamma > search->rule.rule.gamma)
		abs_search_widen(search, &rule);
	if (!abs_search_seems_lost(search, abs_search_run(search)) || walk->rerouted)
		return;
	walk->rerouted = true;

	AbsNodeId entry = abs_search_reroute(search, index->meta.entry, index->meta.entry_layer);

	if (entry != ABS_NO_NODE && entry != walk->hidden)
	{
		start_from(walk, index, &rule, entry);
		abs_search_run(search);
	}
}
