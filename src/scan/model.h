/*
 * model.h
 *	  What each way of finding rows costs, for the planner and for a scan alike.
 */
#ifndef ABS_SCAN_MODEL_H
#define ABS_SCAN_MODEL_H

#include "options/settings.h"

/* For no more rows than this, a pass over all rows is never the first choice. */
#define ABS_ALWAYS_WALKED 32

/* Costs are nanoseconds. */
typedef struct AbsCostModel
{
	const AbsLayout *layout;
	const AbsSettings *settings;
	double rows; /* in the index */
	double pages;
	double read_ns; /* what reaching a page costs beyond finding it in the buffers, on average */
} AbsCostModel;

/* What the planner's unit of cost is worth. */
extern double abs_ns_per_cost_unit(void);

/* The same for a path of its own making, whose pages are in the buffers. */
extern double abs_ns_per_cached_unit(void);

extern void abs_model_init(AbsCostModel *model, const AbsLayout *layout,
						   const AbsSettings *settings, double pages, Oid tablespace);

/* What a way takes from its start to giving out so many rows. */
typedef struct AbsWork
{
	double ns;
	double pages;
	double pass_pages; /* those of them that it reads before its first row */
} AbsWork;

extern AbsWork abs_model_walk(const AbsCostModel *model, double rows);
extern AbsWork abs_model_sweep(const AbsCostModel *model, double rows);

/* "among" is the number of matches, or of all rows.  Without "estimates", all are settled. */
extern AbsWork abs_model_shortlist(const AbsCostModel *model, double rows, double among,
								   bool estimates);

/* Finding matches in the table's indexes, one at a time or by a bitmap. */
extern double abs_model_collect(double matches, bool can_pause);

/* Starting index scans of the table with new keys. */
extern AbsWork abs_model_probe(double probes);

/* Fetching rows from the table in no order, and scanning all of it. */
extern double abs_model_fetch(const AbsCostModel *model, double rows);
extern double abs_model_table_scan(const AbsCostModel *model, double pages, double rows);

/* Finding matches by a bitmap, and reading their blocks. */
extern double abs_model_bitmap_scan(const AbsCostModel *model, double blocks, double rows);

/* How many of so many equal places are hit by so many throws. */
extern double abs_places_hit(double places, double throws);

/* Bounding rows' distances by their nodes, which the row tree finds. */
extern double abs_model_look_up(const AbsCostModel *model, double rows);

/* Computing exact distances, and the pages that it reads beyond the rows' own. */
extern double abs_model_measure_pages(const AbsCostModel *model, double rows);
extern double abs_model_measure(const AbsCostModel *model, double rows);

#endif
