/*
 * truth.h
 *	  Finds the true neighbours of many samples in one pass.
 */
#ifndef ABS_CALIBRATE_TRUTH_H
#define ABS_CALIBRATE_TRUTH_H

#include "calibrate/sample.h"

/* About what a sample takes of memory during the pass. */
extern size_t abs_truth_bytes(const AbsIndex *index);

/* A sample that cannot be searched for gets none. */
extern void abs_find_truth(AbsIndex *index, AbsSampleSearch *walk, AbsSample *samples, int count);

#endif
