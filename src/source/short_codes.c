/*
 * short_codes.c
 *	  Sources that go by short codes: those of all rows, or of the matches, which is "filter first".
 *
 * Rows are nominated in order of their estimates, each lowered by a margin of so many
 * standard errors.  A nominee's node is then scored.  The nearest scored row is given out
 * once no nominee still to come could beat it within that margin.  So the work adapts as a
 * walk's does: it is small where the best rows stand clear of the rest.
 *
 * If a filter rejects most rows, it is cheaper to test a nominee than to score it.  Then nominees
 * are given out unscored, some at a time and in the table's order, and stop by the same rule.
 * If the filter has a sieve, a node's only row is given out only if it passes that.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "source/blocks.h"
#include "source/leaves.h"
#include "source/source.h"
#include "storage/buffer.h"
#include "storage/table.h"

/*
 * The margin at gamma = 0, and its growth with gamma.  They are fitted so that a
 * gamma gives about the recall that it gives a walk: compare the benchmark's
 * "filters" section with its "queries" section, under --set abs.gamma.
 */
#define LEAST_DEVIATIONS 0.5
#define DEVIATIONS_PER_GAMMA 12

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
#define NOMINEES_PER_ROW 5
#define MIN_NOMINEES 300

/* So large a share of all costs little to keep, beside a second pass. */
#define LEAST_NOMINATED_SHARE 0.01

/* Nodes whose reads are started together; more if all must be scored anyway. */
#define SCORED_AT_ONCE 8
#define MOST_SCORED_AT_ONCE 32

/* Unscored nominees are taken so many at a time, and such a share of those before. */
#define LEAST_TESTED 32
#define TESTED_SHARE 0.5

/* Of a row that is to be tested, the start is prefetched. */
#define TESTED_BYTES (2 * ABS_CACHE_LINE)

/* For the cost: preparing the query; keeping a nominee; a leaf; a short code; each of its words. */
#define START_NS 10000.0
#define NOMINEE_NS 100.0
#define LEAF_NS 250.0
#define ESTIMATE_NS 1.5
#define ESTIMATE_WORD_NS 0.75

/* And the nodes that are scored: in any case, and for each row given out. */
#define LEAST_SCORED 50.0
#define SCORED_PER_ROW 3.0

/* Ends a node's run in ShortCodes.rows.  No row has this pointer. */
#define END_OF_RUN PG_UINT64_MAX

typedef struct Nominee
{
	uint64 row;
	AbsEntry node; /* keyed by its estimate, and tagged by where its run begins */
	bool fails;
} Nominee;

#define ST_SORT sort_nominees
#define ST_ELEMENT_TYPE Nominee
#define ST_COMPARE(a, b) (((a)->row > (b)->row) - ((a)->row < (b)->row))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

typedef struct ShortCodes
{
	const AbsScan *scan;
	AbsTrust trust;
	AbsLeafPass pass;
	AbsPasses nominees;
	AbsHeap scored;	   /* keyed by their codes, and tagged by where their runs begin */
	AbsItems rows;	   /* a run of packed pointers for each node scored */
	size_t next_pause; /* in those, for a review */
	AbsItems untested; /* of Nominee, in the table's order */
	size_t tested;	   /* of those */
	AbsItems sifted;   /* their packed pointers, for the sieve */
	bool has_dropped;  /* any since the last review */
	int64 uncounted;   /* failures to come that an earlier way has probably counted */
} ShortCodes;

static void
make_pass(void *context)
{
	ShortCodes *codes = context;

	codes->scan->stats->estimates += abs_pass_over_leaves(&codes->pass, &codes->nominees);
}

static void
append_row(ShortCodes *codes, uint64 row)
{
	*(uint64 *) abs_items_extend(&codes->rows, codes->nominees.host, 1, sizeof(uint64)) = row;
}

/*
 * Takes the next nominee, and the other rows of its node, which have the same estimate.
 * Those that a radius has left must all be scored, so they come by node: those often share
 * a page.  The nearest nominee stays first, and is taken last.
 */
static AbsEntry
take_nominee(ShortCodes *codes)
{
	AbsHeap *nearest = &codes->nominees.nearest;
	bool any_order = codes->nominees.by_id;
	AbsEntry node = {.id = ABS_NO_NODE, .tag = (uint32) codes->rows.count};

	while (nearest->count > 0)
	{
		const AbsEntry *next = &nearest->entries[any_order ? nearest->count - 1 : 0];

		if (node.id != ABS_NO_NODE && next->id != node.id)
			break;
		node.id = next->id;
		append_row(codes, abs_entry_row(next));
		if (any_order)
			nearest->count--;
		else
			abs_heap_pop(nearest);
	}
	append_row(codes, END_OF_RUN);
	return node;
}

/* A node that has gone since its leaf was read had no visible row. */
static void
score_node(ShortCodes *codes, AbsEntry entry)
{
	const AbsScan *scan = codes->scan;
	AbsStore *store = &scan->index->store;
	AbsScore score;
	AbsNode node;

	if (!store->open(store, entry.id, 0, ABS_NEED_CODE, &node))
		return;

	AbsCertainty certainty = codes->trust == ABS_TRUST_BY_GAMMA ? ABS_LIKELY : abs_surest(scan);
	AbsRange key = abs_query_score(scan->query, node.code, certainty, -INFINITY, &score);

	store->close(store);
	scan->stats->distances++;
	if (!(key.high - key.low < INFINITY))
		store->damaged(store, entry.id);
	if (key.low > codes->pass.most)
		return;
	entry.key = key.low;
	abs_heap_reserve(&codes->scored, store->host, 1);
	abs_heap_push(&codes->scored, entry);
}

/* Scores the next nominee, and a few more whose estimates are below "key". */
static void
score_some(ShortCodes *codes, double key)
{
	AbsStore *store = &codes->scan->index->store;
	const AbsHeap *nearest = &codes->nominees.nearest;
	AbsEntry nodes[MOST_SCORED_AT_ONCE];
	int most = codes->nominees.by_id ? MOST_SCORED_AT_ONCE : SCORED_AT_ONCE;
	int count = 0;

	if (abs_passes_peek(&codes->nominees) == NULL)
		return;
	do
	{
		nodes[count] = take_nominee(codes);
		store->prefetch(store, nodes[count++].id, ABS_NEED_CODE);
	} while (count < most && nearest->count > 0 && nearest->entries[0].key < key);

	for (int i = 0; i < count; i++)
		score_node(codes, nodes[i]);
}

static void
give(ShortCodes *codes, AbsEntry node, AbsCandidate *candidate)
{
	*candidate = (AbsCandidate){.id = node.id, .rows = (uint64 *) codes->rows.items + node.tag};
	while (candidate->rows[candidate->row_count] != END_OF_RUN)
		candidate->row_count++;
}

static bool
is_out_of_memory(const ShortCodes *codes)
{
	size_t bytes = codes->rows.count * sizeof(uint64) + codes->scored.count * sizeof(AbsEntry);

	return bytes > Min((size_t) work_mem * 1024, (size_t) PG_INT32_MAX);
}

/*
 * In few dimensions a radius may leave more nodes than a sweep would read pages, or than the scan
 * may read beside the plain plan.
 */
static bool
rules_out_too_few(const ShortCodes *codes)
{
	const AbsProgress *progress = &codes->scan->progress;
	double nodes = (double) codes->nominees.nearest.count;
	double pages = abs_pages_spent(progress) + nodes * codes->pass.index->layout.node_pages;

	return codes->trust == ABS_TRUST_TO_RULE_OUT &&
		   (nodes > codes->pass.index->blocks || pages > 2 * progress->review_pages);
}

static double
least_estimate(ShortCodes *codes)
{
	return abs_estimate_of(abs_passes_least_key(&codes->nominees));
}

static double
distance_at(const AbsScan *scan, double key)
{
	return key > ABS_LEAST_ESTIMATE / 2 ? abs_query_value(scan->query, key) : -INFINITY;
}

/* What to say if no row still to come has a lesser key than this; ABS_FOUND to go on. */
static AbsOutcome
outcome_at(const ShortCodes *codes, double least)
{
	const AbsScan *scan = codes->scan;
	double distance = distance_at(scan, least);

	if (least == INFINITY)
		return ABS_END;
	if (abs_is_past_cutoff(scan, distance))
		return ABS_ENOUGH;
	if (!abs_is_past_radius(scan, distance))
		return ABS_FOUND;
	if (codes->trust != ABS_TRUST_BY_GAMMA)
		return ABS_END;
	return scan->progress.missing > 0 ? ABS_STUCK_RADIUS : ABS_ENOUGH;
}

static AbsOutcome
next_node(void *state, AbsCandidate *candidate)
{
	ShortCodes *codes = state;
	const AbsScan *scan = codes->scan;

	for (;;)
	{
		double nominated = least_estimate(codes);
		double scored = codes->scored.count > 0 ? codes->scored.entries[0].key : INFINITY;
		AbsOutcome outcome = outcome_at(codes, Min(nominated, scored));

		CHECK_FOR_INTERRUPTS();
		if (outcome != ABS_FOUND)
			return outcome;
		if (scored <= nominated)
		{
			give(codes, abs_heap_pop(&codes->scored), candidate);
			return ABS_FOUND;
		}
		if (is_out_of_memory(codes) || rules_out_too_few(codes))
			return ABS_STUCK_TOO_MANY;
		if (codes->rows.count > codes->next_pause && scan->progress.missing > 0)
		{
			codes->next_pause = 2 * codes->rows.count;
			return ABS_REVIEW;
		}
		score_some(codes, scored);
	}
}

/* A node with several rows is left to the consumer, which may need few of them. */
static void
sift_untested(ShortCodes *codes)
{
	const AbsScan *scan = codes->scan;
	Nominee *nominees = codes->untested.items;
	size_t count = 0;

	codes->sifted.count = 0;

	uint64 *rows = abs_items_extend(&codes->sifted, codes->nominees.host, codes->untested.count,
									sizeof(uint64));

	for (size_t i = 0; i < codes->untested.count; i++)
	{
		ItemPointerData row;

		abs_row_unpack(nominees[i].row, &row);
		abs_row_check(scan->index, &row);
		nominees[i].fails = ((uint64 *) codes->rows.items)[nominees[i].node.tag + 1] == END_OF_RUN;
		if (nominees[i].fails)
			rows[count++] = nominees[i].row;
	}
	abs_index_unpin(scan->index);
	count = scan->sift(scan->sieve, rows, count);
	for (size_t i = 0, passed = 0; i < codes->untested.count && passed < count; i++)
	{
		if (nominees[i].fails && nominees[i].row == rows[passed])
		{
			nominees[i].fails = false;
			passed++;
		}
	}
}

static void
take_untested(ShortCodes *codes)
{
	const AbsHeap *nearest = &codes->nominees.nearest;
	double wanted = LEAST_TESTED + TESTED_SHARE * (double) codes->rows.count / 2;

	codes->untested.count = codes->tested = 0;
	abs_passes_peek(&codes->nominees);
	while ((double) codes->untested.count < wanted && nearest->count > 0 &&
		   outcome_at(codes, abs_estimate_of(nearest->entries[0].key)) == ABS_FOUND)
	{
		Nominee *nominee =
			abs_items_extend(&codes->untested, codes->nominees.host, 1, sizeof(Nominee));
		AbsEntry next = nearest->entries[0];

		*nominee = (Nominee){abs_entry_row(&next), take_nominee(codes), false};
		nominee->node.key = abs_estimate_of(next.key);
	}
	if (codes->untested.count > 1)
		sort_nominees(codes->untested.items, codes->untested.count);
	if (codes->untested.count > 0 && codes->scan->sift != NULL)
		sift_untested(codes);
}

static void
prefetch_untested(const ShortCodes *codes)
{
	const Nominee *nominees = codes->untested.items;
	AbsRowsAhead ahead = {
		.index = codes->scan->index, .table = codes->scan->table, .bytes = TESTED_BYTES};

	for (size_t i = codes->tested; i < Min(codes->tested + ABS_ROWS_AHEAD, codes->untested.count);
		 i++)
		abs_row_prefetch(&ahead, nominees[i].row);
	abs_rows_prefetch_flush(&ahead);
}

/* A failure is counted only in its turn, so that a review sees a fair share of rows pass. */
static void
take_tested(ShortCodes *codes)
{
	if (codes->scan->sift == NULL && codes->tested % ABS_ROWS_AHEAD == 0)
		prefetch_untested(codes);
	while (codes->tested < codes->untested.count)
	{
		const Nominee *next = (Nominee *) codes->untested.items + codes->tested++;

		if (!next->fails)
		{
			abs_heap_reserve(&codes->scored, codes->nominees.host, 1);
			abs_heap_push(&codes->scored, next->node);
			return;
		}
		codes->has_dropped = true;
		codes->scan->stats->sifted += codes->uncounted-- <= 0;
	}
}

/* One that the cutoff has overtaken meanwhile goes back, for a later batch. */
static AbsOutcome
next_untested(void *state, AbsCandidate *candidate)
{
	ShortCodes *codes = state;
	AbsHeap *overtaken = &codes->scored;

	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		if (codes->tested < codes->untested.count)
			take_tested(codes);

		double least = overtaken->count > 0 ? overtaken->entries[0].key : INFINITY;

		if (outcome_at(codes, least) == ABS_FOUND)
		{
			give(codes, abs_heap_pop(overtaken), candidate);
			return ABS_FOUND;
		}
		if (codes->tested < codes->untested.count)
			continue;

		AbsOutcome outcome = outcome_at(codes, Min(least, least_estimate(codes)));

		if (outcome != ABS_FOUND)
			return outcome;
		if (is_out_of_memory(codes))
			return ABS_STUCK_TOO_MANY;
		if (codes->has_dropped && codes->scan->progress.missing > 0)
		{
			codes->has_dropped = false;
			return ABS_REVIEW;
		}
		take_untested(codes);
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

static void *
start(const AbsScan *scan, const AbsMatches *matches, double rows)
{
	AbsIndex *index = scan->index;
	ShortCodes *codes = palloc(sizeof(ShortCodes));
	double deviations = deviations_for(&scan->request.settings);
	double among =
		matches != NULL ? matches->total.found : abs_slots_in(&index->layout, index->blocks);
	double nominees = Max(MIN_NOMINEES + NOMINEES_PER_ROW * (rows + (double) scan->progress.tried),
						  LEAST_NOMINATED_SHARE * among);

	*codes = (ShortCodes){.scan = scan,
						  .next_pause = 2 * MIN_NOMINEES,
						  .uncounted = scan->progress.tried - scan->progress.passed,
						  .trust = index->layout.shorts.words > 0 ? scan->progress.trust
																  : ABS_TRUST_NONE,
						  .pass = {.index = index, .matches = matches, .most = INFINITY}};
	if (codes->trust == ABS_TRUST_TO_RULE_OUT)
	{
		deviations = RULE_OUT_DEVIATIONS;
		codes->pass.most = abs_query_key_at(scan->query, scan->request.radius);
	}
	if (codes->trust != ABS_TRUST_NONE)
		codes->pass.query = abs_short_prepare(abs_index_host(index), &index->layout.shorts,
											  scan->query, deviations, codes->pass.most);
	abs_passes_init(&codes->nominees, abs_index_host(index), make_pass, codes,
					codes->trust == ABS_TRUST_BY_GAMMA ? nominees : INFINITY,
					codes->trust == ABS_TRUST_TO_RULE_OUT);
	return codes;
}

static void *
start_all(const AbsScan *scan, double rows)
{
	return start(scan, NULL, rows);
}

static void *
start_matches(const AbsScan *scan, double rows)
{
	return start(scan, scan->matches, (double) scan->progress.missing);
}

static void *
start_testing_matches(const AbsScan *scan, double rows)
{
	return start(scan, scan->matches, rows);
}

static bool
matches_usable(const AbsProgress *progress, const AbsModel *model)
{
	return model->has_tree && progress->has_order;
}

/* Without estimates, it would only be a slower sweep. */
static bool
all_usable(const AbsProgress *progress, const AbsModel *model)
{
	return matches_usable(progress, model) && model->layout->shorts.words > 0 &&
		   progress->trust != ABS_TRUST_NONE;
}

static AbsWork
cost(const AbsProgress *progress, const AbsModel *model, double rows, double among)
{
	const AbsEdgeFormat *shorts = &model->layout->shorts;
	double leaves = model->rows / shorts->capacity + 1;
	double scored = among;
	double each = 0;
	double once = 0;

	if (among < model->rows)
	{
		leaves = abs_places_hit(leaves, among);
		each = ABS_LOOK_UP_NS;
	}
	if (progress->trust != ABS_TRUST_NONE && shorts->words > 0)
	{
		scored = Min(LEAST_SCORED + SCORED_PER_ROW * rows, among);
		each += ESTIMATE_NS + ESTIMATE_WORD_NS * shorts->words;
		once = START_NS + NOMINEE_NS * Min(MIN_NOMINEES, among / NOMINEES_PER_ROW);
	}
	return (AbsWork){.ns = once + leaves * LEAF_NS + among * each + scored * model->node_ns,
					 .pages = leaves + scored * model->layout->node_pages,
					 .pass_pages = leaves};
}

static bool
tests_usable(const AbsProgress *progress, const AbsModel *model)
{
	return all_usable(progress, model) && progress->trust == ABS_TRUST_BY_GAMMA &&
		   progress->filter.rows_per_block > 0 && progress->filter.present;
}

/* Only the matches that have been tried show that many fail. */
static bool
match_tests_usable(const AbsProgress *progress, const AbsModel *model)
{
	return tests_usable(progress, model) && abs_is_on_matches(progress);
}

/* Only the rows that pass are scored. */
static AbsWork
tests_cost(const AbsProgress *progress, const AbsModel *model, double rows, double among)
{
	AbsWork work = cost(progress, model, 0, among);
	double scored = rows > 0 ? SCORED_PER_ROW * abs_still_wanted(progress) : 0;

	work.ns += scored * model->node_ns;
	work.pages += scored * model->layout->node_pages;
	return work;
}

const AbsSource abs_tested_first = {.name = "short codes",
									.stop_reason = "sweep",
									.tries_per_row = SCORED_PER_ROW,
									.usable = tests_usable,
									.cost = tests_cost,
									.start = start_all,
									.next = next_untested};

const AbsSource abs_short_codes = {.name = "short codes",
								   .stop_reason = "sweep",
								   .usable = all_usable,
								   .cost = cost,
								   .start = start_all,
								   .next = next_node};

const AbsSource abs_filter_first = {.name = "filter first",
									.stop_reason = "matches",
									.of_matches = true,
									.usable = matches_usable,
									.cost = cost,
									.start = start_matches,
									.next = next_node};

const AbsSource abs_matches_tested_first = {.name = "filter first",
											.stop_reason = "matches",
											.of_matches = true,
											.tries_per_row = SCORED_PER_ROW,
											.usable = match_tests_usable,
											.cost = tests_cost,
											.start = start_testing_matches,
											.next = next_untested};
