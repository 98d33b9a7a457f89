/*
 * parallel.c
 *	  Shares a build's jobs with parallel workers.
 *
 * Workers are launched afresh for each job, which costs milliseconds and leaves
 * no barriers to get wrong.  What must outlive a job is in two segments of the
 * leader's own: the control segment, and the arena.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "pgstat.h"
#include "storage/spin.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "storage/meta.h"

#define KEY_CONTROL UINT64CONST(0xAB50000000000001)
#define KEY_TABLE_SCAN UINT64CONST(0xAB50000000000002)
#define KEY_USAGE UINT64CONST(0xAB50000000000003)
#define KEY_QUERY_TEXT UINT64CONST(0xAB50000000000004)

/* Shared memory to leave free for each launch of the workers. */
#define LAUNCH_RESERVE(workers) ((Size) (256 + 32 * (workers)) * 1024)

/* A smaller job is over before a worker has started. */
#define MIN_PARALLEL_GRAINS 6

typedef struct Usage
{
	BufferUsage buffers;
	WalUsage wal;
} Usage;

static const char *const job_names[] = {
	[ABS_JOB_SCAN] = "scan",	   [ABS_JOB_STEP] = "link",	  [ABS_JOB_WRITE] = "write",
	[ABS_JOB_MERGE] = "merge",	   [ABS_JOB_COVER] = "cover", [ABS_JOB_LOG] = "log",
	[ABS_JOB_PROMOTE] = "promote", [ABS_JOB_PROBE] = "probe",
};

/* By this process.  A worker lives for one job. */
static uint64 items_taken = 0;

PGDLLEXPORT void abs_build_worker(dsm_segment *segment, shm_toc *toc);

static BlockNumber
blocks_with_toast(Relation heap)
{
	uint64 blocks = RelationGetNumberOfBlocks(heap);

	if (OidIsValid(heap->rd_rel->reltoastrelid))
	{
		Relation toast = table_open(heap->rd_rel->reltoastrelid, AccessShareLock);

		blocks += RelationGetNumberOfBlocks(toast);
		table_close(toast, AccessShareLock);
	}
	return (BlockNumber) Min(blocks, MaxBlockNumber);
}

/*
 * The planner says whether workers are safe.  Its count suits a sort, though: it
 * goes by the size of the table without TOAST, and wants memory for each worker.
 */
static int
plan_workers(Relation heap, Relation rel)
{
	int requested = RelationGetParallelWorkers(heap, -1);

	if (IsInParallelMode() || !ActiveSnapshotSet() ||
		(requested < 0 && blocks_with_toast(heap) < (BlockNumber) min_parallel_table_scan_size))
		return 0;

	int level = NewGUCNestLevel();

	(void) set_config_option("min_parallel_table_scan_size", "0", PGC_USERSET, PGC_S_SESSION,
							 GUC_ACTION_SAVE, true, 0, false);
	(void) set_config_option("maintenance_work_mem", "1GB", PGC_USERSET, PGC_S_SESSION,
							 GUC_ACTION_SAVE, true, 0, false);

	int planned = plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(rel));

	AtEOXact_GUC(true, level);
	return planned > 0 && requested < 0 ? max_parallel_maintenance_workers : planned;
}

/* Aborting a subtransaction ends the command's progress report. */
static void
resume_progress(const PgBackendStatus *before)
{
	if (before->st_progress_command == PROGRESS_COMMAND_INVALID)
		return;
	pgstat_progress_start_command(before->st_progress_command, before->st_progress_command_target);
	for (int i = 0; i < PGSTAT_NUM_PROGRESS_PARAM; i++)
		pgstat_progress_update_param(i, before->st_progress_param[i]);
}

/*
 * Returns NULL, and makes the build serial, if there is no room.  A full
 * /dev/shm is reported only by an error, hence the subtransaction.
 */
static dsm_segment *
try_segment(AbsBuild *build, Size size)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	PgBackendStatus status = *MyBEEntry;
	dsm_segment *volatile segment = NULL;

	BeginInternalSubTransaction(NULL);
	PG_TRY();
	{
		dsm_segment *reserve = dsm_create(LAUNCH_RESERVE(build->workers), 0);

		segment = dsm_create(size, 0);
		dsm_detach(reserve);
		dsm_pin_mapping(segment);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);

		ErrorData *error = CopyErrorData();

		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
		MemoryContextSwitchTo(context);
		CurrentResourceOwner = owner;
		if (ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_OPERATOR_INTERVENTION)
			ReThrowError(error);
		resume_progress(&status);
		ereport(NOTICE, (errmsg("building index \"%s\" without parallel workers",
								RelationGetRelationName(build->index->rel)),
						 errdetail("Could not get %zu kB of shared memory: %s.", size / 1024,
								   error->message),
						 errhint("Enlarge /dev/shm, or lower maintenance_work_mem.")));
		segment = NULL;
		build->workers = 0;
	}
	PG_END_TRY();

	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	if (segment != NULL)
		dsm_unpin_mapping(segment);
	return segment;
}

void
abs_parallel_begin(AbsBuild *build)
{
	if (build->index->meta.flags & ABS_META_HAS_CENTRE)
		build->workers = plan_workers(build->heap, build->index->rel);
	if (build->workers > 0)
		build->control = try_segment(build, sizeof(AbsBuildShared));
	build->shared = build->control != NULL ? dsm_segment_address(build->control)
										   : palloc(sizeof(AbsBuildShared));

	*build->shared = (AbsBuildShared){
		.heap_id = RelationGetRelid(build->heap),
		.index_id = RelationGetRelid(build->index->rel),
		.concurrent = build->info->ii_Concurrent,
		.memory = (size_t) maintenance_work_mem * 1024 / (build->workers + 1),
	};
	SpinLockInit(&build->shared->mutex);
	pg_atomic_init_u64(&build->shared->next_item, 0);
	if (build->control != NULL)
		SharedFileSetInit(&build->shared->files, build->control);
	ereport(DEBUG1, (errmsg_internal("absgraph build asks for %d workers", build->workers)));
}

char *
abs_parallel_arena(AbsBuild *build, size_t size)
{
	if (build->workers > 0)
		build->arena_segment = try_segment(build, size);
	if (build->arena_segment == NULL)
		return MemoryContextAllocHuge(CurrentMemoryContext, size);
	build->shared->arena = dsm_segment_handle(build->arena_segment);
	return dsm_segment_address(build->arena_segment);
}

void
abs_parallel_free_arena(AbsBuild *build)
{
	if (build->arena_segment != NULL)
		dsm_detach(build->arena_segment);
	else
		pfree(build->arena);
	build->arena_segment = NULL;
	build->arena = NULL;
}

void
abs_parallel_end(AbsBuild *build)
{
	if (build->control != NULL)
		dsm_detach(build->control);
}

bool
abs_take_items(AbsBuild *build, uint32 most, uint32 *from, uint32 *to)
{
	uint64 next = pg_atomic_fetch_add_u64(&build->shared->next_item, most);

	CHECK_FOR_INTERRUPTS();
	*from = (uint32) next;
	*to = (uint32) Min(next + most, build->shared->job.to);
	if (next >= build->shared->job.to)
		return false;
	items_taken += *to - *from;
	return true;
}

static void
pause_in_job(const AbsBuild *build, const char *moment)
{
	char point[NAMEDATALEN];

	snprintf(point, sizeof(point), "build-%s-%s", job_names[build->shared->job.kind], moment);
	abs_pause_point(point);
}

static void
do_leaders_share(AbsBuild *build)
{
	abs_build_do_job(build);
	pause_in_job(build, "done");
}

static void *
share(ParallelContext *context, uint64 key, Size size)
{
	void *space = shm_toc_allocate(context->toc, size);

	shm_toc_insert(context->toc, key, space);
	return space;
}

static void
run_with_workers(AbsBuild *build)
{
	bool scanning = build->shared->job.kind == ABS_JOB_SCAN;
	Snapshot snapshot = scanning && build->shared->concurrent
							? RegisterSnapshot(GetTransactionSnapshot())
							: SnapshotAny;
	const char *query = debug_query_string != NULL ? debug_query_string : "";
	Size scan_size = table_parallelscan_estimate(build->heap, snapshot);
	Size usage_size = mul_size(build->workers, sizeof(Usage));
	Size query_size = strlen(query) + 1;

	EnterParallelMode();

	ParallelContext *context = CreateParallelContext("abs", "abs_build_worker", build->workers);

	shm_toc_estimate_chunk(&context->estimator, sizeof(dsm_handle));
	shm_toc_estimate_chunk(&context->estimator, scan_size);
	shm_toc_estimate_chunk(&context->estimator, usage_size);
	shm_toc_estimate_chunk(&context->estimator, query_size);
	shm_toc_estimate_keys(&context->estimator, 4);
	InitializeParallelDSM(context);

	Usage *usage = memset(share(context, KEY_USAGE, usage_size), 0, usage_size);

	*(dsm_handle *) share(context, KEY_CONTROL, sizeof(dsm_handle)) =
		dsm_segment_handle(build->control);
	memcpy(share(context, KEY_QUERY_TEXT, query_size), query, query_size);
	if (scanning)
	{
		build->table_scan = share(context, KEY_TABLE_SCAN, scan_size);
		table_parallelscan_initialize(build->heap, build->table_scan, snapshot);
	}

	LaunchParallelWorkers(context);
	pause_in_job(build, "launched");
	do_leaders_share(build);
	WaitForParallelWorkersToFinish(context);
	for (int i = 0; i < context->nworkers_launched; i++)
		InstrAccumParallelQuery(&usage[i].buffers, &usage[i].wal);

	build->table_scan = NULL;
	if (snapshot != SnapshotAny)
		UnregisterSnapshot(snapshot);
	DestroyParallelContext(context);
	ExitParallelMode();
}

void
abs_run_job(AbsBuild *build, AbsJob job)
{
	build->shared->job = job;
	pg_atomic_write_u64(&build->shared->next_item, job.from);
	if (build->workers > 0 && (job.kind == ABS_JOB_SCAN ||
							   job.to - job.from >= MIN_PARALLEL_GRAINS * abs_job_grain(&job)))
		run_with_workers(build);
	else
		do_leaders_share(build);
}

static dsm_segment *
attach(dsm_handle handle)
{
	dsm_segment *segment = dsm_attach(handle);

	if (segment == NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("could not map dynamic shared memory segment")));
	return segment;
}

void
abs_build_worker(dsm_segment *segment, shm_toc *toc)
{
	AbsBuild build = {.control = attach(*(dsm_handle *) shm_toc_lookup(toc, KEY_CONTROL, false)),
					  .table_scan = shm_toc_lookup(toc, KEY_TABLE_SCAN, true)};
	AbsBuildShared *shared = build.shared = dsm_segment_address(build.control);
	Usage *usage = (Usage *) shm_toc_lookup(toc, KEY_USAGE, false) + ParallelWorkerNumber;
	AbsJobKind kind = shared->job.kind;

	debug_query_string = shm_toc_lookup(toc, KEY_QUERY_TEXT, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	SharedFileSetAttach(&shared->files, build.control);

	/* The same locks as the leader's, with which those of its own group do not conflict. */
	LOCKMODE heap_lock = shared->concurrent ? ShareUpdateExclusiveLock : ShareLock;
	LOCKMODE index_lock = shared->concurrent ? RowExclusiveLock : AccessExclusiveLock;

	build.heap = table_open(shared->heap_id, heap_lock);

	Relation rel = index_open(shared->index_id, index_lock);

	InstrStartParallelQuery();
	build.info = BuildIndexInfo(rel);
	build.info->ii_Concurrent = shared->concurrent;
	build.index = abs_index_open(rel);
	build.index->building = true;
	if (kind != ABS_JOB_SCAN && kind != ABS_JOB_COVER && kind != ABS_JOB_LOG)
	{
		build.arena_segment = attach(shared->arena);
		abs_arena_attach(&build, dsm_segment_address(build.arena_segment));
		abs_part_attach(&build);
	}

	abs_build_do_job(&build);
	if (items_taken > 0)
		ereport(DEBUG1, (errmsg_internal("absgraph worker did %llu items of job \"%s\"",
										 (unsigned long long) items_taken, job_names[kind])));

	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	if (build.arena_segment != NULL)
		dsm_detach(build.arena_segment);
	dsm_detach(build.control);
	index_close(rel, index_lock);
	table_close(build.heap, heap_lock);
}
