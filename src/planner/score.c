/*
 * score.c
 *	  Recognizes a distance that an index can give, and functions of it.
 *
 * Operators and functions are known by name, as each has a variant for every numeric
 * type.  Only those that are built in count, and only on numbers.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "executor/steps.h"
#include "options/settings.h"
#include "planner/score.h"

#define NO_STEP (-1)

/* The step for a call, by which of its arguments holds the distance. */
typedef struct Call
{
	const char *name;
	int arguments;
	int in_first;
	int in_second;
} Call;

static const Call calls[] = {
	{"+", 2, ABS_OP_ADD, ABS_OP_ADD},
	{"-", 2, ABS_OP_SUBTRACT, ABS_OP_SUBTRACT_FROM},
	{"*", 2, ABS_OP_MULTIPLY, ABS_OP_MULTIPLY},
	{"/", 2, ABS_OP_DIVIDE, ABS_OP_DIVIDE_INTO},
	{"^", 2, ABS_OP_POWER, NO_STEP},
	{"power", 2, ABS_OP_POWER, NO_STEP},
	{"pow", 2, ABS_OP_POWER, NO_STEP},
	{"round", 2, ABS_OP_ROUND, NO_STEP},
	{"trunc", 2, ABS_OP_ROUND, NO_STEP},
	{"<", 2, ABS_OP_BELOW, ABS_OP_ABOVE},
	{"<=", 2, ABS_OP_BELOW, ABS_OP_ABOVE},
	{">", 2, ABS_OP_ABOVE, ABS_OP_BELOW},
	{">=", 2, ABS_OP_ABOVE, ABS_OP_BELOW},
	{"-", 1, ABS_OP_NEGATE, NO_STEP},
	{"abs", 1, ABS_OP_ABS, NO_STEP},
	{"@", 1, ABS_OP_ABS, NO_STEP},
	{"sqrt", 1, ABS_OP_SQRT, NO_STEP},
	{"|/", 1, ABS_OP_SQRT, NO_STEP},
	{"exp", 1, ABS_OP_EXP, NO_STEP},
	{"ln", 1, ABS_OP_LN, NO_STEP},
	{"log", 1, ABS_OP_LOG10, NO_STEP},
	{"log10", 1, ABS_OP_LOG10, NO_STEP},
	{"round", 1, ABS_OP_ROUND, NO_STEP},
	{"trunc", 1, ABS_OP_ROUND, NO_STEP},
	{"floor", 1, ABS_OP_ROUND, NO_STEP},
	{"ceil", 1, ABS_OP_ROUND, NO_STEP},
	{"ceiling", 1, ABS_OP_ROUND, NO_STEP},
	{"int2", 1, ABS_OP_ROUND, NO_STEP},
	{"int4", 1, ABS_OP_ROUND, NO_STEP},
	{"int8", 1, ABS_OP_ROUND, NO_STEP},
	{"float4", 1, ABS_OP_CAST, NO_STEP},
	{"float8", 1, ABS_OP_CAST, NO_STEP},
	{"numeric", 1, ABS_OP_CAST, NO_STEP},
};

bool
abs_contains_expr(Node *node, void *expr)
{
	return node != NULL &&
		   (equal(node, expr) || expression_tree_walker(node, abs_contains_expr, expr));
}

static bool
reads_other_rows(Node *node, void *outer)
{
	if (node != NULL && IsA(node, Var))
		return !bms_is_member(((Var *) node)->varno, outer);
	return node != NULL && (IsA(node, PlaceHolderVar) || IsA(node, CurrentOfExpr) ||
							expression_tree_walker(node, reads_other_rows, outer));
}

static bool
is_fixed(Node *expr, Relids outer)
{
	return !reads_other_rows(expr, outer) && !contain_volatile_functions(expr) &&
		   !expression_returns_set(expr);
}

bool
abs_can_preview(Node *expr)
{
	return is_fixed(expr, NULL) && !contain_subplans(expr);
}

/* Returns the ordering with the indexed value on the left, if the index can give it. */
static OpExpr *
match_ordering(const AbsTarget *target, Expr *expr)
{
	IndexOptInfo *info = target->info;

	if (!is_opclause(expr) || list_length(((OpExpr *) expr)->args) != 2)
		return NULL;

	OpExpr ordering = *(OpExpr *) expr;

	if (!match_index_to_operand(linitial(ordering.args), 0, info))
	{
		ordering.opno = get_commutator(ordering.opno);
		ordering.opfuncid = InvalidOid;
		ordering.args = list_make2(lsecond(ordering.args), linitial(ordering.args));
	}
	if (!match_index_to_operand(linitial(ordering.args), 0, info) ||
		!is_fixed(lsecond(ordering.args), target->outer) ||
		!OidIsValid(get_op_opfamily_sortfamily(ordering.opno, info->opfamily[0])))
		return NULL;
	set_opfuncid(&ordering);
	return memcpy(palloc(sizeof(OpExpr)), &ordering, sizeof(OpExpr));
}

static int
find_step(const char *name, int arguments, bool in_first)
{
	for (size_t i = 0; name != NULL && i < lengthof(calls); i++)
	{
		if (calls[i].arguments == arguments && strcmp(calls[i].name, name) == 0)
			return in_first ? calls[i].in_first : calls[i].in_second;
	}
	return NO_STEP;
}

static List *
arguments_of(Node *expr)
{
	if (IsA(expr, OpExpr) && ((OpExpr *) expr)->opno < FirstGenbkiObjectId)
		return ((OpExpr *) expr)->args;
	if (IsA(expr, FuncExpr) && ((FuncExpr *) expr)->funcid < FirstGenbkiObjectId)
		return ((FuncExpr *) expr)->args;
	if (IsA(expr, MinMaxExpr) && list_length(((MinMaxExpr *) expr)->args) == 2)
		return ((MinMaxExpr *) expr)->args;
	return NIL;
}

/* May replace the operand. */
static int
step_of(Node *expr, int arguments, bool in_first, Node **operand)
{
	int32 typmod;

	if (IsA(expr, MinMaxExpr))
		return ((MinMaxExpr *) expr)->op == IS_GREATEST ? ABS_OP_GREATEST : ABS_OP_LEAST;
	if (IsA(expr, OpExpr))
		return find_step(get_opname(((OpExpr *) expr)->opno), arguments, in_first);

	/* numeric(p, s) rounds to s places.  The type modifier has them in 11 bits, with a sign. */
	if (exprIsLengthCoercion(expr, &typmod) && exprType(expr) == NUMERICOID)
	{
		*operand = (Node *) makeConst(
			INT4OID, -1, InvalidOid, sizeof(int32),
			Int32GetDatum((((typmod - VARHDRSZ) & 0x7FF) ^ 0x400) - 0x400), false, true);
		return ABS_OP_ROUND;
	}
	return find_step(get_func_name(((FuncExpr *) expr)->funcid), arguments, in_first);
}

static bool
is_test(int kind)
{
	return kind == ABS_OP_BELOW || kind == ABS_OP_ABOVE;
}

/* "test" says that the outermost step is to be a comparison. */
static bool
match_formula(const AbsTarget *target, Expr *expr, bool test, AbsFormula *formula)
{
	*formula =
		(AbsFormula){.distance = expr, .ordering = test ? NULL : match_ordering(target, expr)};
	if (formula->ordering != NULL)
		return true;

	List *arguments = arguments_of((Node *) expr);
	int count = list_length(arguments);

	check_stack_depth();
	if (count < 1 || count > 2 || !abs_is_number_type(exprType(linitial(arguments))) ||
		!abs_is_number_type(exprType(llast(arguments))))
		return false;

	bool in_first = count == 1 || contain_var_clause(linitial(arguments));
	Node *inner = in_first ? linitial(arguments) : lsecond(arguments);
	Node *operand = count == 1 ? NULL : list_nth(arguments, in_first);

	if (IsA(inner, Var) || !abs_can_preview(operand) ||
		!match_formula(target, (Expr *) inner, false, formula))
		return false;

	Oid type = exprType((Node *) expr);
	int kind = step_of((Node *) expr, count, in_first, &operand);
	bool in_integers = type == INT2OID || type == INT4OID || type == INT8OID;

	if (kind == NO_STEP || is_test(kind) != test || (in_integers && kind != ABS_OP_ROUND))
		return false;
	if (type == FLOAT4OID || exprType(inner) == FLOAT4OID)
		kind |= ABS_OP_COARSE;
	formula->kinds = lappend_int(formula->kinds, kind);
	formula->operands = lappend(formula->operands, operand);
	return true;
}

bool
abs_match_threshold(const AbsTarget *target, Expr *clause, AbsFormula *formula)
{
	return match_formula(target, clause, true, formula) &&
		   !contain_subplans(lsecond(formula->ordering->args));
}

/* An operand that is not a constant is NaN. */
static AbsStep
step_at(const AbsFormula *formula, int place)
{
	const Const *operand = list_nth(formula->operands, place);
	double value = operand == NULL ? 0 : NAN;

	if (operand != NULL && IsA(operand, Const) && !operand->constisnull)
		value = abs_step_operand(operand->constvalue, operand->consttype);
	return abs_step_make(list_nth_int(formula->kinds, place), value);
}

AbsStep *
abs_constant_steps(const AbsFormula *formula)
{
	AbsStep *steps = palloc0(list_length(formula->kinds) * sizeof(AbsStep));

	for (int i = 0; i < list_length(formula->kinds); i++)
	{
		steps[i] = step_at(formula, i);
		if (!isfinite(steps[i].operand))
			return NULL;
	}
	return steps;
}

/* An operand that is not yet known is taken to be positive.  If it is not, the scan will sort. */
bool
abs_gives_radius(const AbsFormula *threshold, AbsRange distances)
{
	AbsRange range = distances;
	AbsStep step = {0};
	int direction = 1;

	for (int i = 0; i < list_length(threshold->kinds); i++)
	{
		step = step_at(threshold, i);
		if (abs_step_is_idle(&step))
			return false;
		if (isnan(step.operand))
			step.operand = 1;
		direction *= abs_step_direction(&step, range);
		range = abs_step_range(&step, range);
	}
	return direction == (step.kind == ABS_OP_BELOW ? 1 : -1);
}

/*
 * 1 if a formula never falls as the distance rises, -1 if it never rises, and 0 if that
 * is not known.  An idle step is how a user says that the index is not to be used.
 *
 * greatest() makes NULL the least of its results, and least() makes NULL and NaN the greatest.
 * So they move to one end of the order, where they tie with the nearest or the farthest rows.
 */
static int
follow_steps(AbsFormula *formula, AbsRange distances)
{
	const AbsStep *steps = abs_constant_steps(formula);
	AbsRange range = distances;
	const AbsStep *null_clamp = NULL;
	const AbsStep *nan_clamp = NULL;
	int direction = 1;

	for (int i = 0; i < list_length(formula->kinds); i++)
	{
		if (steps == NULL || !abs_match_rankings || abs_step_is_idle(&steps[i]))
			return 0;

		const AbsStep *step = &steps[i];

		if ((step->kind == ABS_OP_GREATEST || step->kind == ABS_OP_LEAST) && null_clamp == NULL)
		{
			null_clamp = step;
			formula->order.nulls_first = (step->kind == ABS_OP_GREATEST) == (direction > 0);
		}
		if (step->kind == ABS_OP_LEAST && nan_clamp == NULL)
		{
			nan_clamp = step;
			formula->order.nans_first = direction < 0;
		}
		direction *= abs_step_direction(step, range);
		range = abs_step_range(step, range);

		/* NULL becomes the operand, though no distance may. */
		if (step == null_clamp || step == nan_clamp)
			range = (AbsRange){Min(range.low, step->operand), Max(range.high, step->operand)};
	}

	/* At the same end, a scan has NULL outermost. */
	if (null_clamp != nan_clamp && formula->order.nulls_first == formula->order.nans_first)
		return 0;
	return direction;
}

bool
abs_match_order(const AbsTarget *target, Expr *key, bool ascends, bool nulls_first,
				AbsFormula *formula)
{
	/* NULLS FIRST on the distance itself was never served, and so is exact. */
	if (!match_formula(target, key, false, formula) || (formula->kinds == NIL && nulls_first))
		return false;
	formula->order = (AbsOrder){.nans_first = !ascends, .nulls_first = nulls_first};
	return follow_steps(formula, target->distances) == (ascends ? 1 : -1);
}

static bool
has_usual_order(Expr *expr, const PathKey *key)
{
	return lookup_type_cache(exprType((Node *) expr), TYPECACHE_BTREE_OPFAMILY)->btree_opf ==
		   key->pk_opfamily;
}

bool
abs_match_pathkey(const AbsTarget *target, PathKey *key, AbsFormula *formula)
{
	const RelOptInfo *rel = target->info->rel;
	EquivalenceClass *class = key->pk_eclass;
	ListCell *cell;

	if (class->ec_has_volatile)
		return false;

	foreach (cell, abs_class_members(class, rel->relid))
	{
		EquivalenceMember *member = lfirst(cell);

		if (bms_equal(member->em_relids, bms_union(rel->relids, target->outer)) &&
			abs_match_order(target, member->em_expr, abs_pathkey_ascends(key), key->pk_nulls_first,
							formula) &&
			has_usual_order(member->em_expr, key))
			return true;
	}
	return false;
}
