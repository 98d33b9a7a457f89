/*
 * cost.c
 *	  What the planner should expect a scan to cost.
 *
 * The function by which a running scan chooses its way is asked what it would do, if the
 * planner's estimates were right.
 */
#include "postgres.h"

#include "access/genam.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "choose/choice.h"
#include "compat.h"
#include "planner/cost.h"
#include "storage/meta.h"

/* Under a bare scan each distance is computed, and then again for the sort column. */
#define BARE_SCAN_FACTOR 1.25

/* A consumer that may read past its limit is taken to read this many times as far. */
#define STREAM_FACTOR 2

/* Beyond the factor within which add_path() takes two costs to be equal. */
#define CLEARLY_MORE 1.1

/* The planner has the same cost for most operators, and for none that takes a value apart. */
static double
row_ns(const RelOptInfo *rel)
{
	double ns = rel->baserestrictcost.per_tuple * abs_ns_per_cost_unit();
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) extract_actual_clauses(rel->baserestrictinfo, false),
								   PVC_RECURSE_PLACEHOLDERS))
		ns += get_typlen(lfirst_node(Var, cell)->vartype) < 0 ? ABS_VARLENA_NS : 0;
	return ns;
}

void
abs_plan_index(AbsPlannedIndex *index, IndexOptInfo *info)
{
	Relation rel = info->hypothetical ? NULL : index_open(info->indexoid, NoLock);

	index->info = info;
	index->row_ns = row_ns(info->rel);
	abs_settings_get(&index->settings, rel);
	if (rel != NULL)
		abs_index_layout(rel, &index->layout);
	else
		abs_layout_typical(&index->layout);
	abs_settings_assume_gamma(&index->settings, &index->layout);
	abs_model_init(&index->model, &index->layout, &index->settings, info->pages, rel);
	if (rel != NULL)
		index_close(rel, NoLock);
	index->model.rows = Max(info->tuples, 1);
}

double
abs_least_search_pages(const AbsPlannedIndex *index)
{
	double rows = abs_default_k;

	return rows +
		   abs_sources[ABS_WALK]->cost(&(AbsProgress){0}, &index->model, rows, INFINITY).pages;
}

double
abs_plain_ns(const AbsPlannedIndex *index, const Path *plain)
{
	const RelOptInfo *rel = plain->parent;
	double pages = rel->pages;

	if (plain->pathtype != T_SeqScan)
		return abs_bitmap_scan_ns(&index->model, abs_places_hit(Max(pages, 1), plain->rows),
								  plain->rows);
	return pages * (ABS_TABLE_PAGE_NS + index->model.next_read_ns) +
		   rel->tuples * (ABS_TABLE_ROW_NS + index->row_ns);
}

/* By the better of all rows and the matches. */
static double
least_ns(const AbsPlannedIndex *index, const AbsFilterPaths *filter, AbsProgress progress)
{
	double ns = abs_choose(&progress, &index->model).ns;

	if (filter->bitmap == NULL)
		return ns;
	progress.matches = (AbsMatchCount){.state = ABS_MATCHES_COMPLETE, .found = filter->matches};
	return fmin(ns, abs_collect_ns(filter->matches, IsA(filter->bitmap->bitmapqual, IndexPath)) +
						abs_choose(&progress, &index->model).ns);
}

/* The time to every row within a radius that has so many. */
static double
range_ns(const AbsPlannedIndex *index, const AbsFilterPaths *filter, double within)
{
	AbsProgress progress = {.sources = abs_sources,
							.filter.row_ns = index->row_ns,
							.has_order = true,
							.exact = index->settings.search != ABS_RULE_ADAPTIVE,
							.navigable = index->layout.params.kind == ABS_GRAPH_NAVIGABLE,
							.passing = index->model.rows,
							.within = within};

	abs_note_range(&progress);
	return least_ns(index, filter, progress);
}

/* The time to the nearest "wanted" of "passing" rows. */
static double
search_ns(const AbsPlannedIndex *index, const AbsFilterPaths *filter, bool exact, double wanted,
		  double passing)
{
	bool certain = exact || index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
	double share = Min(wanted / passing, 1);
	AbsProgress progress = {.sources = abs_sources,
							.filter.row_ns = index->row_ns,
							.has_order = true,
							.exact = exact,
							.avoids_walks = index->layout.code.avoids_walks,
							.passing = passing,
							.missing = (int64) ceil(Min(wanted, passing)),
							.trust = certain ? ABS_TRUST_NONE : ABS_TRUST_BY_GAMMA};

	/* Deep in the order the bounds all overlap, and each row needs its exact distance. */
	return least_ns(index, filter, progress) + share * share * passing * index->model.measure_ns;
}

/* The paths are in order of cost. */
static Cost
cheapest_unordered(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		const Path *path = lfirst(cell);

		if (path->param_info == NULL && path->pathkeys == NIL && !abs_path_is_disabled(path))
			return path->total_cost;
	}
	return 0;
}

void
abs_cost_topk(const AbsPlannedIndex *index, const AbsDemand *demand, const AbsFilterPaths *filter,
			  Path *path)
{
	if (demand->kind == ABS_WANTS_RANGE)
	{
		path->startup_cost = path->total_cost =
			index->info->rel->baserestrictcost.startup +
			range_ns(index, filter, demand->rows) / abs_ns_per_cost_unit();
		return;
	}

	double passing = Min(Max(path->rows, 1), index->model.rows);
	bool exact = demand->kind < ABS_WANTS_STREAM || index->settings.search == ABS_SEARCH_EXACT;
	double unit = abs_ns_per_cost_unit();
	Cost first = search_ns(index, filter, exact, demand->rows, passing) / unit;
	Cost all = search_ns(index, filter, true, passing, passing) / unit;

	if (demand->groups != NIL && index->settings.exact_groups)
		first += range_ns(index, filter, demand->rows) / unit;

	/*
	 * The rivals of a scan of every row are charged for pages as if from a disk, so it is too.
	 * It reads more pages than they do, and so may win only by the sort that it saves.
	 */
	if (demand->kind < ABS_WANTS_STREAM || demand->joined)
		all = Max(all * unit / abs_ns_per_cached_unit(),
				  CLEARLY_MORE * cheapest_unordered(index->info->rel));

	/* With no join node above it, a scan has no way out if the joins reject most rows. */
	if (demand->kind < ABS_WANTS_STREAM && demand->joined)
		first = all;

	/*
	 * The planner would charge a limit for its share of the rest, and that may be all
	 * of it if few rows are expected.  But the rest is never read.  And a scan that can
	 * fall back on the plain plan costs little more than that.
	 */
	if (demand->limit != NIL && isfinite(demand->rows) && !demand->joined)
	{
		all = demand->kind == ABS_WANTS_LIMIT ? first : STREAM_FACTOR * first;
		if (filter->plain != NULL)
			all = Min(all, filter->plain->total_cost / (demand->groups != NIL ? CLEARLY_MORE : 1));
		first = Min(first, all);
	}
	path->startup_cost = index->info->rel->baserestrictcost.startup + first;
	path->total_cost = path->startup_cost + Max(all - first, 0);
}

/* A bare scan computes the index's expression before the executor has tested a policy. */
static bool
would_pass_policy(PlannerInfo *root, const IndexOptInfo *info)
{
	return info->indexprs != NIL &&
		   info->rel->baserestrict_min_security < root->qual_security_level;
}

void
abs_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup_cost,
				  Cost *total_cost, Selectivity *selectivity, double *correlation, double *pages)
{
	*selectivity = 1;
	*correlation = 0;
	*pages = path->indexinfo->pages;

	/*
	 * With no ordering the index has nothing to offer, and it holds no pins as an
	 * index-only scan would need.  A scan can order by one distance only, and
	 * the sort column evaluates the query vector again.  Any other path, even a
	 * disabled one, must win.
	 */
	if (list_length(path->indexorderbys) != 1 || path->path.pathtype == T_IndexOnlyScan ||
		!abs_can_evaluate_twice(root, (Node *) path->indexorderbys) ||
		would_pass_policy(root, path->indexinfo))
	{
		*startup_cost = *total_cost = disable_cost * disable_cost;
		abs_path_set_disabled_nodes(&path->path, PG_INT16_MAX);
		return;
	}

	AbsDemand demand = abs_find_demand(root, path->indexinfo->rel, false);
	Path costs = path->path;
	AbsPlannedIndex index;

	demand.kind = ABS_WANTS_EXACT;
	demand.limit = NIL;
	abs_plan_index(&index, path->indexinfo);
	abs_cost_topk(&index, &demand, &(AbsFilterPaths){0}, &costs);
	*startup_cost = BARE_SCAN_FACTOR * costs.startup_cost;
	*total_cost = BARE_SCAN_FACTOR * costs.total_cost;
}
