/*
 * model.c
 *	  What each way of finding rows costs, for the planner and for a scan alike.
 *
 * Only the ratios matter, and a factor of two in one of them moves a choice only
 * where it makes little difference.  README says how to measure the constants.
 */
#include "postgres.h"

#include "access/heaptoast.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/spccache.h"

#include "scan/model.h"

/* A simple operator, for which the planner has cpu_operator_cost. */
#define OPERATOR_NS 10.0

/* The planner counts a page as if it were read from a disk, at several times its cost here. */
#define CACHED_SHARE 0.3

/* Pinning and locking a page that is in the buffers, and the first miss of the cache there. */
#define PAGE_NS 500.0

/* Scoring a code, for each of its bytes, as it comes from memory. */
#define CODE_BYTE_NS 0.5

/* A walk's visit to a node beyond those two: its edges, and the queue. */
#define EDGE_NS 38.0

/* A beam's visits grow as a power of its width. */
#define BEAM_FACTOR 0.7
#define BEAM_EXPONENT 1.25

/* Under the automatic bound: so many a row, and the patience times a power of the rows. */
#define VISITS_PER_ROW 2.0
#define PATIENCE_FACTOR 0.3
#define PATIENCE_EXPONENT 0.6

#define LEAST_VISITS 25.0

/* Without sketches, a visit scores this many of the node's neighbours. */
#define UNSKETCHED_SCORES 6.0

/* One short code, and each of its words. */
#define ESTIMATE_NS 2.0
#define ESTIMATE_WORD_NS 2.0

/* Finding a match in a leaf. */
#define LOOK_UP_NS 30.0

/* Nodes that a shortlist settles: in any case, and for each row that it gives out. */
#define LEAST_SETTLED 50.0
#define SETTLED_PER_ROW 3.0

/* A match from an index scan, and from a bitmap; where further ones in a block cost little. */
#define PULL_NS 35.0
#define BITMAP_NS 145.0
#define BITMAP_ROWS_PER_BLOCK 4.0

/* Descending a small btree. */
#define PROBE_NS 1200.0
#define PROBE_PAGES 2.0

/* Fetching a row by its pointer and testing it; and a page and a row of a sequential scan. */
#define FETCH_NS 1500.0
#define TABLE_PAGE_NS 900.0
#define TABLE_ROW_NS 50.0

/* An exact distance for each coordinate, and fetching a vector from TOAST. */
#define MEASURE_NS 60.0
#define COORDINATE_NS 0.6
#define DETOAST_NS 5000.0
#define DETOAST_PAGES 3.0 /* two of its index, and one of its table */

double
abs_ns_per_cost_unit(void)
{
	return OPERATOR_NS / (cpu_operator_cost > 0 ? cpu_operator_cost : DEFAULT_CPU_OPERATOR_COST);
}

double
abs_ns_per_cached_unit(void)
{
	return CACHED_SHARE * abs_ns_per_cost_unit();
}

void
abs_model_init(AbsCostModel *model, const AbsLayout *layout, const AbsSettings *settings,
			   double pages, Oid tablespace)
{
	double uncached = 1 - Min(1, effective_cache_size / Max(pages, 1));
	double random_page = 0;

	if (uncached > 0)
		get_tablespace_page_costs(tablespace, &random_page, NULL);
	*model = (AbsCostModel){.layout = layout,
							.settings = settings,
							.rows = Max(abs_slots_in(layout, pages), 1),
							.pages = pages,
							.read_ns = uncached * random_page * abs_ns_per_cost_unit()};
}

/* Reaching one node, and scoring its code. */
static double
node_ns(const AbsCostModel *model)
{
	const AbsLayout *layout = model->layout;

	return layout->span * (PAGE_NS + model->read_ns) +
		   CODE_BYTE_NS * (double) layout->code.coarse_size;
}

static double
walk_visits(const AbsCostModel *model, double rows)
{
	const AbsSettings *settings = model->settings;
	double patience = abs_rule_patience((size_t) Min(rows, PG_INT32_MAX), settings->gamma,
										abs_slots_in(model->layout, model->pages));
	double width = Max(settings->search == ABS_RULE_BEAM ? settings->beam_width : 0, rows);

	if (abs_has_automatic_bound(settings, model->layout))
		return VISITS_PER_ROW * rows + PATIENCE_FACTOR * patience * pow(rows, PATIENCE_EXPONENT);

	/* With another bound or none there is no telling, so the patience stands in for a width. */
	if (abs_rule_uses_gamma(settings->search))
		width += patience;
	return BEAM_FACTOR * pow(width, BEAM_EXPONENT);
}

AbsWork
abs_model_walk(const AbsCostModel *model, double rows)
{
	const AbsEdgeFormat *edges = &model->layout->edges;
	double visits = Min(Max(walk_visits(model, rows), LEAST_VISITS), model->rows);
	double scores = visits * (edges->words > 0 ? 1 : UNSKETCHED_SCORES);

	return (AbsWork){.ns = visits * EDGE_NS * edges->capacity + scores * node_ns(model),
					 .pages = scores * model->layout->span};
}

AbsWork
abs_model_sweep(const AbsCostModel *model, double rows)
{
	/* The pages come in order, so reading ahead hides most of a read. */
	double page_ns = PAGE_NS + model->read_ns * Min(1, seq_page_cost / Max(random_page_cost, 1));
	double scoring = model->rows * CODE_BYTE_NS * (double) model->layout->code.coarse_size;

	return (AbsWork){.ns = model->pages * page_ns + scoring + rows * (PAGE_NS + model->read_ns),
					 .pages = model->pages + rows,
					 .pass_pages = model->pages};
}

double
abs_places_hit(double places, double throws)
{
	return places * -expm1(-throws / places);
}

AbsWork
abs_model_shortlist(const AbsCostModel *model, double rows, double among, bool estimates)
{
	const AbsEdgeFormat *shorts = &model->layout->shorts;
	double leaves = model->rows / shorts->capacity + 1;
	double settled = among;
	double each = 0;

	if (among < model->rows)
	{
		leaves = abs_places_hit(leaves, among);
		each = LOOK_UP_NS;
	}
	if (estimates && shorts->words > 0)
	{
		settled = Min(LEAST_SETTLED + SETTLED_PER_ROW * rows, among);
		each += ESTIMATE_NS + ESTIMATE_WORD_NS * shorts->words;
	}
	return (AbsWork){.ns = leaves * PAGE_NS + among * each + settled * node_ns(model),
					 .pages = leaves + settled * model->layout->span,
					 .pass_pages = leaves};
}

double
abs_model_collect(double matches, bool can_pause)
{
	return matches * (can_pause ? PULL_NS : BITMAP_NS);
}

AbsWork
abs_model_probe(double probes)
{
	return (AbsWork){.ns = probes * PROBE_NS, .pages = probes * PROBE_PAGES};
}

double
abs_model_fetch(const AbsCostModel *model, double rows)
{
	return rows * (FETCH_NS + model->read_ns);
}

double
abs_model_table_scan(const AbsCostModel *model, double pages, double rows)
{
	return pages * (TABLE_PAGE_NS + model->read_ns / Max(random_page_cost, 1)) +
		   rows * TABLE_ROW_NS;
}

double
abs_model_bitmap_scan(const AbsCostModel *model, double blocks, double rows)
{
	return abs_model_fetch(model, blocks) + rows * TABLE_ROW_NS +
		   abs_model_collect(Min(rows, BITMAP_ROWS_PER_BLOCK * blocks), false);
}

static bool
is_toasted(const AbsCostModel *model)
{
	return model->layout->code.dims * sizeof(float) > TOAST_TUPLE_THRESHOLD;
}

double
abs_model_look_up(const AbsCostModel *model, double rows)
{
	return rows * (PAGE_NS + LOOK_UP_NS + node_ns(model));
}

double
abs_model_measure_pages(const AbsCostModel *model, double rows)
{
	return is_toasted(model) ? rows * DETOAST_PAGES : 0;
}

double
abs_model_measure(const AbsCostModel *model, double rows)
{
	return rows * (MEASURE_NS + COORDINATE_NS * model->layout->code.dims +
				   (is_toasted(model) ? DETOAST_NS + model->read_ns : 0));
}
