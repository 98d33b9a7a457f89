/*
 * segment.h
 *	  Shared memory that a build can do without.
 */
#ifndef ABS_SEGMENT_H
#define ABS_SEGMENT_H

#include "build/state.h"

extern dsm_segment *abs_segment_try(AbsBuild *build, Size size);
extern dsm_segment *abs_segment_attach(dsm_handle handle);

#endif
