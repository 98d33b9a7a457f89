/*
 * progress.h
 *	  Reports how far a build has come.
 */
#ifndef ABS_PROGRESS_H
#define ABS_PROGRESS_H

/* For pg_stat_progress_create_index; 1 is "initializing". */
typedef enum AbsBuildPhase
{
	ABS_PHASE_SCAN = 2,
	ABS_PHASE_PARTITION,
	ABS_PHASE_LINK,
	ABS_PHASE_WRITE,
	ABS_PHASE_COVER,
	ABS_PHASE_LOG,
	ABS_PHASE_CALIBRATE
} AbsBuildPhase;

extern void abs_build_report(AbsBuildPhase phase, uint64 done, uint64 total);

#endif
