/*
 * path.c
 *	  Offers the planner a top-k node wherever an index can serve a query.
 */
#include "postgres.h"

#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"

#include "compat.h"
#include "executor/plans.h"
#include "planner/grouping.h"
#include "planner/path.h"
#include "planner/range.h"

static set_rel_pathlist_hook_type previous_hook = NULL;

static bool
is_absgraph(const IndexOptInfo *info)
{
	return (void (*)(void)) info->amcostestimate == (void (*)(void)) abs_cost_estimate;
}

static bool
is_bare_scan(const Path *path)
{
	return IsA(path, IndexPath) && is_absgraph(((const IndexPath *) path)->indexinfo);
}

static bool
match_order(PlannerInfo *root, AbsOffer *offer)
{
	if (root->query_pathkeys == NIL ||
		!abs_match_pathkey(&offer->target, linitial(root->query_pathkeys), &offer->order))
		return false;
	offer->demand = abs_find_demand(root, offer->target.info->rel, offer->order.kinds != NIL);
	return true;
}

/* The query's only other relation, if a key picks one row of that and the join is a plain one. */
static RelOptInfo *
find_example(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;
	int relid;

	if (rel->reloptkind != RELOPT_BASEREL || root->join_info_list != NIL ||
		root->placeholder_list != NIL || root->hasLateralRTEs ||
		!bms_get_singleton_member(bms_difference(root->all_baserels, rel->relids), &relid))
		return NULL;
	foreach (cell, rel->joininfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (!join_clause_is_movable_to(condition, rel) ||
			contain_volatile_functions((Node *) condition) ||
			contain_subplans((Node *) condition->clause))
			return NULL;
	}
	return relation_has_unique_index_for(root, root->simple_rel_array[relid], NIL, NIL, NIL)
			   ? root->simple_rel_array[relid]
			   : NULL;
}

/*
 * "More like this": the query vector is in the one row of the other relation.  A scan that takes
 * its parameters from that row applies all the join's conditions, and so can end at the limit.
 */
static bool
match_example(PlannerInfo *root, AbsOffer *offer)
{
	const RelOptInfo *example = find_example(root, offer->target.info->rel);
	AbsOffer inner = *offer;

	if (example == NULL)
		return false;
	inner.target.outer = example->relids;
	if (!match_order(root, &inner) || inner.demand.kind != ABS_WANTS_LIMIT)
		return false;
	*offer = inner;
	offer->demand.joined = false;
	return true;
}

/* Every other path computes a distance for so many times its rows, at a cost the planner misses. */
static void
charge_distances(const AbsPlannedIndex *index, double times)
{
	const RelOptInfo *rel = index->info->rel;
	ListCell *cell;

	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
	{
		Path *path = lfirst(cell);

		if (!is_bare_scan(path))
			path->total_cost += Min(path->rows * times, rel->tuples) * index->model.measure_ns /
								abs_ns_per_cost_unit();
	}
}

/* A merge of partitions would take a bare scan for its order, whatever it cost. */
static void
drop_bare_scans(RelOptInfo *rel)
{
	List *others = NIL;
	bool suffice = false;
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (is_bare_scan(path))
			continue;
		others = lappend(others, path);
		suffice |= path->param_info == NULL && !abs_path_is_disabled(path);
	}
	if (suffice)
		rel->pathlist = others;
}

/* What has been done for a relation's earlier indexes. */
typedef struct Offers
{
	List *paths;
	bool charged;
	bool declined;
} Offers;

static void
offer_search(PlannerInfo *root, const AbsOffer *offer, Offers *offers)
{
	if (!offers->charged && !offer->demand.joined)
		charge_distances(offer->index, 1);
	offers->charged |= !offer->demand.joined;

	Path *path = abs_make_topk_path(root, offer);

	if (path != NULL)
		offers->paths = lappend(offers->paths, path);
	offers->declined |= path == NULL;
}

/*
 * A prepared statement settles on its generic plan if that seems cheaper.  One that hopes to meet a
 * LIMIT soon always would, though it may read the table.  So all its paths bear the cost of a range
 * as well.  That leaves the choice among them, and plans that can sample the radius stay in use.
 */
static void
charge_guess(RelOptInfo *rel, Path *range)
{
	Cost cost = range->total_cost;
	ListCell *cell;

	foreach (cell, lappend(list_concat_copy(rel->pathlist, rel->partial_pathlist), range))
	{
		((Path *) lfirst(cell))->startup_cost += cost;
		((Path *) lfirst(cell))->total_cost += cost;
	}
}

static void
offer_range(PlannerInfo *root, AbsOffer *offer, Offers *offers)
{
	RestrictInfo *threshold = abs_match_range(root, offer);

	if (threshold == NULL)
		return;

	Selectivity guess =
		Max(clause_selectivity(root, (Node *) threshold, 0, JOIN_INNER, NULL), 1e-6);

	charge_distances(offer->index, 1 / guess - offers->charged);
	offers->charged = true;

	bool is_sampled = abs_estimate_range(root, offer, threshold, guess);
	Path *path = abs_make_topk_path(root, offer);

	if (path == NULL)
		return;
	if (!is_sampled && root->parent_root == NULL && root->parse->limitCount != NULL &&
		bms_membership(root->all_baserels) == BMS_SINGLETON && offers->paths == NIL &&
		!abs_path_is_disabled(path))
		charge_guess(offer->index->info->rel, path);
	offers->paths = lappend(offers->paths, path);
}

static void
offer_index(PlannerInfo *root, IndexOptInfo *info, Offers *offers)
{
	AbsPlannedIndex index;

	abs_plan_index(&index, info);

	AbsOffer offer = {.index = &index, .target = {info, abs_operator_range(&index.layout.code)}};

	if (abs_match_groups(root, &offer.target, &offer.order, &offer.demand) ||
		match_order(root, &offer) || match_example(root, &offer))
	{
		offer_search(root, &offer, offers);
		if (offer.demand.kind >= ABS_WANTS_STREAM)
			return;
	}
	offer_range(root, &offer, offers);
}

static void
add_topk_paths(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	Offers offers = {0};
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, rel, rti, rte);
	foreach (cell, rel->indexlist)
	{
		if (is_absgraph(lfirst(cell)))
			abs_mend_aggregate_limit(root);
	}
	if (!abs_enable_topk || rte->rtekind != RTE_RELATION || rte->inh || rte->tablesample != NULL ||
		IS_DUMMY_REL(rel) || !bms_is_empty(rel->lateral_relids))
		return;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst(cell);

		if (is_absgraph(info) && (info->indpred == NIL || info->predOK) &&
			(root->query_pathkeys != NIL || root->parse->groupClause != NIL ||
			 abs_may_have_threshold(info)))
			offer_index(root, info, &offers);
	}

	/* Only now, as each would drive out the plain paths that the next looks for. */
	foreach (cell, offers.paths)
		add_path(rel, lfirst(cell));
	if (offers.declined && IS_OTHER_REL(rel) && enable_sort)
		drop_bare_scans(rel);
}

void
abs_path_init(void)
{
	RegisterCustomScanMethods(&abs_topk_scan_methods);
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_topk_paths;
	abs_range_init();
}
