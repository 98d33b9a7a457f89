/*
 * calibrate.h
 *	  Keeps the gammas of an index that has a target_recall.
 */
#ifndef ABS_CALIBRATE_H
#define ABS_CALIBRATE_H

#include "calibrate/sample.h"
#include "calibrate/trial.h"

/* A calibration to be made.  Each process that works on a static index plans the same. */
typedef struct AbsCalibrationPlan
{
	double target;
	AbsCensus census;
	AbsNodeId *samples;
	int count; /* zero if the index has no target, or cannot be calibrated as it is */
} AbsCalibrationPlan;

/* A calibration is of walks.  The other ways go by the target itself. */
static inline bool
abs_can_be_calibrated(const AbsLayout *layout)
{
	return !layout->code.avoids_walks;
}

extern AbsCalibrationPlan abs_calibration_plan(AbsIndex *index);
extern void abs_calibration_publish(AbsIndex *index, const AbsCalibrationPlan *plan,
									const AbsFindings *findings);

/* For vacuum and analyze: calibrates if the target is new or the data has changed enough. */
extern void abs_calibration_maintain(AbsIndex *index, double nodes_freed, size_t memory);

#endif
