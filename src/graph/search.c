/*
 * search.c
 *	  The one search loop, for queries, inserts, builds and repair.
 *
 * Take the nearest node from the queue, stop if the rule says so, expand it.
 * Without sketches, expanding scores each new neighbour and queues it by that
 * score: generalized beam search, as published.  With sketches, neighbours are
 * queued by estimate, once for each edge that leads to them, and a node is
 * scored and expanded in one visit when it first leaves the queue.
 *
 * Either way the order of expansion does not depend on the rule, which is what
 * lets a search be resumed.  With pooled estimates it does, but only slightly.
 */
#include "graph/search.h"

#include "graph/frontier.h"
#include "graph/spread.h"

/* The dead nodes that an impatient search bears: in any case, for each of k, for each live one. */
#define DEAD_ALLOWANCE 32
#define DEAD_PER_PLACE 1
#define DEAD_PER_LIVE 4

/*
 * Pooled estimates are lowered by so many standard errors of one.  The least of several is
 * about as much too low, so that a gamma gives the same recall with pooling as without.
 */
#define POOLED_DEVIATIONS 0.3

/* Without sketches, the neighbours to prefetch from memory: at least, and by their codes' size. */
#define NODES_AHEAD 4
#define BYTES_AHEAD 3072

void
abs_search_init(AbsSearch *search, AbsStore *store, const AbsQuery *query)
{
	*search = (AbsSearch){.store = store, .query = query, .prefetched = ABS_NO_NODE};
}

void
abs_search_free(AbsSearch *search)
{
	void *blocks[] = {search->rule.top.heap.entries,
					  search->rule.beam.heap.entries,
					  search->rule.bound.heap.entries,
					  search->seen.cells,
					  search->announced.cells,
					  search->queue.front.entries,
					  search->queue.dealt.entries,
					  search->queue.links,
					  search->deferred.entries,
					  search->found,
					  search->batch,
					  search->expanding,
					  search->pool};

	for (size_t i = 0; i < sizeof(blocks) / sizeof(blocks[0]); i++)
	{
		if (blocks[i] != NULL)
			search->store->host->release(blocks[i]);
	}
}

/* Scores an open node into the next element of "found", which the caller may then keep. */
static inline AbsFound *
score_node(AbsSearch *search, AbsNodeId id, const AbsNode *node)
{
	AbsStore *store = search->store;

	if (search->found_count == search->found_capacity)
	{
		search->found_capacity = ABS_MAX(2 * search->found_capacity, 96);
		search->found =
			abs_resize(store->host, search->found, search->found_capacity, sizeof(AbsFound));
	}

	AbsFound *found = &search->found[search->found_count];

	search->counts.distances++;
	search->dead_met += node->dead;
	search->live_met += !node->dead;

	/* A node that may be returned is worth refining while its page is at hand. */
	double refine_below = search->mode != ABS_SEARCH_LINK ? search->rule.top.worst : -INFINITY;

	found->key = abs_query_score(search->query, node->code, (AbsCertainty) search->mode,
								 refine_below, &found->score);
	if (!(found->key.high - found->key.low < INFINITY) && store->damaged != NULL)
		store->damaged(store, id);
	return found;
}

/* Until the search has a node that counts, a hidden one is a waypoint like a dead one. */
static inline bool
passes_over(const AbsSearch *search, const AbsFound *found, AbsNode *node)
{
	if (!abs_is_within(found->key, search->hidden_within))
		return false;
	node->dead = true;
	return search->rule.counted > 0;
}

static inline void
keep_found(AbsSearch *search, AbsFound *found, AbsNodeId id, const AbsNode *node, bool skipped)
{
	found->row = node->row;
	found->id = id;
	found->link = node->link;
	found->dead = node->dead || (node->unlinked && search->mode == ABS_SEARCH_LINK);
	found->counts = !found->dead && !(node->pending && search->mode == ABS_SEARCH_CERTAIN);
	found->expanded = false;
	search->found_count++;

	/* The budget must run out even if there are not k nodes beyond the floor. */
	if (skipped || found->key.low < search->floor)
	{
		found->counts = false;
		search->rule.counted += !found->dead;
	}
	if (found->counts)
		abs_rule_count(&search->rule, search->store->host, found->key, id);
}

static inline bool
forgets(const AbsSearch *search)
{
	return search->mode == ABS_SEARCH_LINK && !search->spreads;
}

/* The limit only falls, so what is beyond it now needs no ordering until the search widens. */
static inline void
enqueue(AbsSearch *search, AbsEntry entry)
{
	if (entry.key <= search->rule.limit)
		abs_queue_push(&search->queue, entry);
	else if (!forgets(search))
		search->deferred.entries[search->deferred.count++] = entry;
}

static inline void
reserve(AbsSearch *search, size_t extra)
{
	AbsHost *host = search->store->host;

	abs_idset_reserve(&search->seen, host, extra);
	abs_queue_reserve(&search->queue, host, extra);
	abs_heap_reserve(&search->deferred, host, extra);
}

/* Without sketches: scores a node that is newly seen, and queues it.  "from" is optional. */
static inline void
discover(AbsSearch *search, AbsNodeId id, bool pending, const AbsShortness *from)
{
	AbsStore *store = search->store;
	AbsNode node;

	if (!store->open(store, id, search->layer, ABS_NEED_CODE, &node))
		return;

	AbsFound *found = score_node(search, id, &node);
	bool skipped = from != NULL && abs_is_skipped(search, from, found, node.code);

	store->close(store);
	node.pending |= pending;
	if (passes_over(search, found, &node) ||
		(forgets(search) && found->key.low > search->rule.limit))
		return;
	if (skipped)
		found->key = (AbsRange){ABS_ANY_KEY.high, ABS_ANY_KEY.high};
	keep_found(search, found, id, &node, skipped);
	if (!(node.dead && search->avoids_dead))
		enqueue(search, (AbsEntry){found->key.low, id, (uint32_t) (found - search->found)});
}

static void
expand_by_scores(AbsSearch *search, AbsEntry entry)
{
	AbsStore *store = search->store;
	size_t count = 0;
	AbsNode node;
	bool spreads = search->spreads && !search->found[entry.tag].dead;

	if (!store->open(store, entry.id, search->layer, spreads ? ABS_NEED_BOTH : ABS_NEED_EDGES,
					 &node))
		return;

	AbsShortness from = abs_shortness_at(search, &search->found[entry.tag]);

	/* A node that is skipped here is lost for good, so the best one never is. */
	from.downhill = search->rule.first.key;
	if (spreads && search->expanding == NULL)
		search->expanding = abs_alloc(store->host, 1, store->codec->format.size);
	if (spreads)
		memcpy(search->expanding, node.code, store->codec->format.size);
	reserve(search, node.degree);
	if ((size_t) node.degree > search->batch_capacity)
	{
		search->batch_capacity = 2 * (size_t) node.degree;
		search->batch =
			abs_resize(store->host, search->batch, search->batch_capacity, sizeof(AbsNodeId));
	}
	for (int i = 0; i < node.degree; i++)
	{
		AbsNodeId id = node.ids[i];

		search->batch[count] = id;
		count += abs_idset_add(&search->seen, id);
	}
	store->close(store);
	search->found[entry.tag].expanded = true;
	search->counts.expansions++;

	size_t ahead = store->waits
					   ? ABS_MAX_READS_AHEAD
					   : ABS_MAX(BYTES_AHEAD / store->codec->format.coarse_size, NODES_AHEAD);

	abs_frontier_advance(search);
	for (size_t i = 0, fetched = 0; i < count; i++)
	{
		for (; fetched < count && fetched < i + ahead; fetched++)
			store->prefetch(store, search->batch[fetched], ABS_NEED_CODE);
		discover(search, search->batch[i], false, spreads ? &from : NULL);
	}
}

/* Which side of the limit an estimate falls on is a coin toss, so this has no branch on it. */
static inline void
enqueue_estimates(AbsSearch *search, const AbsNode *node, const double *keys)
{
	int near[ABS_MAX_DEGREE];
	const AbsNodeId *ids = node->ids;
	AbsEntry *far = search->deferred.entries + search->deferred.count;
	double limit = search->rule.limit;
	int degree = node->degree;
	int near_count = 0;

	for (int i = 0; i < degree; i++)
	{
		near[near_count] = i;
		far[i - near_count] = (AbsEntry){.key = keys[i], .id = ids[i]};
		near_count += keys[i] <= limit;
	}
	if (!forgets(search))
		search->deferred.count += degree - near_count;

	int unseen[ABS_MAX_DEGREE];
	int unseen_count = 0;

	for (int i = 0; i < near_count; i++)
	{
		unseen[unseen_count] = near[i];
		unseen_count += !abs_idset_has(&search->seen, ids[near[i]]);
	}
	for (int i = 0; i < unseen_count; i++)
		abs_queue_push(&search->queue, (AbsEntry){.key = keys[unseen[i]], .id = ids[unseen[i]]});
}

/* Estimates are no guide among nodes that are all within their errors, so each is visited. */
static void
follow_blurred_edges(const AbsFound *found, int degree, AbsEstimates *estimates)
{
	for (int i = 0; i < degree; i++)
	{
		if (abs_from_bfloat16(estimates->lengths[i]) < 2 * found->score.error)
			estimates->keys[i] = ABS_ENTRY_POINT;
	}
}

static inline void
expand_by_sketches(AbsSearch *search, AbsFound *found, const AbsNode *node)
{
	AbsEstimates estimates;

	found->expanded = true;
	estimates.prior_share = 0;
	search->store->estimate(search->store, node, search->query, &found->score,
							search->pools ? POOLED_DEVIATIONS : 0, &estimates);

	/* The neighbours' codes are taken to be as uncertain as this one. */
	double margin = found->score.key - found->key.low;

	if (search->pools && estimates.prior_share > 0)
		abs_pool_estimates(search->pool, node->ids, node->degree, margin, true, &estimates);
	else if (search->pools)
		abs_pool_estimates(search->pool, node->ids, node->degree, margin, false, &estimates);
	else
	{
		for (int i = 0; i < node->degree; i++)
			estimates.keys[i] -= margin;
	}
	if (search->spreads)
		abs_skip_short_edges(search, found, node->degree, &estimates);
	else if (search->mode == ABS_SEARCH_LIKELY && search->rule.rule.max_width == 0 &&
			 abs_is_blurred(found))
		follow_blurred_edges(found, node->degree, &estimates);
	enqueue_estimates(search, node, estimates.keys);
	search->counts.estimates += node->degree;
	search->counts.expansions++;
}

static void
visit_by_sketches(AbsSearch *search, AbsNodeId id)
{
	AbsStore *store = search->store;
	AbsNode node;

	reserve(search, search->sketches->capacity);
	abs_idset_add(&search->seen, id);
	abs_frontier_advance(search);
	if (!store->open(store, id, search->layer, ABS_NEED_BOTH, &node))
		return;

	AbsFound *found = score_node(search, id, &node);

	if (!passes_over(search, found, &node))
	{
		keep_found(search, found, id, &node, false);
		if (!(node.dead && search->avoids_dead))
			expand_by_sketches(search, found, &node);
	}
	store->close(store);
}

void
abs_search_start(AbsSearch *search, AbsSearchMode mode, const AbsRule *rule, int layer,
				 AbsNodeId entry)
{
	search->sketches = search->store->sketches;
	search->mode = mode;
	search->layer = layer;
	abs_queue_clear(&search->queue);
	search->deferred.count = 0;
	search->found_count = 0;
	search->avoids_dead = false;
	search->goal = -INFINITY;
	search->dead_met = 0;
	search->live_met = 0;
	search->pools = false;
	search->spreads = false;
	search->floor = -INFINITY;
	abs_idset_clear(&search->seen);
	abs_idset_clear(&search->announced);
	abs_rule_reset(&search->rule, rule);
	abs_search_add(search, entry);
}

void
abs_search_pool(AbsSearch *search)
{
	if (search->sketches == NULL)
		return;
	if (search->pool == NULL)
		search->pool = abs_alloc(search->store->host, ABS_POOL_CELLS, sizeof(AbsPoolCell));
	memset(search->pool, 0, ABS_POOL_CELLS * sizeof(AbsPoolCell));
	search->pools = true;
}

void
abs_search_add(AbsSearch *search, AbsNodeId entry)
{
	reserve(search, 1);
	search->rule.misses = 0;
	if (search->sketches != NULL)
		abs_queue_push_front(&search->queue, search->store->host,
							 (AbsEntry){.key = ABS_ENTRY_POINT, .id = entry});
	else if (abs_idset_add(&search->seen, entry))
		discover(search, entry, false, NULL);
}

void
abs_search_add_pending(AbsSearch *search, AbsNodeId id)
{
	reserve(search, 1);
	if (abs_idset_add(&search->seen, id))
		discover(search, id, true, NULL);
}

void
abs_search_take(AbsSearch *search, AbsHeap *nominees)
{
	AbsStore *store = search->store;

	while (nominees->count > 0 && nominees->entries[0].key <= search->rule.top.worst)
	{
		AbsNodeId id = abs_heap_pop(nominees).id;

		store->host->poll();
		if (nominees->count > 0)
			store->prefetch(store, nominees->entries[0].id, ABS_NEED_CODE);
		reserve(search, 1);
		if (!abs_idset_add(&search->seen, id))
			continue;

		/* It may have been linked meanwhile, and then a wider search needs its edges. */
		if (search->sketches != NULL)
			visit_by_sketches(search, id);
		else
			discover(search, id, false, NULL);
	}
}

static inline bool
is_among_dead(const AbsSearch *search)
{
	return search->dead_met >
		   DEAD_ALLOWANCE + DEAD_PER_PLACE * search->rule.rule.k + DEAD_PER_LIVE * search->live_met;
}

AbsStop
abs_search_run(AbsSearch *search)
{
	bool sketched = search->sketches != NULL;
	AbsHeap *front = &search->queue.front;

	for (;;)
	{
		abs_frontier_advance(search);
		if (front->count == 0)
			break;

		AbsEntry next = front->entries[0];

		if (abs_rule_stops(&search->rule, next.key, next.id))
			break;
		if (abs_rule_is_spent(&search->rule) ||
			(sketched && abs_rule_gives_up(&search->rule) && next.key != ABS_ENTRY_POINT))
			return ABS_STOP_MAX_WIDTH;
		if (search->rule.first.key <= search->goal)
			return ABS_STOP_GOAL;
		if (search->impatient && is_among_dead(search))
			return ABS_STOP_DEAD_NODES;
		search->store->host->poll();
		if (sketched && search->store->waits)
			abs_frontier_read_ahead(search);
		abs_heap_pop(front);
		if (sketched)
			visit_by_sketches(search, next.id);
		else
			expand_by_scores(search, next);
	}

	if (search->rule.limit == INFINITY)
		return ABS_STOP_EXHAUSTED;
	return search->rule.bounded ? ABS_STOP_MAX_WIDTH : ABS_STOP_RULE;
}

void
abs_search_widen(AbsSearch *search, const AbsRule *rule)
{
	AbsHost *host = search->store->host;
	size_t waiting = search->deferred.count;

	abs_rule_reset(&search->rule, rule);
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		host->poll();
		if (found->counts)
			abs_rule_count(&search->rule, host, found->key, found->id);
	}

	abs_queue_reserve(&search->queue, host, waiting);
	search->deferred.count = 0;
	for (size_t i = 0; i < waiting; i++)
	{
		AbsEntry entry = search->deferred.entries[i];

		if (i % ABS_ENTRIES_PER_POLL == 0)
			host->poll();
		enqueue(search, entry);
	}
}

/* Puts back in the queue what a live node had there: itself, or by sketches its neighbours. */
static void
requeue(AbsSearch *search, AbsFound *found)
{
	AbsStore *store = search->store;
	AbsNode node;

	reserve(search, search->sketches != NULL ? search->sketches->capacity : 1);
	if (search->sketches == NULL && !found->expanded)
		enqueue(search, (AbsEntry){found->key.low, found->id, (uint32_t) (found - search->found)});
	else if (search->sketches != NULL &&
			 store->open(store, found->id, search->layer, ABS_NEED_BOTH, &node))
	{
		expand_by_sketches(search, found, &node);
		store->close(store);
	}
}

void
abs_search_avoid_dead(AbsSearch *search, AbsNodeId entry)
{
	search->avoids_dead = true;
	search->dead_met = 0;
	abs_queue_clear(&search->queue);
	for (size_t i = 0; i < search->found_count; i++)
	{
		if (!search->found[i].dead)
			requeue(search, &search->found[i]);
	}
	abs_search_add(search, entry);
}

void
abs_search_by_scores(AbsSearch *search, const AbsRule *rule)
{
	search->sketches = NULL;
	search->pools = false;
	abs_queue_clear(&search->queue);
	search->deferred.count = 0;
	abs_search_widen(search, rule);
	for (size_t i = 0; i < search->found_count; i++)
	{
		search->found[i].expanded = false;
		requeue(search, &search->found[i]);
	}
}

void
abs_search_hide(AbsSearch *search, AbsNodeId id)
{
	reserve(search, 1);
	abs_idset_add(&search->seen, id);
}

const AbsFound *
abs_search_nearest(const AbsSearch *search)
{
	const AbsFound *best = NULL;

	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		if (best == NULL || (best->dead && !found->dead) ||
			(best->dead == found->dead && found->key.low < best->key.low))
			best = found;
	}
	return best;
}
