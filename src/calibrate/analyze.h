/*
 * analyze.h
 *	  Lets an index work at the end of an ANALYZE, without putting the table's statistics at risk.
 */
#ifndef ABS_CALIBRATE_ANALYZE_H
#define ABS_CALIBRATE_ANALYZE_H

#include "storage/index.h"

/* Call these around the work.  The second takes the result of the first. */
extern int64 abs_analyze_hold(const AbsIndex *index);
extern void abs_analyze_release(const AbsIndex *index, int64 changes);

#endif
