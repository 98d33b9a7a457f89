/*
 * topk.c
 *	  Makes the path of a top-k node, and then its plan.
 */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/plans.h"
#include "planner/topk.h"

/* A btree that surely leaves no more than this many times the limit is served by a sort. */
#define FEW_ROWS_FACTOR 2

/* So many scans may all keep their search's memory. */
#define FEW_PARTITIONS 8

typedef struct Threshold
{
	RestrictInfo *condition;
	AbsFormula formula;
} Threshold;

typedef struct TopKPath
{
	CustomPath custom;
	AbsDemand demand;
	AbsFormula order;
	AbsTopKPlan plan;

	List *thresholds; /* of Threshold */
	bool guards;	  /* one may keep another condition from raising an error */
	List *blind;	  /* the conditions that do not involve the distance */
} TopKPath;

/* Whether the distance is in the output only because the query is sorted by it. */
static bool
distance_is_junk(PlannerInfo *root, RelOptInfo *rel, Expr *distance)
{
	Query *query = root->parse;
	ListCell *cell;

	if (rel->reloptkind != RELOPT_BASEREL || query->hasWindowFuncs ||
		list_length(query->sortClause) != 1)
		return false;

	Index sort_ref = linitial_node(SortGroupClause, query->sortClause)->tleSortGroupRef;

	foreach (cell, root->processed_tlist)
	{
		TargetEntry *entry = lfirst_node(TargetEntry, cell);

		if (!(entry->resjunk && entry->ressortgroupref == sort_ref) &&
			abs_contains_expr((Node *) entry->expr, distance))
			return false;
	}
	return true;
}

static void
find_thresholds(TopKPath *path, const AbsTarget *target, List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		Threshold threshold = {.condition = lfirst_node(RestrictInfo, cell)};
		Expr *clause = threshold.condition->clause;

		if (threshold.condition->pseudoconstant)
			continue;
		if (abs_match_threshold(target, clause, &threshold.formula) &&
			threshold.formula.ordering->opno == path->order.ordering->opno &&
			(target->outer == NULL || equal(threshold.formula.ordering, path->order.ordering)))
		{
			path->thresholds = lappend(
				path->thresholds, memcpy(palloc(sizeof(Threshold)), &threshold, sizeof(Threshold)));
			continue;
		}
		path->plan.filter.present = true;
		if (abs_contains_expr((Node *) clause, path->order.distance))
			path->guards = true;
		else
			path->blind = lappend(path->blind, threshold.condition);
	}
}

/*
 * A user's comparison with a distance that a barrier view gives is leakproof.  So it is pushed
 * down, and then looks like a condition of the view's own.
 */
bool
abs_is_behind_barrier(const PlannerInfo *root)
{
	for (const PlannerInfo *outer; (outer = root->parent_root) != NULL; root = outer)
	{
		for (int i = 1; i < outer->simple_rel_array_size; i++)
		{
			const RelOptInfo *rel = outer->simple_rel_array[i];

			/* While a subquery's paths are being made, it may be any that has none yet. */
			if (rel != NULL && (rel->subroot == root || rel->subroot == NULL) &&
				outer->simple_rte_array[i]->security_barrier)
				return true;
		}
	}
	return false;
}

/*
 * Gives the plan the thresholds, in the order in which a scan would test them.  Returns how many
 * may bound the scan before any row is tested: those that could be an index's condition.
 */
static int
plan_thresholds(PlannerInfo *root, const TopKPath *path, List *conditions, CustomScan *plan,
				List **steps, List **operands)
{
	bool may_lead = !abs_is_behind_barrier(root);
	int leading = 0;
	ListCell *outer;
	ListCell *inner;

	foreach (outer, conditions)
	{
		foreach (inner, path->thresholds)
		{
			const Threshold *threshold = lfirst(inner);
			Node *query = lsecond(threshold->formula.ordering->args);

			if (threshold->condition != lfirst(outer))
				continue;
			if (equal(query, lsecond(path->order.ordering->args)))
				query = NULL;
			plan->scan.plan.qual = lappend(plan->scan.plan.qual, threshold->condition->clause);
			*steps = lappend(*steps, threshold->formula.kinds);
			*operands = lappend(*operands, lappend(list_copy(threshold->formula.operands), query));
			may_lead &=
				restriction_is_securely_promotable(threshold->condition, path->custom.path.parent);
			leading += may_lead;
		}
	}
	return leading;
}

/*
 * Takes from a child's scan the thresholds that can wait for the top-k node, where most need no
 * distance.  None may wait if the scan evaluates something that it may be guarding, and a
 * policy's never does.
 */
static void
postpone_thresholds(PlannerInfo *root, const TopKPath *path, Plan *scan)
{
	ListCell *cell;

	if (path->guards)
		return;
	foreach (cell, scan->targetlist)
	{
		if (!IsA(lfirst_node(TargetEntry, cell)->expr, Var))
			return;
	}
	foreach (cell, path->thresholds)
	{
		const RestrictInfo *condition = ((const Threshold *) lfirst(cell))->condition;

		/* By its address, since a policy may have the same condition. */
		if (condition->security_level >= root->qual_security_level)
			scan->qual = list_delete_ptr(scan->qual, condition->clause);
	}
}

/* Conditions that involve no row gate the top-k node, and need not gate each child too. */
static Plan *
ungated(Plan *child)
{
	return IsA(child, Result) && outerPlan(child) != NULL ? outerPlan(child) : child;
}

static Plan *
plan_topk(PlannerInfo *root, RelOptInfo *rel, CustomPath *custom, List *tlist, List *clauses,
		  List *children)
{
	TopKPath *path = (TopKPath *) custom;
	CustomScan *plan = makeNode(CustomScan);
	Plan *scan = ungated(linitial(children));
	const AbsDemand *demand = &path->demand;

	/* A distance from an outer row's vector is for the join to work out. */
	TargetEntry *distance = makeTargetEntry(
		custom->path.param_info != NULL ? (Expr *) makeNullConst(FLOAT8OID, -1, InvalidOid)
										: path->order.distance,
		(AttrNumber) (list_length(scan->targetlist) + 1), NULL, false);
	List *steps = NIL;
	List *operands = NIL;

	path->plan.leading = plan_thresholds(root, path, clauses, plan, &steps, &operands);
	postpone_thresholds(root, path, scan);
	plan->custom_plans = list_make1(castNode(IndexScan, scan));
	if (path->plan.filter.has_plain)
		plan->custom_plans = lappend(plan->custom_plans, ungated(lsecond(children)));
	if (path->plan.filter.has_plain && path->plan.tests_plain)
		postpone_thresholds(root, path, lsecond(plan->custom_plans));
	if (path->plan.filter.matches.present)
		plan->custom_plans = lappend(plan->custom_plans, outerPlan(ungated(llast(children))));

	plan->scan.plan.targetlist = tlist;
	plan->flags = custom->flags;
	plan->custom_scan_tlist = lappend(copyObject(scan->targetlist), distance);
	plan->custom_exprs = list_make4(linitial(path->order.ordering->args), demand->limit, operands,
									demand->joined ? NIL : demand->group_keys);
	plan->custom_private = list_make3(abs_pack(&path->plan, sizeof(path->plan)), steps,
									  demand->joined ? NIL : demand->groups);
	plan->methods = &abs_topk_scan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = ABS_TOPK_NAME,
											   .PlanCustomPath = plan_topk};

const AbsDemand *
abs_path_under_join(const Path *path)
{
	const TopKPath *topk = (const TopKPath *) path;

	if (!IsA(path, CustomPath) || topk->custom.methods != &path_methods || !topk->plan.under_join)
		return NULL;
	return &topk->demand;
}

/* The planner has a count of rows for a constant LIMIT, and a share of them for another. */
static double
rows_read(const PlannerInfo *root)
{
	double rows = root->tuple_fraction;

	while (root != NULL && root->parse->limitCount == NULL)
		root = root->parent_root;
	if (root == NULL)
		return 0;
	return rows > 0 && rows < 1 ? abs_default_k : Min(rows, PG_INT32_MAX);
}

/* Likewise for rows in no order, of which EXISTS reads one.  Zero if all may be read. */
static double
rows_read_of_range(PlannerInfo *root)
{
	if (!abs_gives_rows_as_found(root))
		return 0;
	if (root->tuple_fraction >= 1)
		return Min(root->tuple_fraction, PG_INT32_MAX);
	return root->parse->limitCount != NULL ? rows_read(root) : 0;
}

static AbsTopKPlan
plan_for_demand(PlannerInfo *root, RelOptInfo *rel, const TopKPath *path, Relids outer)
{
	const AbsDemand *demand = &path->demand;
	bool searches = demand->kind >= ABS_WANTS_STREAM;
	bool unordered = demand->kind == ABS_WANTS_RANGE || outer != NULL ||
					 (demand->groups != NIL && !demand->joined);

	return (AbsTopKPlan){
		.order = path->order.order,
		.all_rows = !searches,
		.under_join = demand->kind == ABS_WANTS_LIMIT && demand->joined,
		.needs_ties = searches && demand->needs_ties,
		.ends = demand->kind == ABS_WANTS_LIMIT && !demand->joined,
		.unordered = unordered,
		.junk_only = searches && !unordered && !demand->needs_ties && !demand->joined &&
					 distance_is_junk(root, rel, path->order.distance),
		.is_branch = IS_OTHER_REL(rel),
		.one_of_many = IS_OTHER_REL(rel) && list_length(root->append_rel_list) > FEW_PARTITIONS,
		.rows_read =
			(int64) (demand->kind == ABS_WANTS_RANGE ? rows_read_of_range(root) : rows_read(root)),
	};
}

/*
 * The index scan orders by the distance itself, whatever the query sorts by.  Its key is like
 * no other, and being volatile, is one that the planner never tries to compute.
 */
static Path *
make_index_path(PlannerInfo *root, const AbsTarget *target, OpExpr *ordering)
{
	PathKey *key = makeNode(PathKey);

	key->pk_eclass = makeNode(EquivalenceClass);
	key->pk_eclass->ec_has_volatile = true;
	key->pk_opfamily = get_op_opfamily_sortfamily(ordering->opno, target->info->opfamily[0]);
	abs_pathkey_set_ascending(key);

	IndexPath *path =
		create_index_path(root, target->info, NIL, list_make1(ordering), list_make1_int(0),
						  list_make1(key), ForwardScanDirection, false, target->outer, 1, false);

	abs_path_set_disabled_nodes(&path->path, 0);
	return &path->path;
}

/* A condition on the distance that is no threshold costs one for each row, in any plan. */
static void
price_conditions(PlannerInfo *root, TopKPath *path, const AbsPlannedIndex *index)
{
	const RelOptInfo *rel = index->info->rel;
	AbsFilter *filter = &path->plan.filter;
	double among = filter->matches.present ? filter->matches.expected : index->model.rows;

	filter->hopeful =
		path->demand.groups == NIL &&
		clauselist_selectivity(root, path->blind, 0, JOIN_INNER, NULL) * index->model.rows >=
			ABS_HOPEFUL_SELECTIVITY * among;
	if (!path->guards || path->blind != NIL)
		return;
	filter->row_ns += index->model.measure_ns;
	filter->row_pages += index->model.measure_pages;
	filter->plain_ns += rel->tuples * index->model.measure_ns;
	filter->plain_pages += rel->tuples * index->model.measure_pages;
}

static void
add_children(TopKPath *path, const AbsPlannedIndex *index, Path *scan, const AbsFilterPaths *filter)
{
	const RelOptInfo *rel = scan->parent;
	AbsFilter *planned = &path->plan.filter;
	List *needed = lappend(list_copy(rel->reltarget->exprs), linitial(path->order.ordering->args));
	ListCell *cell;

	/* An index matches an expression with or without a placeholder around it. */
	foreach (cell, path->thresholds)
		needed = lappend(needed, ((const Threshold *) lfirst(cell))->condition->clause);
	scan->pathtarget = create_empty_pathtarget();
	foreach (cell, pull_var_clause((Node *) needed, PVC_INCLUDE_PLACEHOLDERS))
	{
		if (!IsA(lfirst(cell), Var) ||
			!bms_is_member(((Var *) lfirst(cell))->varno, PATH_REQ_OUTER(scan)))
			add_new_column_to_pathtarget(scan->pathtarget, lfirst(cell));
	}
	scan->pathtarget->width = rel->reltarget->width;
	path->custom.custom_paths = list_make1(scan);
	planned->row_ns = index->row_ns;
	planned->rows_per_block = Max(rel->tuples / Max(rel->pages, 1), 1);
	if (filter->plain != NULL)
	{
		filter->plain->pathtarget = scan->pathtarget;
		path->custom.custom_paths = lappend(path->custom.custom_paths, filter->plain);
		planned->has_plain = true;
		planned->plain_ns = abs_plain_ns(index, filter->plain);
		planned->plain_pages = rel->pages;
	}
	if (filter->bitmap != NULL)
	{
		path->custom.custom_paths = lappend(path->custom.custom_paths, filter->bitmap);
		planned->matches =
			(AbsMatchPlan){.present = true, .expected = filter->matches, .sound = filter->sound};
		planned->plain_reads_matches =
			filter->plain != NULL && filter->plain->pathtype != T_SeqScan;
	}

	/* The index scan does not test a partial index's condition, which may guard the others. */
	planned->sifts_table = filter->plain != NULL && index->info->indpred == NIL &&
						   (filter->plain->pathtype == T_SeqScan || planned->plain_reads_matches);
}

/* Whether even a query with no filter may prove to be better off with its plain plan. */
static bool
may_want_many(const AbsDemand *demand)
{
	ListCell *cell;

	/* All rows tie if the query vector is NULL or, under some operators, zero. */
	if (demand->needs_ties)
		return true;
	foreach (cell, demand->limit)
	{
		if (!IsA(lfirst(cell), Const))
			return true;
	}
	return demand->rows > ABS_ALWAYS_WALKED || demand->groups != NIL;
}

/*
 * A join node would be dropped from above a partitionwise join.  Nor can one be below it:
 * planning such a join changes paths which the node's other children may share.
 */
static void
forgo_partitionwise_joins(PlannerInfo *root)
{
	for (int i = -1; (i = bms_next_member(root->all_baserels, i)) >= 0;)
		root->simple_rel_array[i]->consider_partitionwise_join = false;
}

/*
 * A bound on a rank is no LIMIT to the planner.  It would judge the joins' paths by the cost of
 * all their rows, and drop the one that starts soonest for a parallel sort.
 */
static void
prize_early_rows(PlannerInfo *root)
{
	for (int i = -1; (i = bms_next_member(root->all_baserels, i)) >= 0;)
		root->simple_rel_array[i]->consider_startup = true;
}

/* A search reads a page for each node, so a small partition is better read whole. */
static bool
is_small_partition(const TopKPath *path, const AbsPlannedIndex *index)
{
	const RelOptInfo *rel = index->info->rel;

	return path->plan.one_of_many && enable_seqscan && enable_sort &&
		   rel->pages + rel->tuples * index->model.measure_pages <= abs_least_search_pages(index);
}

/* The order that the node's rows are known to have, if the planner is to make use of it. */
static List *
pathkeys_of(PlannerInfo *root, const TopKPath *path, const Path *scan)
{
	if (path->plan.unordered)
		return NIL;
	return path->demand.groups != NIL ? scan->pathkeys : list_make1(linitial(root->query_pathkeys));
}

Path *
abs_make_topk_path(PlannerInfo *root, const AbsOffer *offer)
{
	const AbsPlannedIndex *index = offer->index;
	const AbsFormula *order = &offer->order;
	IndexOptInfo *info = index->info;
	RelOptInfo *rel = info->rel;
	TopKPath *path = palloc0(sizeof(TopKPath));
	AbsFilterPaths filter = {0};

	path->order = *order;
	path->demand = offer->demand;
	path->plan = plan_for_demand(root, rel, path, offer->target.outer);

	/* A node above may evaluate the query vector again, as may the scan of another partition. */
	if (!abs_can_evaluate_twice(root, (Node *) order->ordering) || is_small_partition(path, index))
		return NULL;

	Path *scan = make_index_path(root, &offer->target, order->ordering);

	find_thresholds(path, &offer->target, info->indrestrictinfo);
	if (scan->param_info != NULL)
		find_thresholds(path, &offer->target, scan->param_info->ppi_clauses);
	path->plan.tests_plain = path->thresholds != NIL && index->model.measure_pages > 0;
	if (path->plan.filter.present || path->thresholds != NIL || may_want_many(&path->demand))
		filter = abs_find_filter_paths(root, rel, offer->target.outer);
	if (path->plan.unordered && path->demand.groups != NIL && filter.plain == NULL)
		return NULL;
	if (filter.plain != NULL && filter.sound && path->demand.limit != NIL &&
		filter.matches <= FEW_ROWS_FACTOR * path->demand.rows &&
		((IndexPath *) filter.bitmap->bitmapqual)->indexinfo->relam == BTREE_AM_OID)
		return NULL;

	/* A join node has a plain plan of its own, unless it merges partitions. */
	if (path->plan.under_join && rel->reloptkind == RELOPT_BASEREL)
		filter.plain = NULL;
	if (path->plan.under_join)
	{
		forgo_partitionwise_joins(root);
		prize_early_rows(root);
	}

	abs_cost_topk(index, &path->demand, &filter, scan);
	if (!enable_indexscan)
		abs_path_disable(scan);

	path->custom.path = *scan;
	path->custom.path.type = T_CustomPath;
	path->custom.path.pathtype = T_CustomScan;
	path->custom.path.pathkeys = pathkeys_of(root, path, scan);

	/* Workers could find different rows.  The planner allows for that under a LIMIT, not a rank. */
	path->custom.path.parallel_safe =
		scan->parallel_safe && !root->parse->hasWindowFuncs && path->demand.groups == NIL &&
		is_parallel_safe(root, (Node *) list_make2(order->ordering, path->demand.limit));
	if (path->plan.ends)
		path->custom.path.rows = Min(scan->rows, path->demand.rows);
	path->custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom.methods = &path_methods;
	add_children(path, index, scan, &filter);
	price_conditions(root, path, index);
	return &path->custom.path;
}
