/*
 * demand.c
 *	  Works out how many of the nearest rows a query will read.
 *
 * A search may leave rows out, so it is used only where the query says that it wants the
 * nearest rows and no others: by a LIMIT, by a bound on their rank, or by being a cursor.
 * Whatever is not understood here gets an exact search.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "options/settings.h"
#include "planner/demand.h"
#include "planner/score.h"

/*
 * The planner answers min() with an ORDER BY and LIMIT 1.  No other subquery is planned
 * after its parent has a target list, and before that has its relations.
 */
static bool
stands_for_aggregate(PlannerInfo *root)
{
	const PlannerInfo *parent = root->parent_root;

	return parent != NULL && parent->parse->hasAggs && parent->processed_tlist != NIL &&
		   parent->simple_rel_array == NULL;
}

/* That LIMIT inherits the query's own WITH TIES, and would then give every row. */
void
abs_mend_aggregate_limit(PlannerInfo *root)
{
	if (stands_for_aggregate(root))
		root->parse->limitOption = LIMIT_OPTION_COUNT;
}

/* An order that the planner wants for its own ends, as for a UNION, licenses nothing. */
static bool
user_asked_for_order(PlannerInfo *root)
{
	return (root->parse->sortClause != NIL || root->parse->hasWindowFuncs) &&
		   !stands_for_aggregate(root);
}

bool
abs_is_inside_special_join(PlannerInfo *root, RelOptInfo *rel)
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
is_only_relation(PlannerInfo *root)
{
	return bms_membership(root->all_baserels) == BMS_SINGLETON;
}

static bool
merges_rows(const Query *query)
{
	return query->groupClause != NIL || query->groupingSets != NIL || query->hasAggs ||
		   query->havingQual != NULL || query->distinctClause != NIL ||
		   query->setOperations != NULL;
}

static bool
is_ranking(const Node *expr)
{
	Oid function =
		expr != NULL && IsA(expr, WindowFunc) ? ((const WindowFunc *) expr)->winfnoid : InvalidOid;

	return function == F_ROW_NUMBER || function == F_RANK_ || function == F_DENSE_RANK_;
}

List *
abs_rankings_of(PlannerInfo *root)
{
	List *clauses = root->parse->windowClause;
	ListCell *cell;

	if (list_length(clauses) != 1)
		return NIL;

	Index window = linitial_node(WindowClause, clauses)->winref;
	List *functions =
		find_window_functions((Node *) root->processed_tlist, window)->windowFuncs[window];

	foreach (cell, functions)
	{
		if (!is_ranking(lfirst(cell)))
			return NIL;
	}
	return functions;
}

/* Those, if they rank all rows in one order: that needs no later row. */
static List *
rankings_of(PlannerInfo *root)
{
	List *rankings = abs_rankings_of(root);

	return rankings != NIL &&
				   linitial_node(WindowClause, root->parse->windowClause)->partitionClause == NIL
			   ? rankings
			   : NIL;
}

/* Appends a query's OFFSET, and puts its LIMIT first.  False if one cannot be read early. */
static bool
take_limit(const Query *query, AbsDemand *demand)
{
	if (query->limitOffset != NULL)
		demand->limit = lappend(demand->limit, query->limitOffset);
	if (query->limitCount != NULL)
		demand->limit = lcons(query->limitCount, demand->limit);
	demand->needs_ties |= query->limitOption == LIMIT_OPTION_WITH_TIES;
	return abs_can_preview(query->limitCount) && abs_can_preview(query->limitOffset);
}

static bool
may_drop_rows(const Query *query)
{
	return query->rowMarks != NIL || query->hasTargetSRFs;
}

/* Sublinks and CTEs are planned before their parent has its relations. */
static bool
is_from_item(const PlannerInfo *root)
{
	return root->parent_root != NULL && root->parent_root->simple_rel_array != NULL;
}

PlannerInfo *
abs_plain_parent(PlannerInfo *root)
{
	PlannerInfo *parent = root->parent_root;

	return is_from_item(root) && !merges_rows(parent->parse) && !parent->parse->hasWindowFuncs &&
				   is_only_relation(parent) && parent->append_rel_list == NIL
			   ? parent
			   : NULL;
}

/* Whether a query only passes on the rows of the one subquery in its FROM, or of a UNION ALL. */
static bool
passes_rows_on(PlannerInfo *root)
{
	if (merges_rows(root->parse) || root->parse->hasWindowFuncs || !is_only_relation(root))
		return false;

	/* The conditions that could be pushed down are gone by now. */
	for (int i = 1; i < root->simple_rel_array_size; i++)
	{
		const RelOptInfo *rel = root->simple_rel_array[i];

		if (rel != NULL && rel->rtekind == RTE_SUBQUERY && rel->subroot == NULL &&
			!root->simple_rte_array[i]->inh && rel->baserestrictinfo != NIL)
			return false;
	}
	return true;
}

bool
abs_gives_rows_as_found(PlannerInfo *root)
{
	return root->parse->sortClause == NIL && passes_rows_on(root);
}

/* For rows that leave a query in order: follows them outward to a LIMIT, or to a cursor. */
static AbsDemandKind
follow_rows(PlannerInfo *root, AbsDemand *demand)
{
	bool may_drop = false;

	for (;; root = root->parent_root)
	{
		if (!take_limit(root->parse, demand))
			return ABS_WANTS_EXACT;
		may_drop |= may_drop_rows(root->parse);
		if (root->parse->limitCount != NULL)
			return may_drop ? ABS_WANTS_STREAM : ABS_WANTS_LIMIT;
		if (root->parent_root == NULL)
			break;
		if (is_from_item(root) && root->parent_root->parse->hasWindowFuncs &&
			rankings_of(root->parent_root) == NIL)
			return ABS_WANTS_EVERY_ROW;
		if (!is_from_item(root) || root->parent_root->parse->sortClause != NIL ||
			!passes_rows_on(root->parent_root))
			return ABS_WANTS_EXACT;
	}
	demand->limit = NIL;
	return root->tuple_fraction > 0 ? ABS_WANTS_STREAM : ABS_WANTS_EXACT;
}

/* A query's first sort key, if that ascends. */
static Node *
first_ascending_key(PlannerInfo *root)
{
	if (root->parse->sortClause == NIL || root->sort_pathkeys == NIL ||
		!abs_pathkey_ascends((PathKey *) linitial(root->sort_pathkeys)))
		return NULL;
	return get_sortgroupclause_expr(linitial(root->parse->sortClause), root->processed_tlist);
}

/* The query whose LIMIT comes after sorting the ranked rows by rank: this one, or its parent. */
static Query *
query_sorted_by_rank(PlannerInfo *root)
{
	Node *key = first_ascending_key(root);
	PlannerInfo *parent = root->parent_root;

	if (root->parse->limitCount != NULL)
		return is_ranking(key) || (root->sort_pathkeys != NIL &&
								   linitial(root->sort_pathkeys) == linitial(root->query_pathkeys))
				   ? root->parse
				   : NULL;
	if (!is_from_item(root) || root->parse->limitOffset != NULL || !passes_rows_on(parent) ||
		parent->append_rel_list != NIL || parent->parse->limitCount == NULL)
		return NULL;

	key = first_ascending_key(parent);
	if (key == NULL || !IsA(key, Var) || ((Var *) key)->varattno < 1 ||
		!is_ranking(
			(Node *) get_tle_by_resno(root->parse->targetList, ((Var *) key)->varattno)->expr))
		return NULL;
	return parent->parse;
}

/* It is that of the first of so many run conditions. */
Node *
abs_rank_bound(WindowClause *window, WindowFunc *function, Oid *test, int *count)
{
	ListCell *cell;

#if PG_VERSION_NUM >= 170000
	*count = list_length(function->runCondition);
	foreach (cell, function->runCondition)
	{
		*test = lfirst_node(WindowFuncRunCondition, cell)->opno;
		return (Node *) lfirst_node(WindowFuncRunCondition, cell)->arg;
	}
#else
	*count = list_length(window->runCondition);
	foreach (cell, window->runCondition)
	{
		List *sides = lfirst_node(OpExpr, cell)->args;

		*test = lfirst_node(OpExpr, cell)->opno;
		if (equal(linitial(sides), function) || equal(lsecond(sides), function))
			return equal(linitial(sides), function) ? lsecond(sides) : linitial(sides);
	}
#endif
	return NULL;
}

/* That of any ranking that counts every row, as a bigint. */
static Node *
bound_on_rank(PlannerInfo *root, List *rankings)
{
	ListCell *cell;

	foreach (cell, rankings)
	{
		WindowFunc *function = lfirst(cell);
		Node *bound =
			abs_rank_bound(linitial(root->parse->windowClause), function, &(Oid){0}, &(int){0});
		Oid type = bound != NULL ? exprType(bound) : InvalidOid;

		if (function->winfnoid == F_DENSE_RANK_ || bound == NULL || !abs_can_preview(bound))
			continue;
		if (type == INT8OID)
			return bound;
		if (type == INT4OID || type == INT2OID)
			return (Node *) makeFuncExpr(type == INT4OID ? F_INT8_INT4 : F_INT8_INT2, INT8OID,
										 list_make1(bound), InvalidOid, InvalidOid,
										 COERCE_IMPLICIT_CAST);
	}
	return NULL;
}

/*
 * Where a sort or a condition follows the ranking, the rows that it keeps are among the
 * first so many and their ties.  The scan has to end there, as nothing above it will.
 */
static bool
limit_by_rank(PlannerInfo *root, List *rankings, bool by_score, AbsDemand *demand)
{
	Node *bound = bound_on_rank(root, rankings);
	Query *sorted = query_sorted_by_rank(root);

	/* A window that has no order of its own ranks all rows alike. */
	if (!abs_match_rankings || may_drop_rows(root->parse) || root->window_pathkeys == NIL)
		return false;

	/* The scan knows only ties of distance.  Those of a score cannot matter to row numbers. */
	if (by_score && (list_length(root->query_pathkeys) > 1 || list_length(rankings) > 1 ||
					 linitial_node(WindowFunc, rankings)->winfnoid != F_ROW_NUMBER ||
					 (sorted == root->parse && !is_ranking(first_ascending_key(root)))))
		return false;
	if (bound != NULL)
		demand->limit = list_make1(bound);
	return bound != NULL ||
		   (sorted != NULL && !may_drop_rows(sorted) && take_limit(sorted, demand));
}

static AbsDemandKind
find_kind(PlannerInfo *root, RelOptInfo *rel, bool by_score, AbsDemand *demand)
{
	Query *query = root->parse;
	List *rankings = query->hasWindowFuncs ? rankings_of(root) : NIL;

	if (query->hasWindowFuncs && rankings == NIL)
		return ABS_WANTS_EVERY_ROW;
	if (merges_rows(query) || root->hasHavingQual || !user_asked_for_order(root) ||
		abs_is_inside_special_join(root, rel))
		return ABS_WANTS_EXACT;

	demand->needs_ties = rankings != NIL || list_length(root->query_pathkeys) > 1;
	if (rankings != NIL && limit_by_rank(root, rankings, by_score, demand))
		return ABS_WANTS_LIMIT;
	demand->limit = NIL;
	if (!pathkeys_contained_in(root->sort_pathkeys, root->query_pathkeys))
		return ABS_WANTS_EVERY_ROW;
	if (!abs_match_rankings && bound_on_rank(root, rankings) != NULL)
		return ABS_WANTS_EXACT;

	AbsDemandKind kind = follow_rows(root, demand);

	/* No join node can tell how many rows will be dropped, and joins make late rows common. */
	if (kind == ABS_WANTS_STREAM && demand->limit != NIL && !is_only_relation(root))
		return ABS_WANTS_EXACT;

	/* Ties of a score are for the nodes above to find, and they would ask a join for too many. */
	if (kind == ABS_WANTS_LIMIT && by_score && demand->needs_ties)
		return is_only_relation(root) ? ABS_WANTS_STREAM : ABS_WANTS_EXACT;
	return kind;
}

/* A limit that is not known is taken to be small.  The planner itself takes a tenth of all rows. */
static double
estimate_limit(PlannerInfo *root, List *limit)
{
	double rows = 0;
	ListCell *cell;

	foreach (cell, limit)
	{
		Const *value = (Const *) estimate_expression_value(root, lfirst(cell));

		if (!IsA(value, Const))
			rows += abs_default_k;
		else if (!value->constisnull)
			rows += (double) DatumGetInt64(value->constvalue);
		else if (foreach_current_index(cell) == 0)
			return INFINITY;
	}
	return limit != NIL ? Max(rows, 1) : abs_default_k;
}

bool
abs_find_limit(PlannerInfo *sorter, AbsDemand *demand)
{
	demand->limit = NIL;
	demand->kind = follow_rows(sorter, demand);
	demand->needs_ties |= list_length(sorter->parse->sortClause) > 1;
	demand->rows = estimate_limit(sorter, demand->limit);
	return demand->kind == ABS_WANTS_LIMIT;
}

bool
abs_has_siblings(PlannerInfo *root, const RelOptInfo *rel)
{
	for (int i = 1; IS_OTHER_REL(rel) && i < root->simple_rel_array_size; i++)
	{
		RelOptInfo *other = root->simple_rel_array[i];

		if (other != NULL && other != rel && !root->simple_rte_array[i]->inh &&
			bms_equal(other->top_parent_relids, rel->top_parent_relids) && !IS_DUMMY_REL(other))
			return true;
	}
	return false;
}

AbsDemand
abs_find_demand(PlannerInfo *root, RelOptInfo *rel, bool by_score)
{
	AbsDemand demand = {.joined = !is_only_relation(root)};

	demand.kind = find_kind(root, rel, by_score, &demand);

	/* The join node cannot tell where ties end among the rows of several partitions. */
	if (demand.kind == ABS_WANTS_LIMIT && demand.joined && demand.needs_ties &&
		abs_has_siblings(root, rel))
		demand.kind = ABS_WANTS_EXACT;
	if (demand.kind < ABS_WANTS_STREAM)
		demand.limit = NIL;
	demand.rows =
		demand.kind == ABS_WANTS_EVERY_ROW ? INFINITY : estimate_limit(root, demand.limit);
	return demand;
}
