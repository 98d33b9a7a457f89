/*
 * sizing.h
 *	  Chooses the format of a new index.
 */
#ifndef ABS_OPTIONS_SIZING_H
#define ABS_OPTIONS_SIZING_H

#include "utils/relcache.h"

#include "storage/format.h"

/* Raises the error that a build would, whatever its rows. */
extern void abs_check_buildable(const AbsOptions *options, AbsMetric metric, int dims);

/* For any dimensions.  "m" may be ABS_OPTION_UNSET. */
extern int abs_largest_default_ef_construction(int m);

/* Fills in the fields of a metapage that the build fixes, or says why it cannot. */
extern AbsAbilities abs_choose_format(Relation index, double spacing, AbsMeta *meta);

/*
 * "spacing" is how near close vectors are to each other, as a share of their
 * distance from the centre; or this, if there are too few to tell.
 */
#define ABS_SPACING_UNKNOWN (-1.0)

#endif
