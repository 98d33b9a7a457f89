/*
 * probe.c
 *	  Finds the path by which joins can give a table's matches.
 *
 * A parameterized index path of the table takes its keys from other relations.  The
 * planner makes one only from conditions that a row of the table must meet: never from
 * those of an outer join that would keep it.  So a loop over those relations' rows, or
 * over those of any join that has them, finds all that can pass, and fetches none.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_proc.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "planner/probe.h"
#include "source/sources.h"

/* Of the rows that an index scan fetches, those that pass its filter. */
#define LEAST_STEADY_SHARE 0.25

/* Users call a function stable if it only reads, even with a LIMIT and no order. */
static bool
is_fickle(Oid function, void *unused)
{
	return function >= FirstNormalObjectId && func_volatile(function) != PROVOLATILE_IMMUTABLE;
}

static bool
calls_fickle_function(Node *node, void *unused)
{
	return node != NULL && (check_functions_in_node(node, is_fickle, NULL) ||
							expression_tree_walker(node, calls_fickle_function, NULL));
}

/*
 * Whether a second scan gives the same rows.  If it did not, the joins would reject the
 * matches.  An inheritance parent might have a foreign child.
 */
static bool
is_repeatable(PlannerInfo *root, Relids relids)
{
	for (int i = -1; (i = bms_next_member(relids, i)) >= 0;)
	{
		const RangeTblEntry *rte = planner_rt_fetch(i, root);
		const RelOptInfo *rel = root->simple_rel_array[i];

		if (rel != NULL && (rte->tablesample != NULL || rte->inh || rel->fdwroutine != NULL ||
							calls_fickle_function((Node *) rte->functions, NULL)))
			return false;
	}
	return true;
}

/* A key might then come from a row of NULLs, which no scan of those relations gives. */
static bool
may_be_nulled(PlannerInfo *root, Relids relids)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		const SpecialJoinInfo *join = lfirst(cell);

		if ((join->jointype != JOIN_SEMI && bms_overlap(relids, join->syn_righthand)) ||
			(join->jointype == JOIN_FULL && bms_overlap(relids, join->syn_lefthand)))
			return true;
	}
	return false;
}

/* The path's index scan, if it is parameterized and can give row pointers singly. */
static IndexPath *
probing_scan(Path *path)
{
	Path *scan = IsA(path, BitmapHeapPath) ? ((BitmapHeapPath *) path)->bitmapqual : path;
	const IndexOptInfo *info = IsA(scan, IndexPath) ? ((IndexPath *) scan)->indexinfo : NULL;
	ListCell *cell;

	if (info == NULL || scan->param_info == NULL || !info->amhasgettuple || !info->amhasgetbitmap ||
		((IndexPath *) scan)->indexorderbys != NIL)
		return NULL;
	foreach (cell, ((IndexPath *) scan)->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);

		if (IsA(clause->rinfo->clause, ScalarArrayOpExpr) && !info->amsearcharray)
			return NULL;
	}
	return (IndexPath *) scan;
}

/* Whether working out a key from another relation's row might raise an error, as a cast may. */
static bool
keys_may_fail(const IndexPath *scan)
{
	ListCell *outer;
	ListCell *inner;

	foreach (outer, scan->indexclauses)
	{
		foreach (inner, lfirst_node(IndexClause, outer)->indexquals)
		{
			Node *key = (Node *) lfirst_node(RestrictInfo, inner)->clause;

			if (IsA(key, OpExpr))
				key = lsecond(((OpExpr *) key)->args);
			if (contain_leaked_vars(key))
				return true;
		}
	}
	return false;
}

/* Whether a plan gives rows at an even pace.  Most may do all their work between two. */
static bool
is_steady(Path *path)
{
	Selectivity fetched;
	Cost unused;

	if (!IsA(path, IndexPath) && !IsA(path, BitmapHeapPath))
		return false;
	cost_bitmap_tree_node(IsA(path, IndexPath) ? path : ((BitmapHeapPath *) path)->bitmapqual,
						  &unused, &fetched);
	return path->rows >= LEAST_STEADY_SHARE * fetched * path->parent->tuples;
}

static Path *
make_loop(PlannerInfo *root, Path *outer, IndexPath *scan)
{
	NestPath *loop = makeNode(NestPath);
	Path *path = &loop->jpath.path;

	loop->jpath.jointype = JOIN_INNER;
	loop->jpath.outerjoinpath = outer;
	loop->jpath.innerjoinpath = (Path *) create_bitmap_heap_path(
		root, scan->path.parent, &scan->path, PATH_REQ_OUTER(&scan->path), outer->rows, 0);
	path->pathtype = T_NestLoop;
	path->parent = outer->parent;
	path->pathtarget = create_empty_pathtarget();
	path->parallel_safe = outer->parallel_safe && scan->path.parallel_safe;
	path->rows = outer->rows * scan->path.rows;
	path->startup_cost = outer->startup_cost;
	path->total_cost = outer->total_cost + outer->rows * scan->indextotalcost;
	return path;
}

static double
total_ns(const AbsMatchPlan *plan)
{
	return plan->start_ns + plan->expected * plan->probes * ABS_PROBE_NS +
		   abs_collect_ns(plan->expected, true);
}

/* Replaces the best so far with a loop over "others", if that is possible and cheaper. */
static void
consider_loop(PlannerInfo *root, IndexPath *scan, RelOptInfo *others, AbsProbePath *best)
{
	const RelOptInfo *table = scan->path.parent;
	Relids own = IS_OTHER_REL(table) ? table->top_parent_relids : table->relids;
	Path *outer = others != NULL ? others->cheapest_total_path : NULL;

	if (outer == NULL || outer->param_info != NULL || bms_overlap(others->relids, own) ||
		!bms_is_subset(PATH_REQ_OUTER(&scan->path), others->relids) ||
		!is_repeatable(root, others->relids))
		return;

	/* The joins that the loop leaves out may be what keeps such a key from failing. */
	if (!bms_is_subset(root->all_baserels, bms_union(others->relids, own)) && keys_may_fail(scan))
		return;

	double per_probe = Max(scan->indexselectivity * table->tuples, 1);
	AbsMatchPlan plan = {.present = true,
						 .expected = outer->rows * per_probe,
						 .start_ns = (is_steady(outer) ? outer->startup_cost : outer->total_cost) *
									 abs_ns_per_cached_unit(),
						 .probes = 1 / per_probe};

	/* A join that only fetches columns is no filter. */
	if (IS_SIMPLE_REL(others) && others->baserestrictinfo == NIL &&
		plan.expected > table->tuples / 2)
		return;
	if (best->loop == NULL || total_ns(&plan) < total_ns(&best->matches))
		*best = (AbsProbePath){.loop = make_loop(root, outer, scan), .matches = plan};
}

AbsProbePath
abs_find_probe_path(PlannerInfo *root, RelOptInfo *table)
{
	AbsProbePath best = {0};
	ListCell *outer;
	ListCell *inner;

	if (!enable_bitmapscan)
		return best;
	foreach (outer, table->pathlist)
	{
		IndexPath *scan = probing_scan(lfirst(outer));
		int relid;

		if (scan == NULL || may_be_nulled(root, PATH_REQ_OUTER(&scan->path)))
			continue;
		if (bms_get_singleton_member(PATH_REQ_OUTER(&scan->path), &relid))
			consider_loop(root, scan, root->simple_rel_array[relid], &best);
		foreach (inner, root->join_rel_list)
			consider_loop(root, scan, lfirst(inner), &best);
	}
	return best;
}

void
abs_trim_probe_plan(Plan *loop)
{
	Plan *scan = innerPlan(castNode(NestLoop, loop));

	while (!IsA(scan, BitmapIndexScan))
		scan = outerPlan(scan);
	innerPlan(loop) = scan;
}
