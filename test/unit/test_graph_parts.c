/*
 * test_graph_parts.c
 *	  Heaps, queues, selection, sets, pruning and partitioning.
 */
#include "base/queue.h"
#include "builder/partition.h"
#include "graph/prune.h"

#include "fixture.h"
#include "tap.h"

#define COUNT 500

static int
compare_entries(const void *a, const void *b)
{
	return abs_entry_precedes(b, a) - abs_entry_precedes(a, b);
}

static bool
same_entries(const AbsEntry *a, const AbsEntry *b, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		if (a[i].key != b[i].key || a[i].id != b[i].id)
			return false;
	}
	return true;
}

static bool
pops_in_order(AbsHeap *heap, const AbsEntry *sorted, size_t count)
{
	bool right = heap->count == count;

	for (size_t i = 0; right && i < count; i++)
		right = abs_heap_pop(heap).key == sorted[i].key;
	return right;
}

/* Keys are drawn from "values" different ones; if that is zero, they descend. */
static void
test_ordering(uint32_t values)
{
	AbsEntry input[COUNT];
	AbsEntry sorted[COUNT];
	AbsEntry work[COUNT];
	AbsHeap heap = {0};
	AbsBest best = {0};
	bool sorts = true;
	bool selects = true;
	bool heaps = true;
	bool keeps = true;

	for (size_t count = 1; count <= COUNT; count += 1 + count / 8)
	{
		size_t rank = abs_random_below(&random_state, count);
		size_t bytes = count * sizeof(AbsEntry);

		for (uint32_t i = 0; i < count; i++)
			input[i] = (AbsEntry){values > 0 ? abs_random_below(&random_state, values) : COUNT - i,
								  i * 7919 % 10007, 0};
		qsort(memcpy(sorted, input, bytes), count, sizeof(AbsEntry), compare_entries);

		abs_sort_entries(memcpy(work, input, bytes), count);
		sorts &= same_entries(work, sorted, count);

		abs_select_entry(memcpy(work, input, bytes), count, rank);
		qsort(work, rank, sizeof(AbsEntry), compare_entries);
		selects &= same_entries(work, sorted, rank + 1);

		abs_heap_reserve(&heap, &host, count);
		abs_best_reset(&best, rank + 1);
		for (size_t i = 0; i < count; i++)
		{
			abs_heap_push(&heap, input[i]);
			abs_best_offer(&best, &host, input[i].key, input[i].id);
			keeps &= (best.worst == INFINITY) == (i < rank);
		}
		keeps &= best.worst == sorted[rank].key;
		heaps &= pops_in_order(&heap, sorted, count);

		memcpy(heap.entries, input, bytes);
		heap.count = count;
		abs_heap_build(&heap);
		heaps &= pops_in_order(&heap, sorted, count);
	}
	ok(sorts, "sorting, %u values", values);
	ok(selects, "selection, %u values", values);
	ok(heaps, "heaps, %u values", values);
	ok(keeps, "the k best, %u values", values);
	release_all();
}

static void
test_idset(void)
{
	bool member[COUNT] = {0};
	AbsIdSet set = {0};
	bool right = true;

	for (int i = 0; i < 4 * COUNT; i++)
	{
		uint32_t n = abs_random_below(&random_state, COUNT);

		abs_idset_reserve(&set, &host, 1);
		right &= abs_idset_has(&set, n << 20) == member[n];
		right &= abs_idset_add(&set, n << 20) == !member[n];
		member[n] = true;
		if (i == COUNT)
		{
			abs_idset_clear(&set);
			memset(member, 0, sizeof(member));
		}
	}
	ok(right, "a set remembers its ids as it grows, until it is cleared");
	ok(!abs_idset_add(&set, ABS_NO_NODE), "ABS_NO_NODE is never new");
	release_all();
}

/* Candidates in the plane, for a node at the origin. */
static double points[COUNT][2];

static double
gap(void *context, const AbsEntry *a, const AbsEntry *b)
{
	return pow(points[a->id][0] - points[b->id][0], 2) +
		   pow(points[a->id][1] - points[b->id][1], 2);
}

static int
prune(AbsGraphKind kind, double alpha, AbsEntry *candidates, int limit)
{
	AbsPruner pruner = {.host = &host, .params = {.kind = kind, .alpha = alpha}, .gap = gap};

	for (AbsNodeId id = 0; id < COUNT; id++)
		candidates[id] = (AbsEntry){.key = pow(points[id][0], 2) + pow(points[id][1], 2), .id = id};

	int chosen = abs_prune(&pruner, candidates, COUNT, limit);

	release_all();
	return chosen;
}

static bool
is_occluded(const AbsEntry *candidates, int chosen, int i, double alpha)
{
	for (int j = 0; j < chosen && candidates[j].key < candidates[i].key; j++)
	{
		if (alpha * alpha * gap(NULL, &candidates[i], &candidates[j]) < candidates[i].key)
			return true;
	}
	return false;
}

static void
test_pruning(void)
{
	AbsEntry candidates[COUNT];
	bool by_the_rule = true;
	bool covered = true;
	bool nearest = true;
	int strict = 0;
	int slack = 0;

	for (int trial = 0; trial < 20; trial++)
	{
		for (int i = 0; i < COUNT; i++)
		{
			points[i][0] = uniform();
			points[i][1] = uniform();
		}

		int chosen = prune(ABS_GRAPH_HNSW, 1, candidates, ABS_MAX_DEGREE);

		strict += chosen;
		for (int i = 0; i < COUNT; i++)
			by_the_rule &= is_occluded(candidates, chosen, i, 1) == (i >= chosen);

		chosen = prune(ABS_GRAPH_VAMANA, 1.3, candidates, ABS_MAX_DEGREE);
		slack += chosen;
		for (int i = chosen; i < COUNT; i++)
			covered &= is_occluded(candidates, chosen, i, 1.3);

		nearest &= prune(ABS_GRAPH_EFANNA, 1, candidates, 9) == 9;
		for (int i = 9; i < COUNT; i++)
			nearest &= candidates[i].key > candidates[8].key;
	}
	ok(by_the_rule, "hnsw keeps exactly the candidates that no nearer neighbour occludes");
	ok(covered && slack > strict, "vamana keeps more, and drops only what alpha allows");
	ok(nearest, "efanna keeps the nearest");
	ok(prune(ABS_GRAPH_VAMANA, 2, candidates, 7) == 7, "pruning stops at the limit");
}

static void
test_partitioning(double crowded_share)
{
	const uint32_t count = 2000;
	const uint32_t capacity = 600;
	int parts = (int) abs_partition_count(count, capacity);
	int(*pairs)[2] = abs_alloc(&host, count, sizeof(*pairs));
	uint32_t *sizes = abs_alloc_zero(&host, parts, sizeof(uint32_t));
	AbsPartitioner partitioner;
	AbsDenseCodec codec;
	float vector[2] = {0};
	bool valid = true;
	uint32_t together = 0;

	make_codec(&codec, ABS_METRIC_L2, 2, 32, 0, NULL);

	size_t size = codec.base.format.size;
	char *codes = abs_alloc(&host, count, size);

	/* Each odd vector is a close neighbour of the one before. */
	for (uint32_t i = 0; i < count; i++)
	{
		bool crowded = fabs(uniform()) < crowded_share;

		for (int d = 0; d < 2; d++)
			vector[d] = (float) (i % 2 ? vector[d] + 1e-4 * uniform() : crowded ? 0 : uniform());
		abs_encode(&codec.base, vector, (AbsCode *) (codes + i * size));
	}
	abs_partition_train(&partitioner, &host, &codec.base, parts, capacity, codes, count / 2);
	for (uint32_t i = 0; i < count && valid; i++)
	{
		int *pair = pairs[i];

		abs_partition_assign(&partitioner, (AbsCode *) (codes + i * size), pair);
		valid = pair[0] >= 0 && pair[0] < pair[1] && pair[1] < parts &&
				++sizes[pair[0]] <= capacity && ++sizes[pair[1]] <= capacity;
		for (int side = 0; i % 2 && side < 2; side++)
		{
			if (pair[side] == pairs[i - 1][0] || pair[side] == pairs[i - 1][1])
			{
				together++;
				break;
			}
		}
	}
	ok(valid, "%g crowded: each vector is in two parts, and none overflows", crowded_share);
	if (crowded_share == 0)
		ok(together > 0.99 * count / 2, "neighbours share a part");
	release_all();
}

static double
pop_queue(AbsQueue *queue, size_t wanted)
{
	uint32_t place;

	while ((place = abs_queue_take_due(queue, wanted)) != 0)
	{
		while (place != 0)
			abs_queue_push_front(queue, &host, abs_queue_step(queue, &place));
	}
	return queue->front.count > 0 ? abs_heap_pop(&queue->front).key : NAN;
}

/* Keys lie within "spread" of "centre".  The first of each round places the buckets elsewhere. */
static void
test_queue(double centre, double spread)
{
	const double firsts[] = {centre, 0, -1, 1e-300, INFINITY, -INFINITY};
	AbsQueue queue = {0};
	AbsHeap heap = {0};
	bool same = true;

	for (size_t round = 0; round < sizeof(firsts) / sizeof(firsts[0]); round++)
	{
		abs_queue_push_front(&queue, &host, (AbsEntry){.key = -INFINITY});
		abs_queue_clear(&queue);
		for (int i = 0; i < 4 * COUNT; i++)
		{
			AbsEntry entry = {.key = i == 0 ? firsts[round] : centre + spread * uniform()};

			abs_queue_reserve(&queue, &host, 1);
			abs_queue_push(&queue, entry);
			abs_heap_reserve(&heap, &host, 1);
			abs_heap_push(&heap, entry);
			if (abs_random_below(&random_state, 3) == 0)
				same &= pop_queue(&queue, i % 8) == abs_heap_pop(&heap).key;
		}
		while (heap.count > 0)
			same &= pop_queue(&queue, 0) == abs_heap_pop(&heap).key;
		same &= isnan(pop_queue(&queue, 0)) != 0;
	}
	ok(same, "keys within %g of %g leave a queue as they leave a heap", spread, centre);
	release_all();
}

int
main(void)
{
	test_ordering(0);
	test_ordering(1);
	test_ordering(5);
	test_ordering(UINT32_MAX);
	test_queue(1, 0);
	test_queue(1, 0.5);
	test_queue(1e20, 1e20);
	test_queue(0, 100);
	test_idset();
	test_pruning();
	test_partitioning(0);
	test_partitioning(0.7);
	test_partitioning(1);
	return tap_done();
}
