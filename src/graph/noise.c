/*
 * noise.c
 *	  Tells when the sketches are too noisy to steer a search.
 *
 * An estimate's error grows with the query's distance from the node.  If the query lies amid
 * a shell of vectors, as a short one does amid long ones, that error can exceed all the
 * differences among their keys.  The search then spends its budget on nodes taken almost at
 * random, though the graph would lead it well.
 *
 * Searches spend their budgets for other reasons too: where no graph helps, or where they
 * found the answer long before.  To tell, this scores some neighbours of the best nodes that
 * the sketches advised against.  The advice was bad if those do better than the nodes visited.
 */
#include "graph/noise.h"

/* A node is good if it would be among the best one in so many of those visited. */
#define GOOD_ONE_IN 10

/*
 * Among uniform vectors, 1 to 4 of so many neighbours are good.  A short query finds about 10
 * when its recall has begun to fall, and 30 when that is under a half.
 */
#define TRIALS 48
#define LEAST_GOOD 7

/* They are taken from so many nodes at most.  A search that went well has left those few. */
#define MOST_SOURCES 12

typedef struct Trial
{
	AbsSearch *search;
	double good_key;
	AbsNodeId ids[TRIALS];
	int count;
} Trial;

static bool
is_listed(const Trial *trial, AbsNodeId id)
{
	for (int i = 0; i < trial->count; i++)
	{
		if (trial->ids[i] == id)
			return true;
	}
	return false;
}

static void
list_unvisited(Trial *trial, AbsNodeId id)
{
	AbsSearch *search = trial->search;
	AbsStore *store = search->store;
	AbsNode node;

	if (!store->open(store, id, search->layer, ABS_NEED_EDGES, &node))
		return;
	for (int i = 0; i < node.degree && trial->count < TRIALS; i++)
	{
		AbsNodeId next = node.ids[i];

		if (next != ABS_NO_NODE && !abs_idset_has(&search->seen, next) && !is_listed(trial, next))
			trial->ids[trial->count++] = next;
	}
	store->close(store);
}

static void
plan_trial(Trial *trial)
{
	const AbsSearch *search = trial->search;
	AbsHost *host = search->store->host;
	AbsEntry *order = abs_alloc(host, search->found_count, sizeof(AbsEntry));
	size_t good = search->found_count / GOOD_ONE_IN;

	for (size_t i = 0; i < search->found_count; i++)
		order[i] = (AbsEntry){.key = search->found[i].score.key, .id = search->found[i].id};
	abs_select_entry(order, search->found_count, good);
	abs_sort_entries(order, good);
	trial->good_key = order[good].key;
	for (size_t i = 0; i < ABS_MIN(good, MOST_SOURCES) && trial->count < TRIALS; i++)
	{
		host->poll();
		list_unvisited(trial, order[i].id);
	}
	host->release(order);
}

static bool
is_good(const Trial *trial, AbsNodeId id)
{
	AbsSearch *search = trial->search;
	AbsStore *store = search->store;
	AbsScore score;
	AbsNode node;

	if (!store->open(store, id, search->layer, ABS_NEED_CODE, &node))
		return false;
	abs_query_score(search->query, node.code, ABS_FACE_VALUE, -INFINITY, &score);
	store->close(store);
	search->counts.distances++;
	return score.key < trial->good_key;
}

bool
abs_sketches_mislead(AbsSearch *search)
{
	if (search->sketches == NULL || !abs_rule_is_spent(&search->rule))
		return false;

	Trial trial = {.search = search};
	int good = 0;

	plan_trial(&trial);
	for (int i = 0; i < trial.count; i++)
		good += is_good(&trial, trial.ids[i]);
	return good >= LEAST_GOOD;
}
