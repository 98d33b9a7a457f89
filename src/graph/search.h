/*
 * search.h
 *	  The one search loop, for queries, inserts, builds and repair.
 */
#ifndef ABS_SEARCH_H
#define ABS_SEARCH_H

#include "base/queue.h"
#include "graph/pool.h"
#include "graph/rule.h"
#include "graph/store.h"

/* Each is the certainty of its keys. */
typedef enum AbsSearchMode
{
	/* Takes scores at face value.  Unless it spreads, it forgets nodes beyond the rule's limit. */
	ABS_SEARCH_LINK = ABS_FACE_VALUE,

	/* Widens by the likely error of the codes, and can be resumed for a larger k. */
	ABS_SEARCH_LIKELY = ABS_LIKELY,

	/* Likewise, by the most that the error can be. */
	ABS_SEARCH_CERTAIN = ABS_CERTAIN
} AbsSearchMode;

typedef enum AbsStop
{
	ABS_STOP_RULE,
	ABS_STOP_MAX_WIDTH,
	ABS_STOP_EXHAUSTED,
	ABS_STOP_DEAD_NODES, /* see "impatient" */
	ABS_STOP_GOAL		 /* see "goal" */
} AbsStop;

/* A node that has been scored. */
typedef struct AbsFound
{
	AbsRange key;
	AbsScore score;
	uint64_t row;
	AbsNodeId id;
	AbsNodeId link;
	bool dead;
	bool counts; /* toward the rule */
	bool expanded;
} AbsFound;

typedef struct AbsSearchCounts
{
	uint64_t distances;
	uint64_t estimates;
	uint64_t expansions;
} AbsSearchCounts;

typedef struct AbsSearch
{
	AbsStore *store;
	const AbsQuery *query;
	const AbsEdgeFormat *sketches; /* the store's, while the search steers by them */
	AbsSearchMode mode;
	int layer;
	AbsRuleState rule;
	AbsIdSet seen;	  /* the nodes scored */
	AbsQueue queue;	  /* the nodes to expand */
	AbsHeap deferred; /* unordered: those that were beyond the limit when discovered */
	AbsFound *found;
	size_t found_count;
	size_t found_capacity;
	AbsNodeId prefetched;
	AbsIdSet announced; /* to a store that waits */
	AbsNodeId *batch;
	size_t batch_capacity;
	AbsCode *expanding;		/* a copy, in a search that spreads without sketches */
	AbsSearchCounts counts; /* never reset here */

	bool spreads; /* see spread.h.  Each start clears it */
	double floor; /* see abs_search_beyond_cluster() */
	bool pools;	  /* its estimates; see abs_search_pool() */
	AbsPoolCell *pool;

	double goal; /* a run ends once a node has a key this small.  Each start clears it */

	/* Nodes within this key are hidden, on every layer.  A search may start among them. */
	double hidden_within;

	/* Dead nodes meet no rule.  If this is set, a run ends once it has met mostly those. */
	bool impatient;
	bool avoids_dead; /* it follows no edge of theirs */
	size_t dead_met;
	size_t live_met;
} AbsSearch;

/* Whether its code cannot tell a node from the query. */
static inline bool
abs_is_blurred(const AbsFound *found)
{
	return found->key.low < found->key.high / 2;
}

/* Whether a node may lie within a key.  None lies within zero. */
static inline bool
abs_is_within(AbsRange range, double key)
{
	return key > 0 && range.low < key;
}

extern void abs_search_init(AbsSearch *search, AbsStore *store, const AbsQuery *query);
extern void abs_search_free(AbsSearch *search);
extern void abs_search_start(AbsSearch *search, AbsSearchMode mode, const AbsRule *rule, int layer,
							 AbsNodeId entry);

/* Before the first run since the start: has a search by sketches go by pooled estimates. */
extern void abs_search_pool(AbsSearch *search);

/* Runs until the rule stops it. */
extern AbsStop abs_search_run(AbsSearch *search);

/* Replaces the rule, so that the next run goes on from where the last one stopped. */
extern void abs_search_widen(AbsSearch *search, const AbsRule *rule);

/* Likewise, and from now on scores every neighbour, as if the edges had no sketches. */
extern void abs_search_by_scores(AbsSearch *search, const AbsRule *rule);

/* After ABS_STOP_DEAD_NODES: has the next run go on from live nodes only, and from "entry". */
extern void abs_search_avoid_dead(AbsSearch *search, AbsNodeId entry);

/* Keeps the search away from a node that it has not met yet. */
extern void abs_search_hide(AbsSearch *search, AbsNodeId id);

/* Adds an entry point, which is scored wherever it lies.  A search that gave up goes on. */
extern void abs_search_add(AbsSearch *search, AbsNodeId entry);

/* Likewise, without sketches and before the first run, for one that is not to count. */
extern void abs_search_add_pending(AbsSearch *search, AbsNodeId id);

/*
 * After a run: scores the nodes of a heap, to which no edge need lead, for as long as their
 * keys say that they may be among the k best.
 */
extern void abs_search_take(AbsSearch *search, AbsHeap *nominees);

/* The nearest node found, a live one if there is any; or NULL. */
extern const AbsFound *abs_search_nearest(const AbsSearch *search);

#endif
