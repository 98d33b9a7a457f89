/*
 * join_path.c
 *	  Puts a join node above the joins of a query for the nearest rows.
 *
 * The planner has by then kept the best path that has the query's order, which is nested
 * loops around the top-k node, and the cheapest path of any order.  They become the join
 * node's children, and its path the relation's only one.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "optimizer/cost.h"
#include "optimizer/geqo.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"

#include "compat.h"
#include "executor/plans.h"
#include "planner/cost.h"
#include "planner/join_path.h"
#include "planner/probe.h"
#include "planner/topk.h"

#define FIRST_CACHE_ENTRIES 128

static join_search_hook_type previous_hook = NULL;

/* An Append keeps an order where a condition leaves rows in only one of its partitions. */
static List *
partitions_of(const Path *path)
{
	if (IsA(path, AppendPath))
		return ((const AppendPath *) path)->subpaths;
	return IsA(path, MergeAppendPath) ? ((const MergeAppendPath *) path)->subpaths : NIL;
}

static const Path *
outer_end(const Path *path)
{
	while (IsA(path, NestPath))
		path = ((const JoinPath *) path)->outerjoinpath;
	while (list_length(partitions_of(path)) == 1)
		path = linitial(partitions_of(path));
	return path;
}

/* The demand of the top-k node or nodes at a path's outer end, or NULL. */
static const AbsDemand *
demand_of(const Path *path, bool has_plain)
{
	const Path *end = outer_end(path);
	ListCell *cell;

	foreach (cell, partitions_of(end))
	{
		const AbsDemand *demand = demand_of(lfirst(cell), true);

		if (demand != NULL)
			return has_plain ? demand : NULL;
	}
	return abs_path_under_join(end);
}

/*
 * A subquery's plan can be made only once, since setrefs.c changes its PlannerInfo.
 * Two scans of a recursive query's work table would share one position in it.
 */
static bool
can_plan_twice(PlannerInfo *root)
{
	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		if (root->simple_rel_array[i] != NULL && (root->simple_rel_array[i]->subroot != NULL ||
												  root->simple_rte_array[i]->self_reference))
			return false;
	}
	return abs_can_evaluate_twice(root, (Node *) root->parse);
}

/*
 * From 18, a partition that a plan prunes at start-up may not be opened at all.  Our children
 * prune by different conditions, so they are made to skip their partitions and report none.
 */
static void
keep_partitions_open(PlannerInfo *root)
{
#if PG_VERSION_NUM >= 180000
	foreach_node (PartitionPruneInfo, pruning, root->partPruneInfos)
	{
		foreach_node (List, hierarchy, pruning->prune_infos)
		{
			foreach_node (PartitionedRelPruneInfo, table, hierarchy)
				memset(table->leafpart_rti_map, 0, table->nparts * sizeof(int));
		}
	}
#endif
}

static Plan *
plan_join(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		  List *children)
{
	CustomScan *plan = makeNode(CustomScan);

	if (list_length(children) == 3)
		abs_trim_probe_plan(lthird(children));
	keep_partitions_open(root);
	plan->scan.plan.targetlist = tlist;
	plan->flags = path->flags;
	plan->custom_plans = children;
	plan->custom_scan_tlist = copyObject(((Plan *) linitial(children))->targetlist);
	plan->custom_exprs = linitial(path->custom_private);
	plan->custom_private = lsecond(path->custom_private);
	plan->methods = &abs_join_scan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = ABS_JOIN_NAME,
											   .PlanCustomPath = plan_join};

/* A Memoize node would clear a table sized for every row, where few will come.  It can grow. */
static void
shrink_caches(const Path *path)
{
	for (; IsA(path, NestPath); path = ((const JoinPath *) path)->outerjoinpath)
	{
		MemoizePath *cache = (MemoizePath *) ((const JoinPath *) path)->innerjoinpath;

		if (IsA(cache, MemoizePath))
			cache->est_entries = Min(cache->est_entries, FIRST_CACHE_ENTRIES);
	}
}

static Cost
cost_of_rows(const Path *path, double rows)
{
	return path->startup_cost +
		   (path->total_cost - path->startup_cost) * Min(rows / Max(path->rows, 1), 1);
}

static Path *
make_join_path(PlannerInfo *root, Path *ordered, Path *plain, const AbsDemand *demand)
{
	CustomPath *path = makeNode(CustomPath);
	const Path *end = outer_end(ordered);
	AbsProbePath probe = plain != NULL && partitions_of(end) == NIL
							 ? abs_find_probe_path(root, end->parent)
							 : (AbsProbePath){0};
	double unit = abs_ns_per_cached_unit();
	AbsFilter joins = {
		.present = true,
		.row_ns = Max(ordered->total_cost - end->total_cost, 0) / Max(end->rows, 1) * unit,
		.hopeful = ordered->rows >= ABS_HOPEFUL_SELECTIVITY * end->rows && probe.loop == NULL,
		.matches = probe.matches,
		.has_plain = plain != NULL,
		.plain_is_join = true,
		.plain_ns = plain != NULL ? plain->total_cost * unit : 0,
		.plain_pages = plain != NULL ? Min(root->total_table_pages, plain->total_cost) : 0,
	};
	Cost cost = cost_of_rows(ordered, demand->rows);

	for (Path *loop = ordered; IsA(loop, NestPath); loop = ((JoinPath *) loop)->outerjoinpath)
		joins.row_pages += ABS_PROBE_PAGES;
	path->path = *ordered;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.pathkeys = NIL;
	path->path.rows = Min(ordered->rows, demand->rows);
	path->path.startup_cost = plain != NULL ? Min(cost, plain->total_cost) : cost;
	path->path.total_cost = path->path.startup_cost;
	path->path.parallel_safe &= plain == NULL || plain->parallel_safe;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = plain != NULL ? list_make2(ordered, plain) : list_make1(ordered);
	if (probe.loop != NULL)
	{
		path->custom_paths = lappend(path->custom_paths, probe.loop);
		path->path.parallel_safe &= probe.loop->parallel_safe;
	}
	path->custom_private = list_make2(list_make2(demand->limit, demand->group_keys),
									  list_make2(abs_pack(&joins, sizeof(joins)), demand->groups));
	path->methods = &path_methods;
	return &path->path;
}

/* EXPLAIN finds the names of a record's fields by going down the plan, but not through ours. */
static bool
gives_anonymous_record(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) rel->reltarget->exprs, PVC_RECURSE_PLACEHOLDERS))
	{
		if (lfirst_node(Var, cell)->vartype == RECORDOID && lfirst_node(Var, cell)->varattno > 0)
			return true;
	}
	return false;
}

static void
add_join_node(PlannerInfo *root, RelOptInfo *rel)
{
	Path *plain = rel->cheapest_total_path;
	const AbsDemand *demand = NULL;
	Path *ordered = NULL;
	bool has_plain = true;
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (path->param_info != NULL || demand_of(path, true) == NULL || path->pathkeys == NIL ||
			linitial(path->pathkeys) != linitial(root->query_pathkeys) ||
			abs_path_disabled_nodes(path) > abs_path_disabled_nodes(plain) ||
			abs_path_is_disabled(outer_end(path)))
			continue;
		if (ordered == NULL)
			has_plain = can_plan_twice(root);
		demand = demand_of(path, has_plain);
		if (demand != NULL && (ordered == NULL || cost_of_rows(path, demand->rows) <
													  cost_of_rows(ordered, demand->rows)))
			ordered = path;
	}
	if (ordered == NULL || plain->param_info != NULL || gives_anonymous_record(rel))
		return;
	demand = demand_of(ordered, has_plain);

	/* With no fallback, the choice is the planner's after all. */
	if (!has_plain && cost_of_rows(ordered, demand->rows) > plain->total_cost)
		return;
	if (!has_plain || (plain == ordered && partitions_of(outer_end(ordered)) == NIL))
		plain = NULL;
	if (plain == NULL && demand->groups != NIL)
		return;
	shrink_caches(ordered);
	rel->pathlist = list_make1(make_join_path(root, ordered, plain, demand));
	set_cheapest(rel);
}

/* The order of a top-k node that waits for a join node to find groups, or NIL. */
static List *
order_for_groups(PlannerInfo *root)
{
	ListCell *cell;

	for (int i = -1; (i = bms_next_member(root->all_baserels, i)) >= 0;)
	{
		foreach (cell, root->simple_rel_array[i]->pathlist)
		{
			const AbsDemand *demand = abs_path_under_join(lfirst(cell));

			if (demand != NULL && demand->groups != NIL)
				return ((const Path *) lfirst(cell))->pathkeys;
		}
	}
	return NIL;
}

/* That order is none of the query's, and no node above may inherit it. */
static void
forget_order(List *paths, List *order)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		if (order != NIL && path->pathkeys != NIL && linitial(path->pathkeys) == linitial(order))
			path->pathkeys = NIL;
	}
}

static RelOptInfo *
search_joins(PlannerInfo *root, int levels, List *initial_rels)
{
	List *asked_for = root->query_pathkeys;
	double fraction = root->tuple_fraction;
	List *for_groups = order_for_groups(root);
	RelOptInfo *rel;

	/*
	 * The search keeps a path for its order or its first rows only if the query seems to want them.
	 * Afterwards it must not seem to, or its sort would carry the vectors in place of a distance.
	 */
	if (for_groups != NIL)
		root->query_pathkeys = for_groups;
	if (fraction <= 0 && linitial_node(RelOptInfo, initial_rels)->consider_startup)
		root->tuple_fraction = 1;
	if (previous_hook != NULL)
		rel = previous_hook(root, levels, initial_rels);
	else if (enable_geqo && levels >= geqo_threshold)
		rel = geqo(root, levels, initial_rels);
	else
		rel = standard_join_search(root, levels, initial_rels);

	if (root->query_pathkeys != NIL && bms_is_subset(root->all_baserels, rel->relids))
		add_join_node(root, rel);
	forget_order(rel->pathlist, for_groups);
	root->query_pathkeys = asked_for;
	root->tuple_fraction = fraction;
	return rel;
}

void
abs_join_path_init(void)
{
	RegisterCustomScanMethods(&abs_join_scan_methods);
	previous_hook = join_search_hook;
	join_search_hook = search_joins;
}
