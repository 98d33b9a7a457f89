/*
 * parallel.h
 *	  Shares a build's jobs with parallel workers.
 */
#ifndef ABS_BUILD_PARALLEL_H
#define ABS_BUILD_PARALLEL_H

#include "build/job.h"

/* Decides how many workers to ask for, and sets up build->shared. */
extern void abs_parallel_begin(AbsBuild *build);
extern void abs_parallel_end(AbsBuild *build);

/* Returns when every item is done, whether by workers or by the leader alone. */
extern void abs_run_job(AbsBuild *build, AbsJob job);

#endif
