/*
 * path.c
 *	  Offers the planner a top-k node wherever a query orders by an indexed distance.
 */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "executor/topk.h"
#include "options/settings.h"
#include "planner/cost.h"
#include "planner/path.h"

/* The path's custom_private. */
enum
{
	PRIVATE_FLAGS,
	PRIVATE_DISTANCE,
	PRIVATE_EXPRS
};

static set_rel_pathlist_hook_type previous_hook = NULL;

static bool
is_absgraph(const IndexOptInfo *info)
{
	return (void (*)(void)) info->amcostestimate == (void (*)(void)) abs_cost_estimate;
}

/* Whether an expression has one value for the whole of a scan. */
static bool
is_fixed(Node *expr)
{
	return !contain_var_clause(expr) && !contain_volatile_functions(expr);
}

/* ... and may be evaluated once more than the query says. */
static bool
can_preview(Node *expr)
{
	return is_fixed(expr) && !contain_subplans(expr);
}

/* Returns the ordering with the indexed value on the left, if the index can give it. */
static OpExpr *
match_ordering(IndexOptInfo *info, Expr *expr, Oid sort_family)
{
	if (!is_opclause(expr) || list_length(((OpExpr *) expr)->args) != 2)
		return NULL;

	OpExpr *ordering = copyObject((OpExpr *) expr);

	if (!match_index_to_operand(linitial(ordering->args), 0, info))
	{
		if (!OidIsValid(get_commutator(ordering->opno)))
			return NULL;
		CommuteOpExpr(ordering);
	}
	if (!match_index_to_operand(linitial(ordering->args), 0, info) ||
		!is_fixed(lsecond(ordering->args)) ||
		get_op_opfamily_sortfamily(ordering->opno, info->opfamily[0]) != sort_family)
		return NULL;
	return ordering;
}

/* Sets *distance to the ordering as the query wrote it. */
static OpExpr *
match_pathkey(IndexOptInfo *info, PathKey *key, Expr **distance)
{
	EquivalenceClass *class = key->pk_eclass;
	ListCell *cell;

	if (!abs_pathkey_ascends(key) || key->pk_nulls_first || class->ec_has_volatile)
		return NULL;

	foreach (cell, abs_class_members(class, info->rel->relid))
	{
		EquivalenceMember *member = lfirst(cell);
		OpExpr *ordering = bms_equal(member->em_relids, info->rel->relids)
							   ? match_ordering(info, member->em_expr, key->pk_opfamily)
							   : NULL;

		*distance = member->em_expr;
		if (ordering != NULL)
			return ordering;
	}
	return NULL;
}

/* Ranking needs only the rows so far.  Other window functions may read them all. */
static bool
windows_can_stream(PlannerInfo *root)
{
	List *clauses = root->parse->windowClause;
	WindowFuncLists *lists =
		find_window_functions((Node *) root->processed_tlist, (Index) list_length(clauses));
	ListCell *cell;

	if (list_length(clauses) != 1 || linitial_node(WindowClause, clauses)->partitionClause != NIL ||
		!pathkeys_contained_in(root->sort_pathkeys, root->query_pathkeys))
		return false;
	foreach (cell, lists->windowFuncs[linitial_node(WindowClause, clauses)->winref])
	{
		Oid function = lfirst_node(WindowFunc, cell)->winfnoid;

		if (function != F_ROW_NUMBER && function != F_RANK_ && function != F_DENSE_RANK_)
			return false;
	}
	return true;
}

/*
 * Whether a query without a LIMIT serves a cursor, or a LIMIT further out.  Both
 * hand their tuple_fraction down.  A sublink has one of its own, which is only a
 * guess: its answer depends on every row.
 */
static bool
consumer_may_stop(PlannerInfo *root)
{
	for (; root->parse->limitCount == NULL && root->parent_root != NULL; root = root->parent_root)
	{
		if (root->tuple_fraction != root->parent_root->tuple_fraction)
			return false;
	}
	return root->tuple_fraction > 0;
}

/* The planner answers min() with an ORDER BY and LIMIT 1, known only by its column's name. */
static bool
stands_for_aggregate(PlannerInfo *root)
{
	if (root->parent_root == NULL || !root->parent_root->parse->hasAggs ||
		list_length(root->processed_tlist) != 1)
		return false;

	const char *name = linitial_node(TargetEntry, root->processed_tlist)->resname;

	return name != NULL && strcmp(name, "agg_target") == 0;
}

/* An order that the planner wants for its own ends, as for a UNION, is no licence to approximate.
 */
static bool
user_asked_for_order(PlannerInfo *root)
{
	return (root->parse->sortClause != NIL || root->parse->hasWindowFuncs) &&
		   !stands_for_aggregate(root);
}

/* There, a row left out would not be missing from the result but wrong in it. */
static bool
is_inside_special_join(PlannerInfo *root, RelOptInfo *rel)
{
	Relids relids = IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids;
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		SpecialJoinInfo *join = lfirst(cell);

		if (bms_overlap(relids, join->syn_righthand) ||
			(join->jointype == JOIN_FULL && bms_overlap(relids, join->syn_lefthand)))
			return true;
	}
	return false;
}

static bool
needs_all_rows(PlannerInfo *root, RelOptInfo *rel)
{
	Query *query = root->parse;

	if (query->groupClause != NIL || query->groupingSets != NIL || query->hasAggs ||
		root->hasHavingQual || query->distinctClause != NIL ||
		(query->hasWindowFuncs && !windows_can_stream(root)) || !user_asked_for_order(root) ||
		is_inside_special_join(root, rel))
		return true;
	if (query->limitCount != NULL)
		return !can_preview(query->limitCount) || !can_preview(query->limitOffset);
	return !consumer_may_stop(root);
}

/* A constant LIMIT further out, as on a view, shows as a tuple_fraction that counts rows. */
static Node *
find_limit(PlannerInfo *root)
{
	if (root->parse->limitCount != NULL || root->tuple_fraction < 1)
		return root->parse->limitCount;

	int64 rows = (int64) Min(root->tuple_fraction, PG_INT32_MAX);

	return (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(rows), false,
							  FLOAT8PASSBYVAL);
}

static bool
contains_expr(Node *node, void *expr)
{
	return node != NULL && (equal(node, expr) || expression_tree_walker(node, contains_expr, expr));
}

static bool
is_only_relation(PlannerInfo *root)
{
	return bms_membership(root->all_baserels) == BMS_SINGLETON;
}

/* Whether the distance is in the output only because the query is sorted by it. */
static bool
distance_is_junk(PlannerInfo *root, RelOptInfo *rel, Expr *distance)
{
	Query *query = root->parse;
	ListCell *cell;

	if (rel->reloptkind != RELOPT_BASEREL || !is_only_relation(root) || query->hasWindowFuncs ||
		list_length(query->sortClause) != 1)
		return false;

	Index sort_ref = linitial_node(SortGroupClause, query->sortClause)->tleSortGroupRef;

	foreach (cell, root->processed_tlist)
	{
		TargetEntry *entry = lfirst_node(TargetEntry, cell);

		if (!(entry->resjunk && entry->ressortgroupref == sort_ref) &&
			contains_expr((Node *) entry->expr, distance))
			return false;
	}
	return true;
}

static bool
is_one_minus(Node *expr, Expr *distance)
{
	if (!is_opclause(expr) || get_opcode(((OpExpr *) expr)->opno) != F_FLOAT8MI)
		return false;

	Const *one = (Const *) get_leftop(expr);

	return IsA(one, Const) && !one->constisnull && DatumGetFloat8(one->constvalue) == 1 &&
		   equal(get_rightop(expr), distance);
}

/* Finds "distance < r", or the similarity form "1 - distance > s", among the filters. */
static Node *
find_radius(RelOptInfo *rel, Expr *distance, int *flags)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		Expr *clause = lfirst_node(RestrictInfo, cell)->clause;
		Oid function = is_opclause(clause) ? get_opcode(((OpExpr *) clause)->opno) : InvalidOid;
		bool less = function == F_FLOAT8LT || function == F_FLOAT8LE;

		if (!less && function != F_FLOAT8GT && function != F_FLOAT8GE)
			continue;

		Node *lesser = less ? get_leftop(clause) : get_rightop(clause);
		Node *greater = less ? get_rightop(clause) : get_leftop(clause);

		if (equal(lesser, distance) && can_preview(greater))
			return greater;
		if (is_one_minus(greater, distance) && can_preview(lesser))
		{
			*flags |= ABS_TOPK_SIMILARITY;
			return (Node *) makeFuncExpr(F_FLOAT8MI, FLOAT8OID,
										 list_make2(get_leftop(greater), lesser), InvalidOid,
										 InvalidOid, COERCE_EXPLICIT_CALL);
		}
	}
	return NULL;
}

static Plan *
plan_topk(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		  List *children)
{
	CustomScan *plan = makeNode(CustomScan);
	Plan *child = linitial(children);

	/* The child checks the filters.  Those that involve no row also gate this node. */
	if (IsA(child, Result))
		child = outerPlan(child);

	TargetEntry *distance =
		makeTargetEntry(copyObject(list_nth(path->custom_private, PRIVATE_DISTANCE)),
						(AttrNumber) (list_length(child->targetlist) + 1), NULL, false);

	plan->scan.plan.targetlist = tlist;
	plan->flags = path->flags;
	plan->custom_plans = list_make1(castNode(IndexScan, child));
	plan->custom_scan_tlist = lappend(copyObject(child->targetlist), distance);
	plan->custom_exprs = copyObject(list_nth(path->custom_private, PRIVATE_EXPRS));
	plan->custom_private = list_make1(list_nth(path->custom_private, PRIVATE_FLAGS));
	plan->methods = &abs_topk_scan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = ABS_TOPK_NAME,
											   .PlanCustomPath = plan_topk};

static int
choose_flags(PlannerInfo *root, RelOptInfo *rel, Expr *distance)
{
	Query *query = root->parse;
	int flags = needs_all_rows(root, rel) ? ABS_TOPK_ALL_ROWS : 0;

	if (query->limitOption == LIMIT_OPTION_WITH_TIES || query->hasWindowFuncs ||
		list_length(root->query_pathkeys) > 1)
		flags |= ABS_TOPK_LOOK_AHEAD;
	else if (flags == 0 && distance_is_junk(root, rel, distance))
		flags |= ABS_TOPK_JUNK_ONLY;
	return flags;
}

static Path *
make_topk_path(PlannerInfo *root, IndexOptInfo *info, OpExpr *ordering, Expr *distance)
{
	RelOptInfo *rel = info->rel;
	Node *vector = linitial(ordering->args);
	int flags = choose_flags(root, rel, distance);
	Node *radius = find_radius(rel, distance, &flags);
	Node *limit = flags & ABS_TOPK_ALL_ROWS ? NULL : find_limit(root);
	IndexPath *child = create_index_path(root, info, NIL, list_make1(ordering), list_make1_int(0),
										 list_make1(linitial(root->query_pathkeys)),
										 ForwardScanDirection, false, NULL, 1, false);
	CustomPath *path = makeNode(CustomPath);

	abs_cost_topk(root, child, flags & ABS_TOPK_ALL_ROWS, &child->path.startup_cost,
				  &child->path.total_cost);
	abs_path_set_disabled_nodes(&child->path, 0);
	if (!enable_indexscan)
		abs_path_disable(&child->path);

	path->path = child->path;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(child);
	path->custom_private = list_make3(
		makeInteger(flags), distance,
		list_make4(vector, limit, limit != NULL ? root->parse->limitOffset : NULL, radius));
	path->methods = &path_methods;

	child->path.pathtarget = copy_pathtarget(rel->reltarget);
	add_new_columns_to_pathtarget(child->path.pathtarget,
								  pull_var_clause(vector, PVC_RECURSE_PLACEHOLDERS));
	return &path->path;
}

/* Every other way to this order computes a distance for each row, at a cost the planner misses. */
static void
charge_distances(List *paths, Cost each)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		if (!IsA(path, IndexPath) || !is_absgraph(((IndexPath *) path)->indexinfo))
			path->total_cost += path->rows * each;
	}
}

static void
add_topk_paths(PlannerInfo *root, RelOptInfo *rel, Index rti, RangeTblEntry *rte)
{
	bool charged = !is_only_relation(root);
	ListCell *cell;

	if (previous_hook != NULL)
		previous_hook(root, rel, rti, rte);
	if (!abs_enable_topk || root->query_pathkeys == NIL || rte->rtekind != RTE_RELATION ||
		rte->inh || rte->tablesample != NULL || IS_DUMMY_REL(rel) ||
		!bms_is_empty(rel->lateral_relids))
		return;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *info = lfirst(cell);
		Expr *distance;

		if (!is_absgraph(info) || (info->indpred != NIL && !info->predOK))
			continue;

		OpExpr *ordering = match_pathkey(info, linitial(root->query_pathkeys), &distance);

		if (ordering == NULL)
			continue;
		if (!charged)
		{
			Cost each = abs_cost_distance(root, info);

			charge_distances(rel->pathlist, each);
			charge_distances(rel->partial_pathlist, each);
			charged = true;
		}
		add_path(rel, make_topk_path(root, info, ordering, distance));
	}
}

void
abs_planner_init(void)
{
	RegisterCustomScanMethods(&abs_topk_scan_methods);
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_topk_paths;
}
