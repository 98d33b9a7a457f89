/*
 * sizing.h
 *	  Chooses the format of a new index.
 */
#ifndef ABS_OPTIONS_SIZING_H
#define ABS_OPTIONS_SIZING_H

#include "utils/relcache.h"

#include "opclass/opclass.h"
#include "options/options.h"

/* Raises the error that a build would, whatever its rows. */
extern void abs_check_buildable(const AbsOptions *options, AbsOpclass opclass, int dims);

/* For any dimensions.  "m" may be ABS_OPTION_UNSET. */
extern int abs_largest_default_ef_construction(int m);

/* Fills in the fields of a metapage that the build fixes, or says why it cannot. */
extern void abs_choose_format(Relation index, double spacing, AbsMeta *meta);

#endif
