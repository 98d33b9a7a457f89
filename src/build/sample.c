/*
 * sample.c
 *	  Plans a new index from a sample of its table: the centre, and the size of a code.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/sample.h"
#include "opclass/opclass.h"
#include "options/options.h"
#include "options/sizing.h"
#include "storage/meta.h"
#include "storage/value.h"
#include "write/survey.h"

/* Enough vectors for a mean and a spacing, and fewer if they are wide. */
#define MAX_SAMPLE 1024
#define MAX_SAMPLE_BYTES (4 * 1024 * 1024)

/* With fewer, the whole table is read. */
#define MIN_SAMPLE 32

/* The table is cut into equal ranges, in case it is sorted, and the start of each is read. */
#define RANGES 128
#define RANGE_BLOCKS 4

/* A run of indexed rows can hide most of a range at each end.  This allows for two runs. */
#define SPARE_RANGES 4

/* With fewer vectors, the index finds its centre later. */
#define MIN_FOR_CENTRE 8

/* Where values vary in size, codes have room for this share of them. */
#define WHOLE_SHARE 0.9

typedef struct Sample
{
	const AbsCodeFormat *format;
	int count;
	int capacity;
	int quota;	 /* for the range being read */
	uint64 seen; /* vectors met, whether taken or not */
	char *vectors;
	AbsEntry sizes[MAX_SAMPLE]; /* of their values, as keys */
	MemoryContext row_context;
} Sample;

static void
take_row(Relation rel, ItemPointer row, Datum *values, bool *isnull, bool alive, void *context)
{
	Sample *sample = context;

	sample->seen += !isnull[0];
	if (isnull[0] || sample->count >= sample->quota)
		return;

	MemoryContext caller = MemoryContextSwitchTo(sample->row_context);
	const AbsCodeFormat *format = sample->format;
	const AbsValue *value = abs_value_read(rel, format, values[0]);

	if (abs_value_list(format, value) == ABS_NO_NODE)
	{
		sample->sizes[sample->count] = (AbsEntry){.key = (double) value->size};
		memcpy(sample->vectors + sample->count++ * format->vector_size, value->vector,
			   format->vector_size);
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

AbsIndex *
abs_build_start(Relation heap, Relation rel, IndexInfo *info, uint64 *vectors)
{
	void *centre = NULL;
	AbsLayout layout;
	AbsMeta meta;

	/* Refuses bad options before any work. */
	abs_choose_format(rel, ABS_SPACING_UNKNOWN, &meta);
	abs_layout_init(&layout, &meta, abs_index_space(rel));

	const AbsCodeFormat *format = &layout.code;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sample sample = {.format = format};

	sample.capacity = Min(MAX_SAMPLE, MAX_SAMPLE_BYTES / (int) format->vector_size);
	sample.vectors = palloc(sample.capacity * format->vector_size);
	sample.row_context = AllocSetContextCreate(context, "absgraph row", ALLOCSET_DEFAULT_SIZES);
	*vectors = read_sample(&sample, heap, rel, info);
	if (format->centre_size > 0 &&
		sample.count >= (layout.has.nursery || layout.has.more_centres ? MIN_FOR_CENTRE : 1))
	{
		AbsMemoryHost memory;

		abs_host_init(&memory, context);
		centre = palloc(format->centre_size);

		double spacing = format->space->centres->learn(&memory.host, format, sample.vectors,
													   sample.count, centre);

		abs_choose_format(rel, spacing, &meta);
	}
	if (format->places > 0 && sample.count >= MIN_SAMPLE)
	{
		size_t rank = (size_t) (WHOLE_SHARE * sample.count);

		abs_select_entry(sample.sizes, sample.count, rank);
		meta.places = format->space->places(format->dims, (size_t) sample.sizes[rank].key);
	}
	MemoryContextSwitchTo(caller);

	AbsIndex *index = abs_index_plan(rel, &meta, centre);

	abs_index_create(index, MAIN_FORKNUM);
	abs_survey_vectors(index, sample.vectors, sample.count, (double) *vectors);
	abs_index_unpin(index);
	MemoryContextDelete(context);
	return index;
}
