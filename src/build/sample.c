/*
 * sample.c
 *	  Plans a new index from a sample of its table: the centre, and the precision.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/sample.h"
#include "code/centre.h"
#include "kernel/kernel.h"
#include "options/opclass.h"
#include "options/options.h"
#include "options/sizing.h"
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

/* With fewer vectors, the index finds its centre later, from its nursery. */
#define MIN_FOR_CENTRE 8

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
		abs_metric_point(sample->metric, vector, sample->dims, vector_at(sample, sample->count++));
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
	if (sample->count < MIN_SAMPLE)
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
	AbsAbilities has = abs_choose_format(rel, spacing, &meta);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sample sample = {.metric = meta.metric, .dims = meta.dims};

	sample.capacity = Min(MAX_SAMPLE, MAX_SAMPLE_BYTES / (int) (meta.dims * sizeof(float)));
	sample.vectors = palloc(sample.capacity * (meta.dims * sizeof(float)));
	sample.row_context = AllocSetContextCreate(context, "absgraph row", ALLOCSET_DEFAULT_SIZES);
	*vectors = read_sample(&sample, heap, rel, info);
	if (sample.count >= (has.nursery ? MIN_FOR_CENTRE : 1))
	{
		AbsMemoryHost memory;

		abs_host_init(&memory, context);
		centre = palloc(meta.dims * sizeof(float));
		abs_find_centre(&memory.host, sample.vectors, sample.count, sample.dims, centre);
		abs_choose_format(rel, find_spacing(&sample, centre), &meta);
	}
	MemoryContextSwitchTo(caller);

	AbsIndex *index = abs_index_plan(rel, &meta, centre);

	MemoryContextDelete(context);
	return index;
}
