/*
 * shortlist.c
 *	  The way by short codes: their estimates nominate rows, and the nodes' codes settle.
 *
 * Rows are nominated in order of their estimates, each lowered by a margin of so many
 * standard errors.  A nominee is *settled* by scoring its node.  The nearest settled
 * row is given out once no nominee still to come could beat it within that margin.
 * So the work adapts as a walk's does: it is small where the best rows stand clear of
 * the rest.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/leaves.h"
#include "scan/shortlist.h"

/*
 * The margin at gamma = 0, and its growth with gamma.  They are fitted so that a
 * gamma gives about the recall that it gives a walk: compare the benchmark's
 * "filters" section with its "queries" section, under --set abs.gamma.
 */
#define LEAST_DEVIATIONS 0.5
#define DEVIATIONS_PER_GAMMA 10

/*
 * A calibrated gamma is that of a walk, so a target sets a margin of its own.  A row at the
 * edge of the answer may be missed so many times as often as the average one.  The chance
 * of a normal error beyond z is about exp(-z * DEVIATION_RATE), at the sizes that matter.
 */
#define EDGE_MISS_FACTOR 4
#define DEVIATION_RATE 1.8

/* A normal error exceeds this many once in 10^12. */
#define RULE_OUT_DEVIATIONS 7.0

/* Nominees to keep from the first pass, for each row expected to be asked for. */
#define NOMINEES_PER_ROW 8
#define MIN_NOMINEES 300

/* So large a share of all costs little to keep, beside a second pass. */
#define LEAST_NOMINATED_SHARE 0.01

/* Nodes whose reads are started together. */
#define SETTLE_AT_ONCE 8

/* Ends a node's run in Shortlist.rows.  No row has this pointer. */
#define END_OF_RUN PG_UINT64_MAX

typedef struct Shortlist
{
	AbsWay way;
	AbsTrust trust;
	AbsShortQuery query;
	AbsLeafPass pass;
	AbsPasses nominees;
	AbsHeap settled;   /* keyed by their codes, and tagged by where their runs begin */
	AbsItems rows;	   /* a run of packed pointers for each node settled */
	size_t next_pause; /* in those, for the chooser to think again */
} Shortlist;

static void
make_pass(void *context)
{
	Shortlist *list = context;

	list->way.quest->stats.estimates += abs_pass_over_leaves(&list->pass, &list->nominees);
}

static void
append_row(Shortlist *list, uint64 row)
{
	*(uint64 *) abs_items_extend(&list->rows, list->nominees.host, 1, sizeof(uint64)) = row;
}

/*
 * Takes the next nominee, and the other rows of its node, which have the same estimate.
 * Those that a radius has left must all be settled, so the cheapest order will do.
 */
static AbsEntry
take_nominee(Shortlist *list)
{
	AbsHeap *nearest = &list->nominees.nearest;
	bool any_order = list->trust == ABS_TRUST_TO_RULE_OUT;
	AbsEntry node = {.id = ABS_NO_NODE, .tag = (uint32) list->rows.count};

	while (nearest->count > 0)
	{
		const AbsEntry *next = &nearest->entries[any_order ? nearest->count - 1 : 0];

		if (node.id != ABS_NO_NODE && next->id != node.id)
			break;
		node.id = next->id;
		append_row(list, abs_entry_row(next));
		if (any_order)
			nearest->count--;
		else
			abs_heap_pop(nearest);
	}
	append_row(list, END_OF_RUN);
	return node;
}

/* A node that has gone since its leaf was read had no visible row. */
static void
settle(Shortlist *list, AbsEntry entry)
{
	AbsQuest *quest = list->way.quest;
	AbsStore *store = &quest->index->store;
	AbsScore score;
	AbsNode node;

	if (!store->open(store, entry.id, 0, ABS_NEED_CODE, &node))
		return;
	abs_query_score(quest->query, node.code, &score);
	store->close(store);
	quest->stats.distances++;

	AbsRange key = list->trust == ABS_TRUST_BY_GAMMA ? abs_query_likely(quest->query, &score)
													 : abs_query_certain(quest->query, &score);

	if (!(key.high - key.low < INFINITY))
		store->damaged(store, entry.id);
	if (key.low > list->pass.most)
		return;
	entry.key = key.low;
	abs_heap_reserve(&list->settled, store->host, 1);
	abs_heap_push(&list->settled, entry);
}

/* Settles the next nominee, and a few more whose estimates are below "key". */
static void
settle_some(Shortlist *list, double key)
{
	AbsStore *store = &list->way.quest->index->store;
	const AbsHeap *nearest = &list->nominees.nearest;
	AbsEntry nodes[SETTLE_AT_ONCE];
	int count = 0;

	if (abs_passes_peek(&list->nominees) == NULL)
		return;
	do
	{
		nodes[count] = take_nominee(list);
		store->prefetch(store, nodes[count++].id, ABS_NEED_CODE);
	} while (count < SETTLE_AT_ONCE && nearest->count > 0 && nearest->entries[0].key < key);

	for (int i = 0; i < count; i++)
		settle(list, nodes[i]);
}

static void
give_settled(Shortlist *list, AbsCandidate *candidate)
{
	AbsEntry node = abs_heap_pop(&list->settled);

	*candidate = (AbsCandidate){.id = node.id, .rows = (uint64 *) list->rows.items + node.tag};
	while (candidate->rows[candidate->row_count] != END_OF_RUN)
		candidate->row_count++;
}

static bool
is_out_of_memory(const Shortlist *list)
{
	size_t bytes = list->rows.count * sizeof(uint64) + list->settled.count * sizeof(AbsEntry);

	return bytes > Min((size_t) work_mem * 1024, (size_t) PG_INT32_MAX);
}

/* In few dimensions a radius may leave more nodes than a sweep would read pages. */
static bool
rules_out_too_few(const Shortlist *list)
{
	return list->trust == ABS_TRUST_TO_RULE_OUT &&
		   list->nominees.nearest.count > list->pass.index->blocks;
}

static AbsOutcome
next_node(AbsWay *way, AbsCandidate *candidate)
{
	Shortlist *list = (Shortlist *) way;
	const AbsQuest *quest = way->quest;

	for (;;)
	{
		double nominated = abs_passes_least_key(&list->nominees);
		double settled = list->settled.count > 0 ? list->settled.entries[0].key : INFINITY;
		double least = Min(nominated, settled);
		double distance =
			least > ABS_LEAST_ESTIMATE / 2 ? abs_query_value(quest->query, least) : -INFINITY;

		CHECK_FOR_INTERRUPTS();
		if (least == INFINITY)
			return ABS_END;
		if (abs_is_past_cutoff(quest, distance))
			return ABS_ENOUGH;
		if (distance > quest->request->radius && list->trust != ABS_TRUST_BY_GAMMA)
			return ABS_END;
		if (distance > quest->request->radius)
			return quest->missing > 0 ? ABS_STUCK_RADIUS : ABS_ENOUGH;
		if (settled <= nominated)
		{
			give_settled(list, candidate);
			return ABS_FOUND;
		}
		if (is_out_of_memory(list) || rules_out_too_few(list))
			return ABS_STUCK_EXHAUSTED;
		if (list->rows.count > list->next_pause && quest->missing > 0)
		{
			list->next_pause = 2 * list->rows.count;
			return ABS_STUCK_NARROW;
		}
		settle_some(list, settled);
	}
}

static double
deviations_for(const AbsSettings *settings)
{
	double by_gamma = LEAST_DEVIATIONS + DEVIATIONS_PER_GAMMA * settings->gamma;

	if (settings->target_recall == ABS_OPTION_UNSET)
		return by_gamma;
	return Max(by_gamma, -log(EDGE_MISS_FACTOR * (1 - settings->target_recall)) / DEVIATION_RATE);
}

AbsWay *
abs_shortlist_start(AbsQuest *quest, const AbsMatches *matches, AbsTrust trust, double rows)
{
	AbsIndex *index = quest->index;
	Shortlist *list = palloc(sizeof(Shortlist));
	double deviations = deviations_for(&quest->request->settings);
	double among = matches != NULL ? matches->found : abs_slots_in(&index->layout, index->blocks);
	double nominees = Max(MIN_NOMINEES + NOMINEES_PER_ROW * (rows + (double) quest->tried),
						  LEAST_NOMINATED_SHARE * among);

	*list = (Shortlist){.way = {next_node, quest},
						.next_pause = 2 * MIN_NOMINEES,
						.trust = index->layout.shorts.words > 0 ? trust : ABS_TRUST_NONE,
						.pass = {.index = index, .matches = matches, .most = INFINITY}};
	if (list->trust == ABS_TRUST_TO_RULE_OUT)
	{
		deviations = RULE_OUT_DEVIATIONS;
		list->pass.most = abs_query_key_at(quest->query, quest->request->radius);
	}
	if (list->trust != ABS_TRUST_NONE)
	{
		abs_short_query_init(&list->query, abs_index_host(index), &index->layout.shorts,
							 quest->query, deviations, list->pass.most);
		list->pass.query = &list->query;
	}
	abs_passes_init(&list->nominees, abs_index_host(index), make_pass, list,
					list->trust == ABS_TRUST_BY_GAMMA ? nominees : INFINITY);
	return &list->way;
}
