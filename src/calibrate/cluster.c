/*
 * cluster.c
 *	  Finds the tight clusters that samples lie in.
 *
 * Where rows come in small clusters, as the chunks of a document do, a sample's neighbours
 * are all in its own.  Finding those says nothing of the edges between clusters, on which a
 * query from outside depends.  With its whole cluster hidden, the sample is such a query.
 *
 * A cluster ends at a gap in the distances from the sample.  Ordinary data has none, and so
 * nothing more is hidden.  Points made by arithmetic would serve less well: one halfway
 * between two rows is far harder than a real query, and a row's mirror image may lie where
 * no query does.
 */
#include "postgres.h"

#include "calibrate/cluster.h"
#include "calibrate/sample.h"
#include "storage/buffer.h"

/* With more nodes, or more than one in so many of the index's, it is a topic, and has queries. */
#define MOST_NODES 500
#define LEAST_CLUSTERS 32

/*
 * The distances on the two sides of a gap differ by at least this ratio.  Among evenly spread
 * points, a ratio of r comes after the n-th with a chance of at most r^-n.
 */
#define LEAST_RATIO 1.2
#define MOST_CHANCE 0.002

/* Looking costs more than a query, so the first samples decide whether to go on. */
#define FIRST_SAMPLES 32
#define LEAST_SHARE 0.125

/*
 * In few dimensions a cluster stands between its neighbours, and the edges lead through it.
 * Hiding it would cut them off from each other, which no real query suffers.
 */
#define LEAST_DIMENSION 7

typedef struct Survey
{
	AbsSearch search;
	AbsHeap nearest; /* by their keys' upper ends, and tagged by their places in search.found */
	size_t most;	 /* nodes in a cluster */
	int clusters;

	/* Beyond the gaps: the logarithms of how the count of nodes grows, and their distance. */
	double count_growth;
	double distance_growth;
} Survey;

static void
list_nearest(Survey *survey, AbsNodeId id)
{
	AbsSearch *search = &survey->search;
	AbsHeap *nearest = &survey->nearest;
	AbsRule rule = abs_rule_wary_beam(survey->most + 1, survey->most);

	abs_search_start(search, ABS_SEARCH_LIKELY, &rule, 0, id);
	abs_search_run(search);
	nearest->count = 0;
	abs_heap_reserve(nearest, search->store->host, search->found_count);
	for (size_t i = 0; i < search->found_count; i++)
	{
		const AbsFound *found = &search->found[i];

		if (found->counts)
			nearest->entries[nearest->count++] = (AbsEntry){found->key.high, found->id, (uint32) i};
	}
	abs_sort_entries(nearest->entries, nearest->count);
	nearest->count = Min(nearest->count, rule.k);
}

static AbsRange
distance_at(const Survey *survey, size_t place)
{
	AbsRange key = survey->search.found[survey->nearest.entries[place].tag].key;

	return (AbsRange){sqrt(Max(key.low, 0)), sqrt(Max(key.high, 0))};
}

static bool
is_gap_before(const Survey *survey, size_t place)
{
	double inner = distance_at(survey, place - 1).high;
	double outer = distance_at(survey, place).low;

	return outer > LEAST_RATIO * inner && pow(inner / outer, (double) place - 1) <= MOST_CHANCE;
}

static double
find_cluster(Survey *survey, AbsNodeId id)
{
	const AbsHeap *nearest = &survey->nearest;
	bool has_sample = false;
	size_t size = 0;

	list_nearest(survey, id);

	/* The last gap counts, since a cluster may have tighter ones in it. */
	for (size_t place = 1; place < nearest->count; place++)
	{
		/* Under inner product, a node need not be the nearest to itself. */
		has_sample |= nearest->entries[place - 1].id == id;
		if (has_sample && is_gap_before(survey, place))
			size = place;
	}
	if (size == 0)
		return 0;

	AbsRange outer = distance_at(survey, size);

	survey->clusters++;
	survey->count_growth += log((double) nearest->count / (double) size);
	survey->distance_growth += log(distance_at(survey, nearest->count - 1).high / outer.high);
	return pow((distance_at(survey, size - 1).high + outer.low) / 2, 2);
}

/* In d dimensions, the count grows as the d-th power of the distance. */
static bool
is_worth_going_on(const Survey *survey, int samples)
{
	return survey->clusters >= LEAST_SHARE * samples &&
		   survey->count_growth >= LEAST_DIMENSION * survey->distance_growth;
}

double *
abs_find_clusters(AbsIndex *index, const AbsNodeId *ids, int count)
{
	double slots = (double) abs_group_count(index) * index->layout.per_group;
	Survey survey = {.most = (size_t) Min(slots / LEAST_CLUSTERS, MOST_NODES)};
	int first = Min(count, FIRST_SAMPLES);

	if (count == 0 || survey.most < 2 || !(index->meta.flags & ABS_META_HAS_CENTRE))
	{
		abs_index_unpin(index);
		return NULL;
	}

	double *clusters = palloc0(count * sizeof(double));
	AbsQuery *query = abs_query_new(abs_index_host(index), index->codec);

	abs_search_init(&survey.search, &index->store, query);
	for (int i = 0; i < count && clusters != NULL; i++)
	{
		if (abs_query_from_node(query, index, ids[i]))
			clusters[i] = find_cluster(&survey, ids[i]);
		if (i + 1 == first && !is_worth_going_on(&survey, first))
			clusters = NULL;
	}
	abs_search_free(&survey.search);
	abs_index_unpin(index);
	return clusters;
}
