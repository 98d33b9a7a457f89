/*
 * parallel.c
 *	  Shares a build's jobs with parallel workers.
 *
 * Workers are launched afresh for each job, which costs milliseconds and leaves
 * no barriers to get wrong.  What must outlive a job is in segments of the
 * leader's own: the control segment, and those of the arena.
 */
#include "postgres.h"

#include "access/genam.h"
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
#include "utils/snapmgr.h"

#include "build/arena.h"
#include "build/parallel.h"
#include "build/segment.h"
#include "storage/meta.h"

#define KEY_CONTROL UINT64CONST(0xAB50000000000001)
#define KEY_TABLE_SCAN UINT64CONST(0xAB50000000000002)
#define KEY_USAGE UINT64CONST(0xAB50000000000003)
#define KEY_QUERY_TEXT UINT64CONST(0xAB50000000000004)
#define KEY_QUEUE UINT64CONST(0xAB50000000000005)

typedef struct Usage
{
	BufferUsage buffers;
	WalUsage wal;
} Usage;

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

void
abs_parallel_begin(AbsBuild *build)
{
	if (build->index->meta.flags & ABS_META_HAS_CENTRE)
		build->workers = plan_workers(build->heap, build->index->rel);
	if (build->workers > 0)
		build->control = abs_segment_try(build, sizeof(AbsBuildShared));
	build->shared = build->control != NULL ? dsm_segment_address(build->control)
										   : palloc(sizeof(AbsBuildShared));

	*build->shared = (AbsBuildShared){
		.heap_id = RelationGetRelid(build->heap),
		.index_id = RelationGetRelid(build->index->rel),
		.concurrent = build->info->ii_Concurrent,
		.memory = (size_t) maintenance_work_mem * 1024 / (build->workers + 1),
	};
	SpinLockInit(&build->shared->mutex);
	pg_atomic_init_u64(&build->shared->next_place, 0);
	if (build->control != NULL)
		SharedFileSetInit(&build->shared->files, build->control);
	ereport(DEBUG1, (errmsg_internal("absgraph build asks for %d workers", build->workers)));
}

void
abs_parallel_end(AbsBuild *build)
{
	if (build->control != NULL)
		dsm_detach(build->control);
}

static void
pause_in_job(const AbsJob *job, const char *moment)
{
	char point[NAMEDATALEN];

	snprintf(point, sizeof(point), "build-%s-%s", abs_job_name(job), moment);
	abs_pause_point(point);
}

static void
do_leaders_share(AbsBuild *build, AbsJobQueue *queue)
{
	abs_job_work(build, queue);
	pause_in_job(&queue->job, "done");
}

static void *
share(ParallelContext *context, uint64 key, Size size)
{
	void *space = shm_toc_allocate(context->toc, size);

	shm_toc_insert(context->toc, key, space);
	return space;
}

static void
run_with_workers(AbsBuild *build, const AbsJob *job)
{
	bool scanning = job->kind == ABS_JOB_SCAN;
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
	shm_toc_estimate_chunk(&context->estimator, sizeof(AbsJobQueue));
	shm_toc_estimate_keys(&context->estimator, 5);
	InitializeParallelDSM(context);

	Usage *usage = memset(share(context, KEY_USAGE, usage_size), 0, usage_size);
	AbsJobQueue *queue = share(context, KEY_QUEUE, sizeof(AbsJobQueue));

	abs_job_queue_init(queue, job);
	*(dsm_handle *) share(context, KEY_CONTROL, sizeof(dsm_handle)) =
		dsm_segment_handle(build->control);
	memcpy(share(context, KEY_QUERY_TEXT, query_size), query, query_size);
	if (scanning)
	{
		build->table_scan = share(context, KEY_TABLE_SCAN, scan_size);
		table_parallelscan_initialize(build->heap, build->table_scan, snapshot);
	}

	LaunchParallelWorkers(context);
	pause_in_job(job, "launched");
	do_leaders_share(build, queue);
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
	if (build->workers > 0 && abs_job_is_worth_sharing(&job))
		run_with_workers(build, &job);
	else
	{
		AbsJobQueue queue;

		abs_job_queue_init(&queue, &job);
		do_leaders_share(build, &queue);
	}
}

void
abs_build_worker(dsm_segment *segment, shm_toc *toc)
{
	AbsBuild build = {
		.control = abs_segment_attach(*(dsm_handle *) shm_toc_lookup(toc, KEY_CONTROL, false)),
		.table_scan = shm_toc_lookup(toc, KEY_TABLE_SCAN, true)};
	AbsBuildShared *shared = build.shared = dsm_segment_address(build.control);
	Usage *usage = (Usage *) shm_toc_lookup(toc, KEY_USAGE, false) + ParallelWorkerNumber;
	AbsJobQueue *queue = shm_toc_lookup(toc, KEY_QUEUE, false);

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
	abs_arena_attach(&build, abs_job_arena_use(&queue->job));

	uint64 items_taken = abs_job_work(&build, queue);

	if (items_taken > 0)
		ereport(DEBUG1,
				(errmsg_internal("absgraph worker did %llu items of job \"%s\"",
								 (unsigned long long) items_taken, abs_job_name(&queue->job))));

	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	abs_arena_free(&build);
	dsm_detach(build.control);
	index_close(rel, index_lock);
	table_close(build.heap, heap_lock);
}
