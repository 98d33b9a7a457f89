/*
 * walk.c
 *	  The source that searches the graph.
 *
 * The walk counts nodes, not rows that pass.  It first meets the rule for as many
 * nodes as rows are wanted, and gives out the nodes within the k-th.  If too few of
 * their rows are accepted, it can resume for a larger k.  The k-th node is then never
 * nearer than the last row accepted, so whatever the rule promises about the one
 * holds for the other.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/noise.h"
#include "graph/route.h"
#include "source/blocks.h"
#include "source/source.h"
#include "storage/backlog.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "storage/node.h"

/* One lucky or unlucky estimate should not end a search, nor one node that is a dead end. */
#define MIN_K 4

/*
 * A widening that falls short is cheaply repeated, and one that goes too far is
 * wasted.  So it takes this share of the expected step, within these factors of k.
 */
#define CAUTION 0.7
#define MIN_GROWTH 1.125
#define MAX_GROWTH 8

/* See rule_for().  Judge a change by the least recall in the benchmark's "filters" section. */
#define FILTER_TAPER 1.5

/* A walk at gamma = 0 seldom finds less than this share of the nearest nodes. */
#define FIRST_LOOK_SHARE 0.5

/* A node of the backlog is scored unless its estimate misses by so many standard errors. */
#define BACKLOG_DEVIATIONS 3.0

/* The codes are too coarse if they blur so many nodes, and one in so many of the index's. */
#define MIN_BLURRED 32
#define BLURRED_SHARE 16

/* Estimates cannot tell keys apart that differ by this times a code's error and its distance. */
#define EDGE_BLUR 0.3

/* A search that has spent its budget goes on while one in so many of its nodes is blurred. */
#define BLURRED_TO_GO_ON 4

/* For the cost: a visit to a node, beyond reaching and scoring it, for each of its edges. */
#define EDGE_NS 20.0

/* Visits under the automatic bound: so many a row, and the patience times a power of the rows. */
#define VISITS_PER_ROW 2.0
#define PATIENCE_FACTOR 0.3
#define PATIENCE_EXPONENT 0.6

/* A beam's visits grow as a power of its width. */
#define BEAM_FACTOR 0.7
#define BEAM_EXPONENT 1.25
#define LEAST_VISITS 25.0

/* Without sketches, a visit scores this many of the node's neighbours. */
#define UNSKETCHED_SCORES 6.0

/* And a walk seldom scores far fewer nodes than this, so it makes room for them at once. */
#define UNSKETCHED_ROOM 900

typedef struct Walk
{
	const AbsScan *scan;
	AbsIndex *index;
	AbsSearch search;
	size_t k;		  /* the search has met the rule for this many nodes */
	AbsOutcome limit; /* why it can give no nodes beyond those */
	AbsHeap waiting;  /* found and not yet given out, tagged by their places in search.found */
	size_t listed;	  /* of so many of search.found, those within the next have joined them */
	double listed_key;
	size_t given;
	AbsHeap backlog; /* those of its nodes that have not been scored */
	double budget;	 /* the least, once blurred nodes have used up the rule's */
	bool by_scores;	 /* the sketches have proved no use for this query */
	uint64 only_row; /* of the last one given */
} Walk;

/*
 * The nodes that the codes cannot tell from the query or, when the search has spent its budget,
 * from the k-th node.  Its course among those is arbitrary.
 */
static size_t
count_blurred(const AbsSearch *search, double edge_blur)
{
	double rival = abs_rule_is_spent(&search->rule) ? search->rule.top.worst : -INFINITY;
	size_t blurred = 0;

	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];
		double slack =
			rival > -INFINITY ? edge_blur * found->score.error * sqrt(found->score.distance) : 0;

		blurred += abs_is_blurred(found) || found->key.low < rival + slack;
	}
	return blurred;
}

/* If they are a good part of the index, a sweep costs little more than the walk did. */
static bool
is_too_coarse(Walk *walk)
{
	AbsIndex *index = walk->index;
	size_t blurred = count_blurred(&walk->search, walk->search.sketches != NULL ? EDGE_BLUR : 0);

	return blurred > MIN_BLURRED &&
		   blurred * BLURRED_SHARE > (size_t) abs_group_count(index) * index->layout.per_group;
}

/* Otherwise they are a cluster, and the only way to its best nodes is through all of it. */
static bool
is_amid_blur(Walk *walk)
{
	const AbsSearch *search = &walk->search;

	return abs_rule_is_spent(&search->rule) &&
		   count_blurred(search, 0) > walk->k + search->found_count / BLURRED_TO_GO_ON &&
		   !is_too_coarse(walk);
}

static bool
vacuum_intervened(Walk *walk)
{
	uint32 epoch = walk->index->meta.epoch;

	abs_meta_refresh(walk->index);
	return walk->index->meta.epoch != epoch;
}

/* Those that are about to be fetched.  Of one that a filter may reject, the start will do. */
static void
prefetch_rows(Walk *walk)
{
	const AbsScan *scan = walk->scan;
	AbsRowsAhead ahead = {.index = walk->index,
						  .table = scan->table,
						  .bytes = scan->request.filter.present ? ABS_CACHE_LINE : BLCKSZ};

	for (size_t i = 0; i < walk->waiting.count; i++)
	{
		const AbsFound *found = &walk->search.found[walk->waiting.entries[i].tag];

		CHECK_FOR_INTERRUPTS();
		if (found->key.low <= walk->search.rule.top.worst && found->row != ABS_ROW_NOT_SINGLE)
			abs_row_prefetch(&ahead, found->row);
	}
	abs_rows_prefetch_flush(&ahead);
}

static int
least_k(const Walk *walk)
{
	const AbsScan *scan = walk->scan;

	if (scan->request.settings.target_recall != ABS_OPTION_UNSET)
		return ABS_ANCHOR_K(0);
	return walk->index->store.sketches != NULL || abs_is_automatic(&scan->progress) ? MIN_K : 1;
}

/*
 * The rows that pass a filter mostly lie well within the k-th node, and so need less of a
 * search beyond it.  The automatic bound's patience shrinks by a power of their share.
 */
static AbsRule
rule_for(const Walk *walk, size_t k)
{
	const AbsScan *scan = walk->scan;
	AbsRule rule = abs_settings_rule(&scan->request.settings, k, walk->index);
	double wanted = (double) Max(scan->progress.wanted, least_k(walk));

	/* What one batch misses, the next finds too late.  So it grows as the batches go on. */
	abs_rule_prolong(&rule, (double) scan->progress.wanted / (double) scan->request.rows);
	if (abs_is_automatic(&scan->progress) && (double) k > wanted)
		rule.patience *= pow(wanted / (double) k, FILTER_TAPER);
	rule.budget = Max(rule.budget, walk->budget);
	if (walk->by_scores)
		abs_rule_for_scores(&rule);
	return rule;
}

/* A search that its sketches have misled goes on without them. */
static AbsStop
search_until_stopped(Walk *walk)
{
	AbsSearch *search = &walk->search;
	AbsStop stop = abs_search_run(search);

	while (is_amid_blur(walk))
	{
		walk->budget = 2 * search->rule.rule.budget;
		search->rule.rule.budget = walk->budget;
		stop = abs_search_run(search);
	}
	if (!abs_is_automatic(&walk->scan->progress) || !abs_sketches_mislead(search))
		return stop;
	walk->by_scores = true;

	AbsRule rule = rule_for(walk, walk->k);

	abs_search_by_scores(search, &rule);
	return abs_search_run(search);
}

/* Most nodes that are found lie far off, and need no place in the order unless it runs out. */
static void
list_within(Walk *walk, double key)
{
	const AbsSearch *search = &walk->search;

	key = Max(key, walk->listed_key);
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		if (found->key.low > key || found->dead ||
			(i < walk->listed && found->key.low <= walk->listed_key))
			continue;
		abs_heap_reserve(&walk->waiting, search->store->host, 1);
		abs_heap_push(&walk->waiting, (AbsEntry){found->key.low, found->id, (uint32) i});
	}
	walk->listed = search->found_count;
	walk->listed_key = key;
}

static void
run_search(Walk *walk)
{
	static const char *const reasons[] = {
		[ABS_STOP_RULE] = "rule",
		[ABS_STOP_MAX_WIDTH] = "max_beam_width",
		[ABS_STOP_EXHAUSTED] = "exhausted",
	};
	AbsScanStats *stats = walk->scan->stats;
	AbsSearch *search = &walk->search;
	AbsStop stop = search_until_stopped(walk);

	/* If the graph changed under a search that ran dry, the backlog's nodes must not hide that. */
	bool is_fragile =
		walk->scan->progress.navigable || (stop == ABS_STOP_EXHAUSTED && walk->backlog.count > 0);

	abs_search_take(search, &walk->backlog);
	if (stop == ABS_STOP_EXHAUSTED && search->rule.limit < INFINITY)
		stop = ABS_STOP_RULE;

	/* The other stops are for inserts. */
	Assert(stop < lengthof(reasons));
	stats->stop_reason = reasons[stop];
	stats->distances += (int64) search->counts.distances;
	stats->estimates += (int64) search->counts.estimates;
	stats->expansions += (int64) search->counts.expansions;
	search->counts = (AbsSearchCounts){0};

	list_within(walk, Max(search->rule.limit, search->rule.top.worst));
	prefetch_rows(walk);

	if (is_fragile && vacuum_intervened(walk))
		walk->limit = ABS_STUCK_VACUUM;
	else if (is_too_coarse(walk))
		walk->limit = ABS_STUCK_PRECISION;
	else
		walk->limit = stop == ABS_STOP_EXHAUSTED ? ABS_STUCK_NODES : ABS_REVIEW;
}

/*
 * The guarantee rests on the nodes that a navigable graph covers, so no other may count toward
 * the rule.  A break in the pending list means that vacuum has freed part of it, and so advanced
 * the epoch.
 */
static void
add_pending(Walk *walk)
{
	AbsIndex *index = walk->index;
	AbsNodeId id = index->meta.pending;

	while (walk->scan->progress.navigable && walk->backlog.count > 0)
	{
		CHECK_FOR_INTERRUPTS();
		abs_search_add_pending(&walk->search, walk->backlog.entries[--walk->backlog.count].id);
	}
	for (uint64 steps = 0; id != ABS_NO_NODE; steps++)
	{
		CHECK_FOR_INTERRUPTS();
		abs_search_add(&walk->search, id);

		AbsHeader header = abs_header_read(index, id);

		if (header.use != ABS_USE_NODE || steps > abs_most_steps(index))
			break;
		id = header.link;
	}
}

/* If too few rows are within the radius, another way will have to find them all anyway. */
static bool
looks_first(const Walk *walk)
{
	const AbsRequest *request = &walk->scan->request;

	return abs_is_automatic(&walk->scan->progress) && request->radius < INFINITY &&
		   request->settings.exact_radius && walk->scan->query->has_certain_bounds;
}

static bool
radius_looks_full(const Walk *walk)
{
	const AbsScan *scan = walk->scan;
	double reach = abs_query_key_at(scan->query, scan->request.radius);
	int64 within = 0;

	for (size_t i = 0; i < walk->search.found_count; i++)
		within += walk->search.found[i].key.low <= reach;
	return (double) within >= FIRST_LOOK_SHARE * (double) scan->progress.missing;
}

static void
start_search(Walk *walk, AbsNodeId entry)
{
	const AbsRequest *request = &walk->scan->request;
	AbsSearch *search = &walk->search;
	size_t k = Max(walk->scan->progress.missing, least_k(walk));
	bool hiding = ItemPointerIsValid(&request->without) && request->without_node != ABS_NO_NODE;

	/* An entry point cannot be hidden, so the search looks for one node more. */
	walk->k = k + (hiding && entry == request->without_node);

	AbsSettings settings = request->settings;

	if (looks_first(walk))
		settings.gamma = 0;

	AbsRule rule = abs_settings_rule(&settings, walk->k, walk->index);

	abs_search_start(search,
					 walk->scan->progress.navigable ? ABS_SEARCH_CERTAIN : ABS_SEARCH_LIKELY, &rule,
					 0, entry);
	if (abs_is_automatic(&walk->scan->progress))
		abs_search_pool(search);
	if (hiding && entry != request->without_node)
		abs_search_hide(search, request->without_node);
	abs_longest_seed(walk->index, search);
}

static void
reroute_if_lost(Walk *walk)
{
	const AbsMeta *meta = &walk->index->meta;
	AbsSearch *search = &walk->search;

	if (!abs_search_seems_lost(search, abs_search_run(search)))
		return;

	AbsNodeId entry = abs_search_reroute(search, meta->entry, meta->entry_layer);

	if (entry != ABS_NO_NODE)
		start_search(walk, entry);
}

static AbsOutcome
next_node(void *state, AbsCandidate *candidate)
{
	Walk *walk = state;
	const AbsScan *scan = walk->scan;

	if (walk->waiting.count == 0 && walk->listed_key < INFINITY)
		list_within(walk, INFINITY);

	double key = walk->waiting.count > 0 ? walk->waiting.entries[0].key : INFINITY;
	double distance = key < INFINITY ? abs_query_value(scan->query, key) : INFINITY;
	bool in_reach = key < INFINITY && key <= walk->search.rule.top.worst;

	if ((walk->limit != ABS_REVIEW && walk->limit != ABS_STUCK_NODES) ||
		(scan->progress.missing > 0 && !in_reach))
		return walk->limit;
	if (key == INFINITY || abs_is_past_cutoff(scan, distance))
		return ABS_ENOUGH;
	if (scan->progress.missing > 0 && abs_is_past_radius(scan, distance))
		return ABS_STUCK_RADIUS;

	const AbsFound *found = &walk->search.found[abs_heap_pop(&walk->waiting).tag];

	walk->given++;
	walk->only_row = found->row;
	*candidate = (AbsCandidate){.id = found->id,
								.rows = &walk->only_row,
								.row_count = found->row != ABS_ROW_NOT_SINGLE,
								.scored = true,
								.score = found->score};
	return ABS_FOUND;
}

static void
resume(Walk *walk, size_t k)
{
	AbsRule rule = rule_for(walk, k);

	walk->k = k;
	abs_search_widen(&walk->search, &rule);
	run_search(walk);
}

/* Searches for as many nodes as the batch lacks rows. */
static void *
start(const AbsScan *scan, double rows)
{
	Walk *walk = palloc(sizeof(Walk));
	AbsIndex *index = scan->index;
	AbsSearch *search = &walk->search;

	*walk = (Walk){.scan = scan, .index = index};
	abs_pause_point("scan-starting");
	abs_backlog_estimate(index, scan->query, BACKLOG_DEVIATIONS, &walk->backlog);
	if (index->layout.shorts.words > 0)
		scan->stats->estimates += (int64) walk->backlog.count;
	abs_search_init(search, &index->store, scan->query);
	if (index->store.sketches == NULL)
		abs_idset_reserve(&search->seen, index->store.host, UNSKETCHED_ROOM);
	search->hidden_within = scan->request.without_within;
	start_search(walk, abs_search_descend(search, index->meta.entry, index->meta.entry_layer, 0));
	add_pending(walk);
	abs_pause_point("scan-started");
	reroute_if_lost(walk);
	run_search(walk);
	if (looks_first(walk) && !radius_looks_full(walk))
		walk->limit = ABS_STUCK_RADIUS;
	else if (looks_first(walk))
		resume(walk, walk->k);
	return walk;
}

static void
widen(void *state, double rows)
{
	Walk *walk = state;
	const AbsScan *scan = walk->scan;
	double given = (double) walk->given;
	double nodes = rows * (given + 1) / ((double) scan->progress.tried + 1);
	double least = Max(MIN_GROWTH * (double) walk->k + 1, given + (double) scan->progress.missing);
	double k = Max(Min(given + CAUTION * nodes, MAX_GROWTH * given), least);

	resume(walk, (size_t) k);
}

static bool
usable(const AbsProgress *progress, const AbsModel *model)
{
	return abs_may_walk(progress);
}

/* In an index of any size. */
static double
visits_for(const AbsModel *model, double rows)
{
	const AbsSettings *settings = model->settings;
	double patience = abs_rule_patience((size_t) Min(rows, PG_INT32_MAX), settings->gamma,
										abs_slots_in(model->layout, model->pages));
	double width = Max(settings->search == ABS_RULE_BEAM ? settings->beam_width : 0, rows);

	if (abs_has_automatic_bound(settings, model->layout))
		return Max(VISITS_PER_ROW * rows +
					   PATIENCE_FACTOR * patience * pow(rows, PATIENCE_EXPONENT),
				   LEAST_VISITS);

	/* With another bound or none there is no telling, so the patience stands in for a width. */
	if (abs_rule_uses_gamma(settings->search))
		width += patience;
	return Max(BEAM_FACTOR * pow(width, BEAM_EXPONENT), LEAST_VISITS);
}

/* Walks differ several times over, by their data and query.  One under way has shown how. */
static AbsWork
cost(const AbsProgress *progress, const AbsModel *model, double rows, double among)
{
	const AbsEdgeFormat *edges = &model->layout->edges;
	double scores = edges->words > 0 ? 1 : UNSKETCHED_SCORES;
	double pages = scores * model->layout->node_pages; /* of a visit */
	double tried = (double) progress->tried;
	double visits = visits_for(model, tried + rows);

	if (progress->running)
		visits = progress->pages / pages * (visits / visits_for(model, tried) - 1);
	visits = Min(visits, among);
	return (AbsWork){.ns = visits * (EDGE_NS * edges->capacity + scores * model->node_ns),
					 .pages = visits * pages};
}

const AbsSource abs_walk = {.name = "walk",
							.stop_reason = "rule",
							.usable = usable,
							.cost = cost,
							.start = start,
							.next = next_node,
							.widen = widen};
