/*
 * build.c
 *	  CREATE INDEX: its stages, and dividing the work to fit in memory.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/arena.h"
#include "build/build.h"
#include "build/load.h"
#include "build/parallel.h"
#include "build/part.h"
#include "build/progress.h"
#include "build/records.h"
#include "build/sample.h"
#include "build/tree.h"
#include "builder/builder.h"
#include "builder/partition.h"
#include "options/options.h"
#include "options/sizing.h"
#include "storage/longest.h"
#include "storage/meta.h"
#include "write/navigable.h"

/* Each part has a file open, and the more there are, the more neighbours they separate. */
#define MAX_PARTS 1024

/* In records.  However little memory is allowed, a smaller part would make a poor graph. */
#define MIN_PART_SIZE 2048

/* Codes from which k-means learns each part's centroid. */
#define SAMPLE_PER_PART 256

/* Bytes for each record in the table that finds duplicates, at its emptiest. */
#define LOAD_SCRATCH 28

/* Room for records beyond the number expected, as a share of it.  Too little costs a rescan. */
#define HEADROOM 0.125

char *
abs_build_phase_name(int64 phase)
{
	static char *const names[] = {
		[PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE] = "initializing",
		[ABS_PHASE_SCAN] = "scanning table",
		[ABS_PHASE_PARTITION] = "partitioning vectors",
		[ABS_PHASE_LINK] = "linking nodes",
		[ABS_PHASE_WRITE] = "writing pages",
		[ABS_PHASE_COVER] = "making graph navigable",
		[ABS_PHASE_LOG] = "writing WAL",
		[ABS_PHASE_CALIBRATE] = "calibrating",
	};

	return phase >= 0 && phase < (int64) lengthof(names) ? names[phase] : NULL;
}

static size_t
bytes_per_record(const AbsBuild *build)
{
	/* So many that the arena's fixed costs hardly count. */
	const uint32 unit = 1 << 16;

	return abs_arena_size(build, unit) / unit + 1 +
		   Max(LOAD_SCRATCH, abs_mem_scratch(&build->index->layout.params));
}

static uint32
records_that_fit(const AbsBuild *build)
{
	return (uint32) Min((size_t) maintenance_work_mem * 1024 / bytes_per_record(build),
						PG_INT32_MAX);
}

/*
 * Leaves all the records in the arena if they can be one part.  Otherwise the
 * arena is full, and the rest are in files.
 *
 * The arena is no larger than it is expected to need, since shared memory is
 * scarce and is taken whether used or not.  Nor can it grow without being held
 * twice.  So a scan that finds the sample badly wrong only counts, and is repeated.
 */
static void
scan_table(AbsBuild *build, uint64 expected)
{
	AbsBuildShared *shared = build->shared;
	uint32 most = Max(records_that_fit(build), MIN_PART_SIZE);

	for (;;)
	{
		abs_arena_create(build, (uint32) Min((double) expected * (1 + HEADROOM), most));
		shared->may_spill = shared->capacity == most;
		shared->scanned = (AbsScanTotals){0};
		pg_atomic_write_u64(&shared->next_place, 0);

		abs_build_report(ABS_PHASE_SCAN, 0, 0);
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_SCAN});
		if (shared->scanned.records <= shared->capacity || shared->may_spill)
			break;

		ereport(DEBUG1, (errmsg_internal("absgraph build scans again")));
		expected = shared->scanned.records;
		shared->rescan = true;
	}
}

/* How many records to have in memory at once. */
static uint32
choose_part_size(const AbsBuild *build)
{
	uint64 records = build->shared->scanned.records;
	size_t each = bytes_per_record(build);
	uint64 fitting = records_that_fit(build);
	uint64 least = Max(abs_partition_capacity(records, MAX_PARTS), MIN_PART_SIZE);

	ereport(DEBUG1, (errmsg_internal("absgraph build wants %llu kB",
									 (unsigned long long) (records * each / 1024 + 1))));
	if (fitting < Min(records, least))
		ereport(NOTICE, (errmsg("building index \"%s\" needs more than maintenance_work_mem",
								RelationGetRelationName(build->index->rel)),
						 errdetail("It will use about %llu kB.",
								   (unsigned long long) (Min(records, least) * each / 1024))));
	return (uint32) Min(records, Max(fitting, least));
}

static void
spill_arena(AbsBuild *build)
{
	for (uint32 i = 0; i < build->shared->capacity; i++)
	{
		CHECK_FOR_INTERRUPTS();
		abs_record_spill(build, &build->records[i], abs_arena_code(build, i));
	}
}

/* Uses the arena, still empty, for the sample. */
static void
train_partitioner(AbsBuild *build, AbsPartitioner *partitioner, int parts)
{
	AbsIndex *index = build->index;
	const AbsBuildShared *shared = build->shared;
	uint64 wanted = Min((uint64) parts * SAMPLE_PER_PART, shared->capacity);
	uint32 count = 0;
	AbsRecordReader reader;
	AbsRecord record;

	abs_reader_open(&reader, build, NULL);
	for (uint64 seen = 1; abs_record_read(&reader, &record, abs_arena_code(build, count)); seen++)
		count = (uint32) ((double) seen / (double) shared->scanned.records * (double) wanted);
	abs_partition_train(partitioner, abs_index_host(index), index->codec, parts, shared->capacity,
						build->codes, count);
}

static void
build_in_parts(AbsBuild *build)
{
	const AbsBuildShared *shared = build->shared;
	int count = (int) abs_partition_count(shared->scanned.records, shared->capacity);
	BufFile **parts = palloc(count * sizeof(BufFile *));
	AbsCode *code = palloc(build->index->layout.code.size);
	AbsPartitioner partitioner;
	AbsRecordReader reader;
	AbsRecord record;

	ereport(DEBUG1, (errmsg_internal("absgraph build has %d parts", count)));
	abs_build_report(ABS_PHASE_PARTITION, 0, shared->scanned.records);
	train_partitioner(build, &partitioner, count);
	for (int i = 0; i < count; i++)
		parts[i] = BufFileCreateTemp(false);

	abs_reader_open(&reader, build, NULL);
	for (uint64 done = 1; abs_record_read(&reader, &record, code); done++)
	{
		int pair[2];

		abs_partition_assign(&partitioner, code, pair);
		record.guest_in = (uint16) pair[1];
		abs_record_write(build, parts[pair[0]], &record, code);
		abs_build_report(ABS_PHASE_PARTITION, done, shared->scanned.records);
	}
	abs_scan_files_discard(build);
	pfree(partitioner.centroids);

	build->link_total = 2 * shared->scanned.records;
	for (int i = 0; i < count; i++)
	{
		abs_part_build(build, abs_part_load(build, parts[i]), parts);
		BufFileClose(parts[i]);
	}
}

static void
build_graph(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	uint32 part_size = choose_part_size(build);

	if (shared->scanned.records > shared->capacity)
	{
		spill_arena(build);
		abs_arena_create(build, part_size);
		abs_arena_add_graph(build, part_size);
		build_in_parts(build);
	}
	else
	{
		abs_arena_add_graph(build, part_size);
		build->link_total = part_size;
		abs_part_build(build, part_size, NULL);
	}
	abs_arena_free(build);

	abs_longest_find(build->index);
	if (build->index->layout.has.row_tree)
	{
		abs_lay_out_tree(build->index);
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_SHORTEN, .to = abs_group_count(build->index)});
	}

	if (build->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
	{
		AbsItems members = {0};

		abs_list_members(build->index, &members);
		if (members.items != NULL)
			pfree(members.items);
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_COVER, .to = (uint32) members.count});
	}
}

static void
calibrate(AbsBuild *build)
{
	abs_meta_refresh(build->index);

	AbsCalibrationPlan plan = abs_calibration_plan(build->index);

	abs_index_unpin(build->index);
	if (plan.count == 0)
		return;
	abs_build_report(ABS_PHASE_CALIBRATE, 0, 0);
	abs_run_job(build, (AbsJob){.kind = ABS_JOB_CALIBRATE, .to = build->workers + 1});
	abs_calibration_publish(build->index, &plan, &build->shared->findings);
}

static void
build_index(Relation heap, Relation rel, IndexInfo *info, IndexBuildResult *result)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AbsBuild build = {.heap = heap, .info = info, .leader = true};
	uint64 expected;

	build.index = abs_build_start(heap, rel, info, &expected);
	abs_parallel_begin(&build);

	scan_table(&build, expected);
	if (build.shared->scanned.records > 0)
	{
		build_graph(&build);
		calibrate(&build);
	}
	else
		abs_arena_free(&build);

	result->heap_tuples = build.shared->scanned.heap_rows;
	result->index_tuples = build.shared->scanned.index_rows;
	info->ii_BrokenHotChain |= build.shared->scanned.broken_hot_chain;
	abs_build_report(ABS_PHASE_LOG, (uint64) result->index_tuples, (uint64) result->index_tuples);
	if (RelationNeedsWAL(rel))
		abs_run_job(&build, (AbsJob){.kind = ABS_JOB_LOG, .to = RelationGetNumberOfBlocks(rel)});

	abs_parallel_end(&build);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

/*
 * VACUUM FULL leaves the cost delay on, and counts on a rebuild never to test it, since the
 * table is locked.  This one shares code with vacuum, which does.
 */
IndexBuildResult *
abs_build(Relation heap, Relation rel, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	bool delayed = VacuumCostActive;

	VacuumCostActive = false;
	PG_TRY();
	{
		build_index(heap, rel, info, result);
	}
	PG_FINALLY();
	{
		VacuumCostActive = delayed;
	}
	PG_END_TRY();
	return result;
}

void
abs_build_empty(Relation rel)
{
	AbsMeta meta;

	abs_choose_format(rel, ABS_SPACING_UNKNOWN, &meta);
	abs_index_create(abs_index_plan(rel, &meta, NULL), INIT_FORKNUM);
}
