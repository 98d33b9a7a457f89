/*
 * grouping.c
 *	  Recognizes a query for the groups whose best rows are nearest.
 *
 * It picks rows from each group by an *inner* key: with min() or max(), with DISTINCT ON, or with a
 * bound on their rank in a partition.  Then it, or the query around it, sorts them by an *outer*
 * key and takes the first so many.  The outer key must be a function of the inner one, and both
 * must follow the distance.  executor/groups.c says why some of the rows will then do.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/transam.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/selfuncs.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "executor/plans.h"
#include "planner/grouping.h"

#define MAX_PER_GROUP 1000

/* Unless there are so many times as many groups as the limit, most rows are needed. */
#define LEAST_GROUPS_FACTOR 2

typedef struct SortKey
{
	Node *expr;
	bool ascends;
	bool nulls_first;
} SortKey;

typedef struct Grouping
{
	List *clauses; /* of SortGroupClause */
	SortKey inner;
	int per_group;
	bool needs_ties;
	WindowFunc *rank; /* if that is how rows are picked */
} Grouping;

/* Returns false unless it is in the usual order of its type, or the reverse. */
static bool
read_sort_key(PlannerInfo *root, SortGroupClause *clause, SortKey *key)
{
	Node *expr = get_sortgroupclause_expr(clause, root->processed_tlist);
	const TypeCacheEntry *type =
		lookup_type_cache(exprType(expr), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	*key = (SortKey){expr, clause->sortop == type->lt_opr, clause->nulls_first};
	return key->ascends || clause->sortop == type->gt_opr;
}

static bool
is_built_in(Oid object, const char *name, const char *wanted)
{
	return object < FirstGenbkiObjectId && strcmp(name, wanted) == 0;
}

/* Any other aggregate, or a HAVING, might need all rows of a group. */
static bool
picks_by_aggregate(PlannerInfo *root, Grouping *grouping)
{
	Aggref *aggregate = NULL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) root->processed_tlist,
								   PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS))
	{
		if (!IsA(lfirst(cell), Aggref))
			continue;
		if (aggregate != NULL && !equal(aggregate, lfirst(cell)))
			return false;
		aggregate = lfirst(cell);
	}
	if (aggregate == NULL || aggregate->aggfilter != NULL || list_length(aggregate->args) != 1)
		return false;

	const char *name = get_func_name(aggregate->aggfnoid);

	grouping->clauses = root->parse->groupClause;
	grouping->inner = (SortKey){.expr = (Node *) linitial_node(TargetEntry, aggregate->args)->expr,
								.ascends = is_built_in(aggregate->aggfnoid, name, "min")};
	return grouping->inner.ascends || is_built_in(aggregate->aggfnoid, name, "max");
}

static bool
picks_by_distinct(PlannerInfo *root, Grouping *grouping)
{
	List *sort = root->parse->sortClause;
	int place = list_length(root->parse->distinctClause);

	grouping->clauses = root->parse->distinctClause;
	grouping->needs_ties = list_length(sort) > place + 1;
	return root->parse->hasDistinctOn && list_length(sort) > place &&
		   read_sort_key(root, list_nth(sort, place), &grouping->inner);
}

static bool
picks_by_rank(PlannerInfo *root, Grouping *grouping)
{
	List *rankings = abs_rankings_of(root);
	int bounds;
	Oid test;

	if (list_length(rankings) != 1 || !abs_match_rankings)
		return false;

	WindowClause *window = linitial(root->parse->windowClause);
	WindowFunc *rank = linitial(rankings);
	const Const *bound = (Const *) abs_rank_bound(window, rank, &test, &bounds);

	if (bound == NULL || bounds != 1 || !IsA(bound, Const) || bound->constisnull ||
		!abs_is_number_type(bound->consttype) || rank->winfnoid == F_DENSE_RANK_ ||
		window->orderClause == NIL)
		return false;

	bool is_strict = strchr(get_opname(test), '=') == NULL;
	double rows = abs_step_operand(bound->constvalue, bound->consttype) - is_strict;

	*grouping = (Grouping){.clauses = window->partitionClause,
						   .per_group = rows >= 1 && rows <= MAX_PER_GROUP ? (int) rows : 0,
						   .needs_ties = list_length(window->orderClause) > 1 ||
										 rank->winfnoid != F_ROW_NUMBER,
						   .rank = rank};
	return grouping->per_group > 0 &&
		   read_sort_key(root, linitial(window->orderClause), &grouping->inner);
}

static bool
find_grouping(PlannerInfo *root, Grouping *grouping)
{
	const Query *query = root->parse;
	bool aggregates = query->hasAggs || query->groupClause != NIL;

	*grouping = (Grouping){.per_group = 1};
	if (aggregates + query->hasWindowFuncs + (query->distinctClause != NIL) != 1 ||
		query->groupingSets != NIL || query->havingQual != NULL || query->hasTargetSRFs)
		return false;
	if (aggregates)
		return picks_by_aggregate(root, grouping);
	return query->hasWindowFuncs ? picks_by_rank(root, grouping)
								 : picks_by_distinct(root, grouping);
}

/* Puts a subquery's expressions for its columns. */
static Node *
expand_columns(Node *node, void *columns)
{
	if (node != NULL && IsA(node, Var) && ((Var *) node)->varattno > 0)
		return (Node *) get_tle_by_resno(columns, ((Var *) node)->varattno)->expr;
	return expression_tree_mutator(node, expand_columns, columns);
}

/* The aggregate has the value of its argument in the best row. */
static Node *
strip_aggregates(Node *node, void *unused)
{
	if (node != NULL && IsA(node, Aggref))
		return (Node *) linitial_node(TargetEntry, ((Aggref *) node)->args)->expr;
	return expression_tree_mutator(node, strip_aggregates, NULL);
}

/* Whether a condition is "rank = 1", which stays although it also bounds the window. */
static bool
asks_for_first(PlannerInfo *root, const Grouping *grouping, Expr *clause)
{
	if (grouping->rank == NULL || grouping->per_group != 1 || !is_opclause(clause) ||
		!is_built_in(((OpExpr *) clause)->opno, get_opname(((OpExpr *) clause)->opno), "="))
		return false;

	bool on_left = IsA(get_leftop(clause), Var);
	Node *column = on_left ? get_leftop(clause) : get_rightop(clause);
	const Const *value = (Const *) (on_left ? get_rightop(clause) : get_leftop(clause));

	return IsA(column, Var) && IsA(value, Const) && !value->constisnull &&
		   equal(expand_columns(column, root->parse->targetList), grouping->rank) &&
		   abs_is_number_type(value->consttype) &&
		   abs_step_operand(value->constvalue, value->consttype) == 1;
}

/* The query that sorts the picked rows, with none dropped on the way; or NULL. */
static PlannerInfo *
find_sorter(PlannerInfo *root, const Grouping *grouping)
{
	const Query *query = root->parse;
	PlannerInfo *parent = abs_plain_parent(root);
	bool is_cut = query->limitCount != NULL || query->limitOffset != NULL;
	ListCell *cell;

	if (parent == NULL || parent->parse->sortClause == NIL || is_cut)
		return query->hasAggs && query->sortClause != NIL ? root : NULL;

	/* The conditions that could be pushed down are gone by now. */
	foreach (cell,
			 parent->simple_rel_array[bms_singleton_member(parent->all_baserels)]->baserestrictinfo)
	{
		const RestrictInfo *condition = lfirst(cell);

		if (!condition->pseudoconstant && !asks_for_first(root, grouping, condition->clause))
			return NULL;
	}
	return parent;
}

static Node *
for_relation(PlannerInfo *root, RelOptInfo *rel, Node *node)
{
	return IS_OTHER_REL(rel) ? abs_for_partition(root, node, rel) : node;
}

static bool
match_key(PlannerInfo *root, const AbsTarget *target, SortKey key, AbsFormula *formula)
{
	return abs_match_order(target, (Expr *) for_relation(root, target->info->rel, key.expr),
						   key.ascends, key.nulls_first, formula);
}

/* Gives the demand its keys, and returns their operators; or NIL if they cannot be hashed early. */
static List *
plan_keys(PlannerInfo *root, RelOptInfo *rel, const Grouping *grouping, const AbsFormula *order,
		  AbsDemand *demand)
{
	List *operators = NIL;
	ListCell *cell;

	foreach (cell, grouping->clauses)
	{
		SortGroupClause *clause = lfirst(cell);
		Node *key =
			for_relation(root, rel, get_sortgroupclause_expr(clause, root->processed_tlist));

		if (!clause->hashable || contain_volatile_functions(key) || contain_subplans(key) ||
			abs_contains_expr(key, order->distance))
			return NIL;
		demand->group_keys = lappend(demand->group_keys, key);
		operators = lappend_oid(operators, clause->eqop);
	}
	return operators;
}

/* At most, by the statistics.  The planner's guesses at the filter have no say. */
static double
count_groups(PlannerInfo *root, List *keys)
{
	double groups = 1;
	ListCell *cell;

	foreach (cell, keys)
	{
		VariableStatData statistics;
		bool is_guess;

		examine_variable(root, lfirst(cell), 0, &statistics);
		groups *= get_variable_numdistinct(&statistics, &is_guess);
		ReleaseVariableStats(statistics);
		if (is_guess)
			return INFINITY;
	}
	return groups;
}

static bool
has_clamp(const AbsFormula *formula)
{
	for (int i = 0; i < list_length(formula->kinds); i++)
	{
		AbsStepKind kind = abs_step_make(list_nth_int(formula->kinds, i), 0).kind;

		if (kind == ABS_OP_GREATEST || kind == ABS_OP_LEAST)
			return true;
	}
	return false;
}

/* Whether a partition's key is of a column that the whole table declares NOT NULL. */
static bool
is_never_null(PlannerInfo *root, Node *key, const AbsFormula *formula)
{
	if (!IsA(linitial(formula->ordering->args), Var))
		return false;

	const Var *column = linitial(pull_var_clause(key, PVC_RECURSE_PLACEHOLDERS));
	const RangeTblEntry *parent = planner_rt_fetch(column->varno, root);

	if (parent->relkind != RELKIND_PARTITIONED_TABLE)
		return false;

	Relation table = table_open(parent->relid, NoLock);
	bool result = abs_is_never_null(RelationGetDescr(table), column->varattno - 1);

	table_close(table, NoLock);
	return result;
}

bool
abs_match_groups(PlannerInfo *root, const AbsTarget *target, AbsFormula *order, AbsDemand *demand)
{
	RelOptInfo *rel = target->info->rel;
	PlannerInfo *sorter;
	Grouping grouping;
	AbsFormula inner;
	SortKey outer;
	bool joined = bms_membership(root->all_baserels) != BMS_SINGLETON;

	/* Each partition can find its own nearest groups, but not if joins may drop them. */
	if (joined && (IS_OTHER_REL(rel) || abs_is_inside_special_join(root, rel)))
		return false;
	if (!find_grouping(root, &grouping) || !match_key(root, target, grouping.inner, &inner) ||
		(sorter = find_sorter(root, &grouping)) == NULL ||
		!read_sort_key(sorter, linitial(sorter->parse->sortClause), &outer))
		return false;
	if (sorter != root)
		outer.expr = expand_columns(outer.expr, root->parse->targetList);
	outer.expr = strip_aggregates(outer.expr, NULL);
	*demand = (AbsDemand){.joined = joined, .needs_ties = grouping.needs_ties};
	if (!abs_contains_expr(outer.expr, grouping.inner.expr) ||
		!match_key(root, target, outer, order) || !abs_find_limit(sorter, demand))
		return false;

	/* A clamp makes rows with no distance tie with others, and no radius takes those in. */
	bool ties_matter = demand->needs_ties || !equal(outer.expr, grouping.inner.expr);
	List *operators = plan_keys(root, rel, &grouping, order, demand);

	if (operators == NIL || (ties_matter && has_clamp(order)) ||
		(enable_seqscan && count_groups(root, demand->group_keys) * grouping.per_group <
							   LEAST_GROUPS_FACTOR * demand->rows))
		return false;

	/* One partition's row with no distance would decide the place of a group that others have. */
	if (abs_has_siblings(root, rel) && (order->order.nans_first != inner.order.nans_first ||
										(order->order.nulls_first != inner.order.nulls_first &&
										 !is_never_null(root, grouping.inner.expr, &inner))))
		return false;

	order->order.nans_first |= inner.order.nans_first;
	order->order.nulls_first |= inner.order.nulls_first;

	AbsGroupPlan plan = {.per_group = grouping.per_group,
						 .order = order->order,
						 .distances = target->distances,
						 .score_rises = outer.ascends};

	demand->groups =
		list_make3(abs_pack(&plan, sizeof(plan)), operators,
				   abs_pack(abs_constant_steps(order),
							ties_matter ? list_length(order->kinds) * sizeof(AbsStep) : 0));
	return true;
}
