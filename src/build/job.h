/*
 * job.h
 *	  The work of a build that several processes can share.
 *
 * To add a job, give it a kind here and a row in job.c's table, and pass it to
 * abs_run_job().  Its code belongs in a file that job.c calls, and that itself
 * runs no job.  A worker starts afresh for each job, so it knows only the index,
 * AbsBuildShared and as much of the arena as the row asks for.
 */
#ifndef ABS_JOB_H
#define ABS_JOB_H

#include "port/atomics.h"

#include "build/arena.h"
#include "builder/pass.h"

typedef enum AbsJobKind
{
	ABS_JOB_SCAN,
	ABS_JOB_STEP,	   /* items are those of abs_mem_step() */
	ABS_JOB_WRITE,	   /* groups of the part */
	ABS_JOB_MERGE,	   /* guests */
	ABS_JOB_PROMOTE,   /* nodes, to the upper layers that chance gives them */
	ABS_JOB_PROBE,	   /* nodes, to a routing layer where they need one */
	ABS_JOB_SHORTEN,   /* groups, whose rows get their short codes */
	ABS_JOB_COVER,	   /* targets */
	ABS_JOB_CALIBRATE, /* equal shares of the samples */
	ABS_JOB_LOG		   /* blocks */
} AbsJobKind;

typedef struct AbsJob
{
	AbsJobKind kind;
	uint32 from; /* the items are [from, to) */
	uint32 to;

	/* For ABS_JOB_STEP. */
	AbsMemStep step;
	int layer;
} AbsJob;

/* A job under way, in memory that all who do it can reach. */
typedef struct AbsJobQueue
{
	AbsJob job;
	pg_atomic_uint64 next_item;
} AbsJobQueue;

extern const char *abs_job_name(const AbsJob *job);
extern AbsArenaUse abs_job_arena_use(const AbsJob *job);
extern bool abs_job_is_worth_sharing(const AbsJob *job);

extern void abs_job_queue_init(AbsJobQueue *queue, const AbsJob *job);

/* Does items until none are left.  Returns how many this process did. */
extern uint64 abs_job_work(AbsBuild *build, AbsJobQueue *queue);

#endif
