/*
 * model.h
 *	  What the steps that all ways share cost, in nanoseconds.
 */
#ifndef ABS_CHOOSE_MODEL_H
#define ABS_CHOOSE_MODEL_H

#include <math.h>

#include "base/host.h"
#include "choose/constants.h"

/* An index and its table, as far as costs go.  See abs_model_init(). */
typedef struct AbsModel
{
	double rows; /* in the index */
	double pages;
	double read_ns; /* what reaching a page costs beyond finding it in the buffers, on average */
	double next_read_ns; /* likewise, if the pages come in order */
	double node_ns;		 /* reaching a node, and scoring its code */
	double measure_ns;
	double measure_pages; /* beyond the row's own */
	bool has_tree;
	bool lacks_bounds; /* so each row that passes is measured */

	/* For the sources' own costs. */
	const struct AbsLayout *layout;
	const struct AbsSettings *settings;
} AbsModel;

typedef struct AbsWork
{
	double ns;
	double pages;
	double pass_pages; /* those of them that are read before the first row */
} AbsWork;

/* How many of so many equal places are hit by so many throws. */
static inline double
abs_places_hit(double places, double throws)
{
	return places * -expm1(-throws / places);
}

/* Finding matches in the table's indexes, one at a time or by a bitmap. */
static inline double
abs_collect_ns(double matches, bool can_pause)
{
	return matches * (can_pause ? ABS_PULL_NS : ABS_BITMAP_NS);
}

/* Fetching rows from the table in no order. */
static inline double
abs_fetch_ns(const AbsModel *model, double rows)
{
	return rows * (ABS_FETCH_NS + model->read_ns);
}

static inline double
abs_bitmap_scan_ns(const AbsModel *model, double blocks, double rows)
{
	return abs_fetch_ns(model, blocks) + rows * ABS_TABLE_ROW_NS +
		   abs_collect_ns(ABS_MIN(rows, ABS_BITMAP_ROWS_PER_BLOCK * blocks), false);
}

/* Bounding a row's distance by its node, which the row tree finds. */
static inline double
abs_look_up_ns(const AbsModel *model)
{
	return ABS_PAGE_NS + ABS_LOOK_UP_NS + model->node_ns;
}

#endif
