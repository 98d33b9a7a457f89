/*
 * analyze.h
 *	  Calibrates at the end of an ANALYZE, without putting the table's statistics at risk.
 */
#ifndef ABS_CALIBRATE_ANALYZE_H
#define ABS_CALIBRATE_ANALYZE_H

#include "storage/index.h"

extern void abs_calibrate_after_analyze(AbsIndex *index, size_t memory);

#endif
