/*
 * sample.c
 *	  Nodes that stand in for an index's queries.
 *
 * Each is hidden from its own search.  One that could step onto the query's node would
 * get its neighbours for free, and promise more than a new query gets.
 */
#include "postgres.h"

#include "calibrate/sample.h"
#include "options/settings.h"
#include "storage/longest.h"
#include "storage/slot.h"

/* Steps of this share of a range spread evenly over it, however many are taken. */
#define GOLDEN_SHARE 0.6180339887

static uint64
common_divisor(uint64 a, uint64 b)
{
	return b == 0 ? a : common_divisor(b, a % b);
}

static bool
is_live_base(AbsIndex *index, AbsNodeId id)
{
	const AbsLayout *layout = &index->layout;
	uint32 place = id % layout->per_group;
	uint32 used;
	const char *slots = abs_group_read(index, id / layout->per_group, &used);
	const AbsSlot *slot =
		place < used ? (const AbsSlot *) (slots + place * layout->slot_size) : NULL;
	bool is_live = slot != NULL && abs_slot_is_live(slot) && slot->layer == 0;

	abs_page_release(index);
	return is_live;
}

int
abs_draw_nodes(AbsIndex *index, int wanted, AbsNodeId *ids, double *nodes)
{
	uint64 slots = (uint64) abs_group_count(index) * index->layout.per_group;
	uint64 stride = (uint64) ((double) slots * GOLDEN_SHARE);
	uint64 tried = 0;
	int count = 0;

	/* So that it meets each slot once. */
	while (common_divisor(slots, stride) != 1)
		stride++;
	for (; tried < slots && count < wanted; tried++)
	{
		abs_index_host(index)->poll();
		ids[count] = (AbsNodeId) (tried * stride % slots);
		count += is_live_base(index, ids[count]);
	}
	*nodes = (double) slots * count / (double) tried;
	return count;
}

void
abs_sample_init(AbsSample *sample, AbsIndex *index, AbsNodeId id, int k)
{
	AbsCode *code = palloc(index->layout.code.size);

	*sample = (AbsSample){.id = id, .k = k};
	abs_node_code(index, id, code);
	abs_query_init(&sample->query, abs_index_host(index), &index->codec);
	abs_query_set_stored(&sample->query, code, index->meta.max_norm);
	pfree(code);
}

static AbsRule
rule_at(const AbsIndex *index, size_t k, double gamma)
{
	AbsSettings automatic = {.search = ABS_RULE_ADAPTIVE, .gamma = gamma, .max_beam_width = -1};

	return abs_settings_rule(&automatic, k, index);
}

bool
abs_sample_start(const AbsSample *sample, AbsIndex *index, AbsSearch *search, int k)
{
	AbsRule rule = rule_at(index, Max(k, abs_search_least_k(search)), 0);

	search->query = &sample->query;

	AbsNodeId entry = abs_search_descend(search, index->meta.entry, index->meta.entry_layer, 0);

	if (entry == sample->id)
		return false;
	abs_search_start(search, ABS_SEARCH_LIKELY, &rule, 0, entry);
	abs_search_pool(search);
	abs_search_hide(search, sample->id);
	abs_longest_seed(index, search);
	return true;
}

void
abs_sample_search(AbsIndex *index, AbsSearch *search, double gamma)
{
	AbsRule rule = rule_at(index, search->rule.rule.k, gamma);

	if (gamma > search->rule.rule.gamma)
		abs_search_widen(search, &rule);
	abs_search_run(search);
}
