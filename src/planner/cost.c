/*
 * cost.c
 *	  What the planner should expect a scan to cost.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heaptoast.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/spccache.h"

#include "compat.h"
#include "planner/cost.h"
#include "scan/stream.h"
#include "storage/buffer.h"
#include "storage/meta.h"

/* Coordinates that a kernel handles in the time of one simple operator. */
#define DIMS_PER_OPERATOR 128.0

/* Hops that any walk takes to get near the query. */
#define ROUTING_VISITS 25

/* The share of a random read's cost that a cached index page has. */
#define CACHED_PAGE_SHARE 0.025

/* Under a bare scan the executor computes each distance, and the sort column again. */
#define BARE_SCAN_FACTOR 1.25

typedef struct Model
{
	AbsLayout layout;
	AbsSettings settings;
	double random_page;
	double seq_page;
	double cached; /* the share of the index that is */
} Model;

static void
load_model(Model *model, IndexOptInfo *info)
{
	AbsMeta meta = {.alpha = 1, .dims = 768, .m = 16, .ef_construction = 64, .code_bits = 8};

	abs_layout_init(&model->layout, &meta);
	abs_settings_get(&model->settings, NULL);
	if (!info->hypothetical)
	{
		Relation rel = index_open(info->indexoid, NoLock);
		AbsIndex *index = abs_index_open(rel);

		model->layout = index->layout;
		abs_settings_get(&model->settings, rel);
		abs_index_unpin(index);
		index_close(rel, NoLock);
	}
	get_tablespace_page_costs(info->reltablespace, &model->random_page, &model->seq_page);
	model->cached = Min(1, (double) effective_cache_size / Max(info->pages, 1));
}

static Cost
page_cost(const Model *model, double uncached)
{
	return model->cached * CACHED_PAGE_SHARE * model->random_page + (1 - model->cached) * uncached;
}

static Cost
score_cost(const Model *model)
{
	return cpu_index_tuple_cost +
		   cpu_operator_cost * model->layout.code.dims / DIMS_PER_OPERATOR / 4;
}

static Cost
sweep_cost(const Model *model, const IndexOptInfo *info)
{
	return info->pages * page_cost(model, model->seq_page) + info->tuples * score_cost(model);
}

static Cost
walk_cost(const Model *model, const IndexOptInfo *info, double k)
{
	const AbsSettings *settings = &model->settings;
	double width = abs_rule_uses_gamma(settings->search)
					   ? (double) abs_rule_auto_width((size_t) k, settings->gamma, true)
					   : settings->beam_width;
	double visits = ROUTING_VISITS + k + Max(width - k, 0) / 3;

	if (model->layout.edges.words == 0)
		visits *= 4;
	visits = Min(visits, info->tuples);
	return Min(visits * model->layout.span, info->pages) * page_cost(model, model->random_page) +
		   visits * score_cost(model);
}

/*
 * The planner charges nothing for fetching a value from TOAST: an index lookup
 * and a share of a page, which dwarf the arithmetic.
 */
static Cost
distance_cost(const Model *model)
{
	double bytes = (double) model->layout.code.dims * sizeof(float);
	Cost cost = cpu_operator_cost * model->layout.code.dims / DIMS_PER_OPERATOR;

	if (bytes > TOAST_TUPLE_THRESHOLD)
		cost += model->seq_page * bytes / BLCKSZ + 50 * cpu_operator_cost;
	return cost;
}

Cost
abs_cost_distance(PlannerInfo *root, IndexOptInfo *info)
{
	Model model;

	load_model(&model, info);
	return distance_cost(&model);
}

static Cost
fetch_cost(PlannerInfo *root, const Model *model, IndexOptInfo *info, double rows)
{
	RelOptInfo *rel = info->rel;

	return index_pages_fetched(rows, rel->pages, (double) info->pages, root) * model->random_page +
		   rows * (cpu_tuple_cost + rel->baserestrictcost.per_tuple);
}

void
abs_cost_topk(PlannerInfo *root, IndexPath *path, bool exact, Cost *startup_cost, Cost *total_cost)
{
	IndexOptInfo *info = path->indexinfo;
	double tuples = Max(info->tuples, 1);
	double passing = Min(path->path.rows, tuples);
	double k = root->limit_tuples > 0 ? root->limit_tuples : abs_default_k;
	double candidates = Min(k * tuples / passing, tuples);
	Model model;

	load_model(&model, info);

	Cost sweep = sweep_cost(&model, info);
	Cost search = exact || model.settings.search == ABS_SEARCH_EXACT
					  ? sweep
					  : Min(walk_cost(&model, info, candidates), sweep);

	/* Deep in the order the bounds all overlap, and each row needs its exact distance. */
	*startup_cost =
		info->rel->baserestrictcost.startup + search + fetch_cost(root, &model, info, candidates);
	*total_cost = *startup_cost + sweep + fetch_cost(root, &model, info, tuples) -
				  fetch_cost(root, &model, info, candidates) +
				  (tuples - candidates) * page_cost(&model, model.random_page) +
				  passing * distance_cost(&model);
}

/* For a bare index scan, which always sweeps. */
void
abs_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				  Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	*selectivity = 1;
	*correlation = 0;
	*pages = path->indexinfo->pages;

	/*
	 * With no ordering the index has nothing to offer, and it holds no pins as an
	 * index-only scan would need.  A scan can order by one distance only.  Any
	 * other path, even a disabled one, must win.
	 */
	if (list_length(path->indexorderbys) != 1 || path->path.pathtype == T_IndexOnlyScan)
	{
		*startup_cost = *total_cost = disable_cost * disable_cost;
		abs_path_set_disabled_nodes(&path->path, PG_INT16_MAX);
		return;
	}

	abs_cost_topk(root, path, true, startup_cost, total_cost);
	*startup_cost *= BARE_SCAN_FACTOR;
	*total_cost *= BARE_SCAN_FACTOR;
}
