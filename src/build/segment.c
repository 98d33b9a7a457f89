/*
 * segment.c
 *	  Shared memory that a build can do without.
 */
#include "postgres.h"

#include "access/xact.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/resowner.h"

#include "build/segment.h"

/* Shared memory to leave free for a launch: the leader's state, and each worker's queue. */
#define LAUNCH_RESERVE(workers) ((Size) (256 + 32 * (workers)) * 1024)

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
dsm_segment *
abs_segment_try(AbsBuild *build, Size size)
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

dsm_segment *
abs_segment_attach(dsm_handle handle)
{
	dsm_segment *segment = dsm_attach(handle);

	if (segment == NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("could not map dynamic shared memory segment")));
	return segment;
}

AbsBlock
abs_block_create(AbsBuild *build, Size size, dsm_handle *handle)
{
	dsm_segment *segment = build->workers > 0 ? abs_segment_try(build, size) : NULL;

	if (segment == NULL)
		return (AbsBlock){MemoryContextAllocHuge(CurrentMemoryContext, size), NULL};
	*handle = dsm_segment_handle(segment);
	return (AbsBlock){dsm_segment_address(segment), segment};
}

AbsBlock
abs_block_attach(dsm_handle handle)
{
	dsm_segment *segment = abs_segment_attach(handle);

	return (AbsBlock){dsm_segment_address(segment), segment};
}

void
abs_block_free(AbsBlock *block)
{
	if (block->segment != NULL)
		dsm_detach(block->segment);
	else if (block->start != NULL)
		pfree(block->start);
	*block = (AbsBlock){0};
}
