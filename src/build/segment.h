/*
 * segment.h
 *	  Shared memory that a build can do without.
 */
#ifndef ABS_SEGMENT_H
#define ABS_SEGMENT_H

#include "build/state.h"

extern dsm_segment *abs_segment_try(AbsBuild *build, Size size);
extern dsm_segment *abs_segment_attach(dsm_handle handle);

/* Sets *handle, for the workers to attach by, if there are still to be any. */
extern AbsBlock abs_block_create(AbsBuild *build, Size size, dsm_handle *handle);
extern AbsBlock abs_block_attach(dsm_handle handle);
extern void abs_block_free(AbsBlock *block);

#endif
