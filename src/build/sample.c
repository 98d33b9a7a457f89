/*
 * sample.c
 *	  Plans a new index from a sample of its table: the centre, and the precision.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/sample.h"
#include "kernel/kernel.h"
#include "options/opclass.h"
#include "options/options.h"
#include "storage/meta.h"

/* Enough vectors for a mean and a spacing, and fewer if they are wide. */
#define MAX_SAMPLE 1024
#define MAX_SAMPLE_BYTES (4 * 1024 * 1024)

/* Fewer say nothing of the spacing. */
#define MIN_SAMPLE 32

/* The table is cut into equal ranges, in case it is sorted, and the start of each is read. */
#define RANGES 128
#define RANGE_BLOCKS 4

/* A run of indexed rows can hide most of a range at each end.  This allows for two runs. */
#define SPARE_RANGES 4

/* Vectors whose nearest neighbour in the sample is looked for. */
#define PROBES 128

/* A vector this many times the median distance from the mean is left out of it. */
#define OUTLIER_FACTOR 4
#define OUTLIER_ROUNDS 4 /* since a large outlier hides a smaller one */

typedef struct Sample
{
	AbsMetric metric;
	int dims;
	int count;
	int capacity;
	int quota;	 /* for the range being read */
	uint64 seen; /* vectors met, whether taken or not */
	float *vectors;
	MemoryContext row_context;
} Sample;

static float *
vector_at(const Sample *sample, int i)
{
	return sample->vectors + (size_t) i * sample->dims;
}

static void
take_row(Relation rel, ItemPointer row, Datum *values, bool *isnull, bool alive, void *context)
{
	Sample *sample = context;

	sample->seen += !isnull[0];
	if (isnull[0] || sample->count >= sample->quota)
		return;

	MemoryContext caller = MemoryContextSwitchTo(sample->row_context);
	const float *vector = abs_read_vector_datum(rel, values[0], sample->dims);

	if (abs_classify(rel, sample->metric, vector, sample->dims) == ABS_NO_NODE)
	{
		float *copy = vector_at(sample, sample->count++);
		double factor = sample->metric == ABS_METRIC_COSINE
							? 1 / sqrt(abs_kernel->dot(vector, vector, sample->dims))
							: 1;

		for (int i = 0; i < sample->dims; i++)
			copy[i] = (float) (vector[i] * factor);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextReset(sample->row_context);
}

/* Returns a high estimate of the vectors in the whole table. */
static uint64
read_sample(Sample *sample, Relation heap, Relation rel, IndexInfo *info)
{
	uint64 blocks = RelationGetNumberOfBlocks(heap);
	uint64 ranges = Min(blocks, RANGES);
	double estimate = 0;
	double most_unread = 0;

	for (uint64 i = 0; i < ranges; i++)
	{
		BlockNumber start = (BlockNumber) (i * blocks / ranges);
		BlockNumber end = (BlockNumber) ((i + 1) * blocks / ranges);
		BlockNumber length = Min(end - start, RANGE_BLOCKS);

		sample->seen = 0;
		sample->quota = (int) ((i + 1) * sample->capacity / ranges);
		table_index_build_range_scan(heap, rel, info, false, false, false, start, length, take_row,
									 sample, NULL);

		double in_range = (double) sample->seen * (end - start) / length;

		estimate += in_range;
		most_unread = Max(most_unread, in_range - (double) sample->seen);
	}

	/* A partial index may have its rows anywhere. */
	if (sample->count < MIN_SAMPLE && blocks > (uint64) RANGES * RANGE_BLOCKS)
	{
		sample->count = 0;
		sample->seen = 0;
		sample->quota = sample->capacity;
		table_index_build_scan(heap, rel, info, false, false, take_row, sample, NULL);
		return sample->seen;
	}
	return (uint64) (estimate + SPARE_RANGES * most_unread);
}

static double
distance_to(const Sample *sample, int i, const float *other)
{
	return sqrt(abs_kernel->l2sq(vector_at(sample, i), other, sample->dims));
}

static void
find_centre(const Sample *sample, float *centre)
{
	AbsEntry *order = palloc(sample->count * sizeof(AbsEntry));
	double *sums = palloc(sample->dims * sizeof(double));
	int kept = sample->count;

	for (int i = 0; i < kept; i++)
		order[i] = (AbsEntry){.id = i};
	for (int round = 0, before = 0; round < OUTLIER_ROUNDS && kept != before; round++)
	{
		memset(sums, 0, sample->dims * sizeof(double));
		for (int i = 0; i < kept; i++)
		{
			for (int j = 0; j < sample->dims; j++)
				sums[j] += vector_at(sample, (int) order[i].id)[j];
		}
		for (int j = 0; j < sample->dims; j++)
			centre[j] = (float) (sums[j] / kept);

		for (int i = 0; i < kept; i++)
			order[i].key = distance_to(sample, (int) order[i].id, centre);
		abs_sort_entries(order, kept);
		for (before = kept; order[kept - 1].key > OUTLIER_FACTOR * order[before / 2].key;)
			kept--;
	}
}

/* That of the closest tenth.  Equal vectors share a node, and do not count. */
static double
find_spacing(const Sample *sample, const float *centre)
{
	AbsEntry spacings[PROBES];
	int probes = Min(sample->count, PROBES);

	if (sample->count < MIN_SAMPLE)
		return ABS_SPACING_UNKNOWN;
	for (int probe = 0; probe < probes; probe++)
	{
		int i = probe * sample->count / probes;
		double nearest = INFINITY;

		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < sample->count; j++)
		{
			double distance = distance_to(sample, j, vector_at(sample, i));

			if (distance > 0)
				nearest = Min(nearest, distance);
		}
		spacings[probe] = (AbsEntry){.key = nearest / distance_to(sample, i, centre)};
	}
	abs_sort_entries(spacings, probes);
	return spacings[probes / 10].key;
}

AbsIndex *
abs_build_plan(Relation heap, Relation rel, IndexInfo *info, uint64 *vectors)
{
	double spacing = ABS_SPACING_UNKNOWN;
	float *centre = NULL;
	AbsMeta meta;

	/* Refuses bad options before any work. */
	abs_choose_format(rel, spacing, &meta);

	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sample sample = {.metric = meta.metric, .dims = meta.dims};

	sample.capacity = Min(MAX_SAMPLE, MAX_SAMPLE_BYTES / (int) (meta.dims * sizeof(float)));
	sample.vectors = palloc(sample.capacity * (meta.dims * sizeof(float)));
	sample.row_context = AllocSetContextCreate(context, "absgraph row", ALLOCSET_DEFAULT_SIZES);
	*vectors = read_sample(&sample, heap, rel, info);
	if (sample.count > 0)
	{
		centre = palloc(meta.dims * sizeof(float));
		find_centre(&sample, centre);
		abs_choose_format(rel, find_spacing(&sample, centre), &meta);
	}
	MemoryContextSwitchTo(caller);

	AbsIndex *index = abs_index_plan(rel, &meta, centre);

	MemoryContextDelete(context);
	return index;
}
