/*
 * job.c
 *	  The kinds of job, and one process's share of each.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "build/job.h"
#include "build/layers.h"
#include "build/progress.h"
#include "build/slots.h"
#include "build/table.h"
#include "builder/builder.h"
#include "options/options.h"
#include "storage/edit.h"
#include "storage/tree_edit.h"
#include "write/navigable.h"

/* A smaller job is over before a worker has started. */
#define MIN_PARALLEL_GRAINS 6

/* One process's share of a job. */
typedef struct Share
{
	AbsBuild *build;
	AbsJobQueue *queue;
	uint32 grain;
	uint32 from; /* the items in hand */
	uint32 to;
	uint64 taken;
} Share;

typedef void (*ItemFunction)(AbsBuild *build, AbsLinker *linker, uint32 item);

typedef struct JobType
{
	const char *name; /* for pause points and debugging */
	uint32 grain;	  /* items taken at a time: enough that taking them costs little */
	AbsArenaUse arena;

	/* One of these: a function for each item, or one that takes the items itself. */
	ItemFunction do_item;
	void (*do_share)(Share *share);
} JobType;

/* Returns false when no items are left. */
static bool
take_items(Share *share)
{
	uint64 next = pg_atomic_fetch_add_u64(&share->queue->next_item, share->grain);
	uint32 end = share->queue->job.to;

	CHECK_FOR_INTERRUPTS();
	if (next >= end)
		return false;
	share->from = (uint32) next;
	share->to = (uint32) Min(next + share->grain, end);
	share->taken += share->to - share->from;
	return true;
}

static void
do_items(Share *share, ItemFunction do_item)
{
	AbsIndex *index = share->build->index;
	AbsLinker linker;

	abs_linker_init(&linker, &index->store, &index->layout.params, &index->layout.edges);
	while (take_items(share))
	{
		for (uint32 item = share->from; item < share->to; item++)
		{
			CHECK_FOR_INTERRUPTS();
			do_item(share->build, &linker, item);
		}
	}
}

/* The table's own parallel scan deals out the blocks. */
static void
do_scan(Share *share)
{
	abs_build_scan(share->build);
}

static void
do_steps(Share *share)
{
	AbsBuild *build = share->build;
	const AbsJob *job = &share->queue->job;

	while (take_items(share))
	{
		for (uint32 item = share->from; item < share->to; item++)
			abs_mem_step(&build->graph, job->step, job->layer, item);
		if (build->leader && job->layer == 0 &&
			(job->step == ABS_STEP_LINK || job->step == ABS_STEP_CARVE))
			abs_build_report(ABS_PHASE_LINK,
							 build->linked + (uint64) build->graph.count * share->to / job->to,
							 build->link_total);
	}
}

static void
shorten_group(AbsBuild *build, AbsLinker *linker, uint32 group)
{
	AbsIndex *index = build->index;

	abs_tree_add_group(index, group, abs_lists_twins(index->rel, &index->layout));
}

static void
do_cover(Share *share)
{
	AbsBuild *build = share->build;
	AbsItems members = {0};
	AbsCover cover;

	abs_list_members(build->index, &members);
	abs_cover_open(build->index, &cover, &members, build->shared->memory);
	share->grain = cover.width;
	while (take_items(share))
	{
		if (build->leader)
			abs_build_report(ABS_PHASE_COVER, share->from, members.count);
		abs_cover_targets(&cover, (AbsNodeId *) members.items + share->from,
						  share->to - share->from);
	}
}

/* Each share takes a pass over the index, so there are as many as processes. */
static void
do_calibrate(Share *share)
{
	AbsBuild *build = share->build;
	AbsBuildShared *shared = build->shared;
	AbsCalibrationPlan plan = abs_calibration_plan(build->index);
	uint32 shares = share->queue->job.to;

	while (take_items(share))
	{
		AbsFindings findings = {0};
		AbsEdit lock;
		int from = (int) (plan.count * share->from / shares);
		int to = (int) (plan.count * share->to / shares);

		abs_run_trial(build->index->rel, plan.samples + from, to - from, plan.target,
					  shared->memory, &findings);

		/* Adding takes too long for a spinlock, so the metapage's lock guards them. */
		abs_edit_begin_block(&lock, build->index, ABS_META_BLOCK);
		abs_findings_add(&shared->findings, &findings);
		abs_edit_end(&lock);
	}
}

static void
do_log(Share *share)
{
	while (take_items(share))
		log_newpage_range(share->build->index->rel, MAIN_FORKNUM, share->from, share->to, true);
}

static const JobType job_types[] = {
	[ABS_JOB_SCAN] = {"scan", .arena = ABS_ARENA_RECORDS, .do_share = do_scan},
	[ABS_JOB_STEP] = {"link", .grain = 64, .arena = ABS_ARENA_GRAPH, .do_share = do_steps},
	[ABS_JOB_WRITE] = {"write", .grain = 64, .arena = ABS_ARENA_GRAPH, .do_item = abs_part_write},
	[ABS_JOB_MERGE] = {"merge", .grain = 64, .arena = ABS_ARENA_GRAPH, .do_item = abs_part_merge},
	[ABS_JOB_PROMOTE] = {"promote", .grain = 4096, .arena = ABS_ARENA_GRAPH,
						 .do_item = abs_part_promote},
	[ABS_JOB_PROBE] = {"probe", .grain = 4096, .arena = ABS_ARENA_GRAPH, .do_item = abs_part_probe},
	[ABS_JOB_SHORTEN] = {"shorten", .grain = 256, .do_item = shorten_group},
	[ABS_JOB_COVER] = {"cover", .grain = 64, .do_share = do_cover},
	[ABS_JOB_CALIBRATE] = {"calibrate", .grain = 1, .do_share = do_calibrate},
	[ABS_JOB_LOG] = {"log", .grain = 256, .do_share = do_log},
};

/* A bucket is thousands of nodes. */
static uint32
grain_of(const AbsJob *job)
{
	return job->step == ABS_STEP_CARVE ? 1 : job_types[job->kind].grain;
}

const char *
abs_job_name(const AbsJob *job)
{
	return job_types[job->kind].name;
}

AbsArenaUse
abs_job_arena_use(const AbsJob *job)
{
	return job_types[job->kind].arena;
}

bool
abs_job_is_worth_sharing(const AbsJob *job)
{
	return job->kind == ABS_JOB_SCAN || job->kind == ABS_JOB_CALIBRATE ||
		   job->to - job->from >= MIN_PARALLEL_GRAINS * grain_of(job);
}

void
abs_job_queue_init(AbsJobQueue *queue, const AbsJob *job)
{
	queue->job = *job;
	pg_atomic_init_u64(&queue->next_item, job->from);
}

uint64
abs_job_work(AbsBuild *build, AbsJobQueue *queue)
{
	const JobType *type = &job_types[queue->job.kind];
	Share share = {.build = build, .queue = queue, .grain = grain_of(&queue->job)};

	if (type->do_item != NULL)
		do_items(&share, type->do_item);
	else
		type->do_share(&share);
	abs_index_unpin(build->index);
	return share.taken;
}
