/*
 * build.c
 *	  CREATE INDEX: its stages, and dividing the work to fit in memory.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "build/build.h"
#include "builder/partition.h"
#include "options/options.h"
#include "storage/meta.h"
#include "write/navigable.h"

/* Each part has a file open, and the more there are, the more neighbours they separate. */
#define MAX_PARTS 1024
#define MIN_PART_SIZE 2048
#define SAMPLE_PER_PART 256

/* The table that finds duplicates, at its emptiest; it is freed before linking begins. */
#define LOAD_SCRATCH 28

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
	};

	return phase >= 0 && phase < (int64) lengthof(names) ? names[phase] : NULL;
}

void
abs_build_report(AbsBuildPhase phase, uint64 done, uint64 total)
{
	static const int columns[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_DONE,
								  PROGRESS_CREATEIDX_TUPLES_TOTAL};

	pgstat_progress_update_multi_param(3, columns, (int64[]){phase, (int64) done, (int64) total});
	if (phase == ABS_PHASE_PARTITION)
		abs_pause_point("build-partition");
}

/* How many items a process takes at a time. */
uint32
abs_job_grain(const AbsJob *job)
{
	if (job->kind == ABS_JOB_STEP && job->step == ABS_STEP_CARVE)
		return 1;
	if (job->kind == ABS_JOB_PROMOTE || job->kind == ABS_JOB_PROBE)
		return 4096;
	return job->kind == ABS_JOB_LOG ? 256 : 64;
}

static void
do_steps(AbsBuild *build)
{
	const AbsJob *job = &build->shared->job;
	uint32 from;
	uint32 to;

	while (abs_take_items(build, abs_job_grain(job), &from, &to))
	{
		for (uint32 item = from; item < to; item++)
			abs_mem_step(&build->graph, job->step, job->layer, item);
		if (build->leader && job->layer == 0 &&
			(job->step == ABS_STEP_LINK || job->step == ABS_STEP_CARVE))
			abs_build_report(ABS_PHASE_LINK,
							 build->linked + (uint64) build->graph.count * to / job->to,
							 build->link_total);
	}
}

static void
do_pages(AbsBuild *build)
{
	AbsIndex *index = build->index;
	AbsJobKind kind = build->shared->job.kind;
	AbsLinker linker;
	uint32 from;
	uint32 to;

	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
	while (abs_take_items(build, abs_job_grain(&build->shared->job), &from, &to))
	{
		for (uint32 item = from; item < to; item++)
		{
			CHECK_FOR_INTERRUPTS();
			if (kind == ABS_JOB_WRITE)
				abs_part_write(build, item);
			else if (kind == ABS_JOB_MERGE)
				abs_part_merge(build, &linker, item);
			else if (kind == ABS_JOB_PROMOTE)
				abs_part_promote(build, &linker, item);
			else
				abs_part_probe(build, &linker, item);
		}
	}
}

static void
do_cover(AbsBuild *build)
{
	AbsItems members = {0};
	AbsCover cover;
	uint32 from;
	uint32 to;

	abs_list_members(build->index, NULL, &members);
	abs_cover_open(build->index, &cover, &members, build->shared->memory);
	while (abs_take_items(build, cover.width, &from, &to))
	{
		if (build->leader)
			abs_build_report(ABS_PHASE_COVER, from, members.count);
		abs_cover_targets(&cover, (AbsNodeId *) members.items + from, to - from);
	}
}

void
abs_build_do_job(AbsBuild *build)
{
	uint32 from;
	uint32 to;

	switch (build->shared->job.kind)
	{
		case ABS_JOB_SCAN:
			abs_build_scan(build);
			break;
		case ABS_JOB_STEP:
			do_steps(build);
			break;
		case ABS_JOB_WRITE:
		case ABS_JOB_MERGE:
		case ABS_JOB_PROMOTE:
		case ABS_JOB_PROBE:
			do_pages(build);
			break;
		case ABS_JOB_COVER:
			do_cover(build);
			break;
		case ABS_JOB_LOG:
			while (abs_take_items(build, abs_job_grain(&build->shared->job), &from, &to))
				log_newpage_range(build->index->rel, MAIN_FORKNUM, from, to, true);
			break;
	}
	abs_index_unpin(build->index);
}

/* How many records to have in memory at once. */
static uint32
choose_capacity(const AbsBuild *build)
{
	const uint32 unit = 1 << 16;
	uint64 records = build->shared->records;
	size_t each = abs_arena_size(build, unit) / unit + 1 +
				  Max(LOAD_SCRATCH, abs_mem_scratch(&build->index->layout.params));
	uint64 fitting = Min((size_t) maintenance_work_mem * 1024 / each, PG_INT32_MAX);
	uint64 least = Max(3 * records / (MAX_PARTS - 2), MIN_PART_SIZE);

	ereport(DEBUG1, (errmsg_internal("absgraph build wants %llu kB",
									 (unsigned long long) (records * each / 1024 + 1))));
	if (fitting < Min(records, least))
		ereport(NOTICE, (errmsg("building index \"%s\" needs more than maintenance_work_mem",
								RelationGetRelationName(build->index->rel)),
						 errdetail("It will use about %llu kB.",
								   (unsigned long long) (Min(records, least) * each / 1024))));
	return (uint32) Min(records, Max(fitting, least));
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
	for (uint64 seen = 1; abs_record_read(
			 &reader, &record, (AbsCode *) (build->graph_block + count * index->layout.code.size));
		 seen++)
		count = (uint32) ((double) seen / (double) shared->records * (double) wanted);
	abs_partition_train(partitioner, abs_index_host(index), &index->codec, parts, shared->capacity,
						build->graph_block, count);
}

static void
build_in_parts(AbsBuild *build)
{
	const AbsBuildShared *shared = build->shared;
	int count = (int) abs_partition_count(shared->records, shared->capacity);
	BufFile **parts = palloc(count * sizeof(BufFile *));
	AbsCode *code = palloc(build->index->layout.code.size);
	AbsPartitioner partitioner;
	AbsRecordReader reader;
	AbsRecord record;

	ereport(DEBUG1, (errmsg_internal("absgraph build has %d parts", count)));
	abs_build_report(ABS_PHASE_PARTITION, 0, shared->records);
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
		abs_build_report(ABS_PHASE_PARTITION, done, shared->records);
	}
	abs_build_discard_scan(build);

	build->link_total = 2 * shared->records;
	for (int i = 0; i < count; i++)
	{
		abs_reader_open(&reader, build, parts[i]);
		abs_part_build(build, &reader, parts);
		BufFileClose(parts[i]);
	}
}

static void
build_graph(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	AbsEdit edit;

	abs_edit_begin_meta(&edit, build->index)->max_norm = shared->max_norm;
	abs_edit_end(&edit);

	shared->capacity = choose_capacity(build);
	abs_arena_attach(build, abs_parallel_arena(build, abs_arena_size(build, shared->capacity)));
	if (shared->records > shared->capacity)
		build_in_parts(build);
	else
	{
		AbsRecordReader reader;

		build->link_total = shared->records;
		abs_reader_open(&reader, build, NULL);
		abs_part_build(build, &reader, NULL);
	}
	abs_parallel_free_arena(build);

	if (build->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
	{
		AbsItems members = {0};

		abs_list_members(build->index, NULL, &members);
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_COVER, .to = (uint32) members.count});
	}
}

IndexBuildResult *
abs_build(Relation heap, Relation rel, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AbsBuild build = {.heap = heap, .info = info, .leader = true};

	build.index = abs_build_plan(heap, rel, info);
	abs_index_create(build.index, MAIN_FORKNUM);
	abs_parallel_begin(&build);

	abs_build_report(ABS_PHASE_SCAN, 0, 0);
	abs_run_job(&build, (AbsJob){.kind = ABS_JOB_SCAN});
	if (build.shared->records > 0)
		build_graph(&build);
	abs_build_discard_scan(&build);

	result->heap_tuples = build.shared->heap_rows;
	result->index_tuples = build.shared->index_rows;
	info->ii_BrokenHotChain |= build.shared->broken_hot_chain;
	abs_build_report(ABS_PHASE_LOG, (uint64) result->index_tuples, (uint64) result->index_tuples);
	if (RelationNeedsWAL(rel))
		abs_run_job(&build, (AbsJob){.kind = ABS_JOB_LOG, .to = RelationGetNumberOfBlocks(rel)});

	abs_parallel_end(&build);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return result;
}

void
abs_build_empty(Relation rel)
{
	AbsMeta meta;

	abs_choose_format(rel, ABS_SPACING_UNKNOWN, &meta);
	abs_index_create(abs_index_plan(rel, &meta, NULL), INIT_FORKNUM);
}
