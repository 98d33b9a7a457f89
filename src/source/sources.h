/*
 * sources.h
 *	  The sources of rows, and the model by which they are priced.
 */
#ifndef ABS_SOURCE_SOURCES_H
#define ABS_SOURCE_SOURCES_H

#include "source/source.h"

extern const AbsSource *const abs_sources[];

/* For a scan whose index is open, and that has done nothing yet. */
extern void abs_progress_init(AbsScan *scan);

/* "index" is NULL if it is hypothetical. */
extern void abs_model_init(AbsModel *model, const AbsLayout *layout, const AbsSettings *settings,
						   double pages, Relation index);

/* What the planner's unit of cost is worth; and where all pages are in the buffers. */
extern double abs_ns_per_cost_unit(void);
#define abs_ns_per_cached_unit() (ABS_CACHED_SHARE * abs_ns_per_cost_unit())

#endif
