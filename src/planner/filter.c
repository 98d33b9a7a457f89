/*
 * filter.c
 *	  Finds the paths by which a top-k node can start from a relation's conditions.
 *
 * add_path() frees most paths that it rejects, so none here is one of the relation's own.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/syscache.h"

#include "compat.h"
#include "planner/filter.h"

/* The part of a path that could make a bitmap of fewer than all rows, or NULL. */
static Path *
bitmap_within(Path *path, Relids outer)
{
	IndexPath *scan = (IndexPath *) path;

	if (!bms_is_subset(PATH_REQ_OUTER(path), outer))
		return NULL;
	if (IsA(path, BitmapHeapPath))
		return ((BitmapHeapPath *) path)->bitmapqual;
	if (IsA(path, IndexPath) && scan->indexinfo->amhasgetbitmap && scan->indexorderbys == NIL &&
		(scan->indexclauses != NIL || scan->indexinfo->indpred != NIL))
		return path;
	return NULL;
}

static Path *
first_bitmap(List *paths, Relids outer)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		if (bitmap_within(lfirst(cell), outer) != NULL)
			return bitmap_within(lfirst(cell), outer);
	}
	return NULL;
}

/*
 * A sequential scan may have beaten every index, on an estimate that proves wrong.
 * Then the indexes' paths are made again, with no rival.
 */
static Path *
find_bitmap(PlannerInfo *root, RelOptInfo *rel, Relids outer)
{
	Path *bitmap = first_bitmap(rel->pathlist, outer);
	List *paths = rel->pathlist;
	List *partial_paths = rel->partial_pathlist;

	if (bitmap != NULL || list_length(rel->indexlist) < 2)
		return bitmap;
	rel->pathlist = NIL;
	rel->partial_pathlist = NIL;
	create_index_paths(root, rel);
	bitmap = first_bitmap(rel->pathlist, outer);
	rel->pathlist = paths;
	rel->partial_pathlist = partial_paths;
	return bitmap;
}

static Path *
copy_path(const Path *path, size_t size)
{
	return memcpy(palloc(size), path, size);
}

/* The paths are in order of cost.  An ordered index scan would be no plain plan. */
static Path *
copy_plain_path(RelOptInfo *rel, Relids outer)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (!bms_is_subset(PATH_REQ_OUTER(path), outer) || abs_path_is_disabled(path))
			continue;
		if (path->pathtype == T_SeqScan)
			return copy_path(path, sizeof(Path));
		if (IsA(path, BitmapHeapPath))
			return copy_path(path, sizeof(BitmapHeapPath));
		if (path->pathtype == T_IndexScan && ((IndexPath *) path)->indexorderbys == NIL)
			return copy_path(path, sizeof(IndexPath));
		if (IsA(path, TidPath))
			return copy_path(path, sizeof(TidPath));
	}
	return NULL;
}

/* Estimates go wrong on expressions, parameters, several columns, and a table never analyzed. */
static bool
has_sound_estimate(PlannerInfo *root, const Path *bitmap)
{
	const IndexPath *scan = (const IndexPath *) bitmap;
	ListCell *cell;

	if (!IsA(bitmap, IndexPath) || scan->indexinfo->indpred != NIL)
		return false;
	foreach (cell, scan->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);
		Expr *test = clause->rinfo->clause;

		if (clause->indexcol != 0 || !is_opclause(test) ||
			!(IsA(get_leftop(test), Const) || IsA(get_rightop(test), Const)))
			return false;
	}
	return SearchSysCacheExists3(
		STATRELATTINH, ObjectIdGetDatum(planner_rt_fetch(bitmap->parent->relid, root)->relid),
		Int16GetDatum(scan->indexinfo->indexkeys[0]), BoolGetDatum(false));
}

typedef struct SubplanWalk
{
	List *subroots;
	Bitmapset *seen; /* a tree may name one subplan in several places */
} SubplanWalk;

/* contain_volatile_functions() does not look into subplans. */
static bool
has_volatile_subplan(Node *node, void *context)
{
	SubplanWalk *walk = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_volatile_subplan, walk,
								 QTW_IGNORE_RT_SUBQUERIES);
	if (IsA(node, PlannerInfo))
	{
		const PlannerInfo *subroot = (PlannerInfo *) node;

		/* A subquery in the range table keeps its init plans in a PlannerInfo of its own. */
		for (int i = 1; i < subroot->simple_rel_array_size; i++)
		{
			const RelOptInfo *rel = subroot->simple_rel_array[i];

			if (rel != NULL && has_volatile_subplan((Node *) rel->subroot, walk))
				return true;
		}
		return contain_volatile_functions((Node *) subroot->parse) ||
			   has_volatile_subplan((Node *) subroot->parse, walk) ||
			   has_volatile_subplan((Node *) subroot->init_plans, walk);
	}
	if (IsA(node, SubPlan) && !bms_is_member(((SubPlan *) node)->plan_id, walk->seen))
	{
		int id = ((SubPlan *) node)->plan_id;

		walk->seen = bms_add_member(walk->seen, id);
		if (has_volatile_subplan(list_nth(walk->subroots, id - 1), walk))
			return true;
	}
	return expression_tree_walker(node, has_volatile_subplan, walk);
}

bool
abs_can_evaluate_twice(PlannerInfo *root, Node *node)
{
	if (node == NULL)
		return true;
	if (contain_volatile_functions(node))
		return false;
	if (IsA(node, Query) ? !((Query *) node)->hasSubLinks : !contain_subplans(node))
		return true;
	if (has_volatile_subplan(node, &(SubplanWalk){.subroots = root->glob->subroots}))
		return false;

	/*
	 * The two would share each subplan.  When an outer value changes, the first to rebuild
	 * its hash table of one clears the flag by which the other would know to.
	 */
	for (PlannerInfo *outer = root->parent_root; outer != NULL; outer = outer->parent_root)
	{
		if (outer->plan_params != NIL || outer->hasRecursion)
			return false;
	}
	return true;
}

/* The conditions that a bitmap's index scans evaluate. */
static List *
bitmap_keys(const Path *bitmap)
{
	List *keys = NIL;
	ListCell *cell;

	if (IsA(bitmap, IndexPath))
	{
		foreach (cell, ((const IndexPath *) bitmap)->indexclauses)
			keys = lappend(keys, lfirst_node(IndexClause, cell)->rinfo->clause);
		return keys;
	}
	foreach (cell, IsA(bitmap, BitmapAndPath) ? ((const BitmapAndPath *) bitmap)->bitmapquals
											  : ((const BitmapOrPath *) bitmap)->bitmapquals)
		keys = list_concat(keys, bitmap_keys(lfirst(cell)));
	return keys;
}

AbsFilterPaths
abs_find_filter_paths(PlannerInfo *root, RelOptInfo *rel, Relids outer)
{
	AbsFilterPaths paths = {0};
	Path *bitmap = enable_bitmapscan ? find_bitmap(root, rel, outer) : NULL;
	Node *conditions = (Node *) extract_actual_clauses(rel->baserestrictinfo, false);
	Node *keys = bitmap != NULL ? (Node *) bitmap_keys(bitmap) : NULL;

	if (enable_sort && abs_can_evaluate_twice(root, conditions))
		paths.plain = copy_plain_path(rel, outer);
	if (paths.plain != NULL && !bms_equal(PATH_REQ_OUTER(paths.plain), outer))
		paths.plain = reparameterize_path(root, paths.plain, outer, 1);
	if (bitmap != NULL && abs_can_evaluate_twice(root, keys))
	{
		Selectivity share;
		Cost cost;

		cost_bitmap_tree_node(bitmap, &cost, &share);
		paths.bitmap = create_bitmap_heap_path(root, rel, bitmap, outer, 1, 0);
		paths.matches = clamp_row_est(share * rel->tuples);
		paths.sound = has_sound_estimate(root, bitmap);
	}
	return paths;
}
