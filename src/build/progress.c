/*
 * progress.c
 *	  Reports how far a build has come.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "build/progress.h"
#include "storage/host.h"

void
abs_build_report(AbsBuildPhase phase, uint64 done, uint64 total)
{
	static const int columns[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_DONE,
								  PROGRESS_CREATEIDX_TUPLES_TOTAL};

	pgstat_progress_update_multi_param(3, columns, (int64[]){phase, (int64) done, (int64) total});
	if (phase == ABS_PHASE_PARTITION)
		abs_pause_point("build-partition");
}
