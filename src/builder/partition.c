/*
 * partition.c
 *	  Splits vectors into overlapping parts of bounded size.
 *
 * Each vector joins the parts of its two nearest k-means centroids, so that
 * neighbours on either side of a boundary still meet in one.  A full part sends
 * vectors to a farther one, which costs recall; so crowded centroids are
 * penalized in training, and parts are planned to be two-thirds full.
 */
#include "builder/partition.h"

#include <math.h>

/* A vector is in two parts, which are two-thirds full. */
#define ROOM_PER_VECTOR 3

/* Rounds that move the centroids, then rounds that only adjust their penalties. */
#define KMEANS_ROUNDS 8
#define BALANCE_ROUNDS 12

/* A part is crowded at this multiple of the mean size; it would be full at 1.5. */
#define CROWDED 1.25

/* The most that a round adds to a penalty, as a share of the mean gap between two choices. */
#define PENALTY_STEP 0.3

uint64_t
abs_partition_count(uint64_t vectors, uint32_t capacity)
{
	/* One more, so that the last vector still finds two parts with room. */
	return (ROOM_PER_VECTOR * vectors + capacity - 1) / capacity + 1;
}

uint64_t
abs_partition_capacity(uint64_t vectors, int parts)
{
	/* Less the spare part, and another for rounding. */
	return ROOM_PER_VECTOR * vectors / (parts - 2);
}

static AbsCode *
code_at(const AbsPartitioner *partitioner, const char *codes, size_t i)
{
	return (AbsCode *) (codes + i * partitioner->codec->format.size);
}

/* Finds the two nearest parts with fewer than "capacity" members.  Returns their gap. */
static double
nearest_two(const AbsPartitioner *partitioner, const AbsCode *code, uint32_t capacity, int pair[2])
{
	double best[2] = {INFINITY, INFINITY};

	pair[0] = 0;
	pair[1] = 1;
	for (int part = 0; part < partitioner->parts; part++)
	{
		if (partitioner->sizes[part] >= capacity)
			continue;

		const AbsCode *centroid = code_at(partitioner, partitioner->centroids, part);
		double distance =
			abs_code_distance(partitioner->codec, code, centroid) + partitioner->penalty[part];

		if (distance < best[0])
		{
			best[1] = best[0];
			pair[1] = pair[0];
			best[0] = distance;
			pair[0] = part;
		}
		else if (distance < best[1])
		{
			best[1] = distance;
			pair[1] = part;
		}
	}
	return best[1] - best[0];
}

/* Moves each centroid to the mean of the sample's codes that have its label. */
static void
move_centroids(AbsPartitioner *partitioner, AbsHost *host, const char *sample, uint32_t count,
			   const int *labels, AbsNodeId *members)
{
	for (int part = 0; part < partitioner->parts; part++)
	{
		uint32_t size = 0;

		host->poll();
		for (uint32_t i = 0; i < count; i++)
		{
			if (labels[i] == part)
				members[size++] = i;
		}
		if (size > 0)
			abs_code_mean(partitioner->codec, sample, members, size, true,
						  code_at(partitioner, partitioner->centroids, part));
	}
}

void
abs_partition_train(AbsPartitioner *partitioner, AbsHost *host, AbsCodec *codec, int parts,
					uint32_t capacity, const char *sample, uint32_t count)
{
	int *labels = abs_alloc(host, count, sizeof(int));
	AbsNodeId *members = abs_alloc(host, count, sizeof(AbsNodeId));

	*partitioner = (AbsPartitioner){
		.codec = codec,
		.parts = parts,
		.capacity = capacity,
		.centroids = abs_alloc(host, parts, codec->format.size),
		.penalty = abs_alloc_zero(host, parts, sizeof(double)),
		.sizes = abs_alloc_zero(host, parts, sizeof(uint32_t)),
	};
	for (int part = 0; part < parts; part++)
		memcpy(code_at(partitioner, partitioner->centroids, part),
			   code_at(partitioner, sample, (size_t) part * count / parts), codec->format.size);

	for (int round = 0; round < KMEANS_ROUNDS + BALANCE_ROUNDS; round++)
	{
		double gaps = 0;

		for (uint32_t i = 0; i < count; i++)
		{
			int pair[2];

			host->poll();
			gaps += nearest_two(partitioner, code_at(partitioner, sample, i), UINT32_MAX, pair);
			labels[i] = pair[0];
			partitioner->sizes[pair[0]]++;
			partitioner->sizes[pair[1]]++;
		}
		for (int part = 0; part < parts; part++)
		{
			double excess = (double) partitioner->sizes[part] * parts / (2.0 * count) - CROWDED;

			if (round >= KMEANS_ROUNDS && excess > 0)
				partitioner->penalty[part] += PENALTY_STEP * ABS_MIN(excess, 1) * gaps / count;
			partitioner->sizes[part] = 0;
		}
		if (round < KMEANS_ROUNDS)
			move_centroids(partitioner, host, sample, count, labels, members);
	}
	host->release(members);
	host->release(labels);
}

void
abs_partition_assign(AbsPartitioner *partitioner, const AbsCode *code, int pair[2])
{
	int nearest[2];

	nearest_two(partitioner, code, partitioner->capacity, nearest);
	pair[0] = ABS_MIN(nearest[0], nearest[1]);
	pair[1] = ABS_MAX(nearest[0], nearest[1]);
	partitioner->sizes[pair[0]]++;
	partitioner->sizes[pair[1]]++;
}
