/*
 * advice.c
 *	  Counts a top-k node's runs, and works out which index its filter lacks.
 *
 * The advice has what a condition compares, and never the value that it is
 * compared with.  Any constant may be a parameter's value, so it has none but
 * typmods, and JSON keys and subscripts that are written in the query.  It comes
 * from anyone's query and an administrator will run it, so it names no function
 * or type but the built-in ones.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/transam.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"

#include "executor/advice.h"
#include "executor/internals.h"
#include "scan/counters.h"

/* Only one such run in so many is looked into, so the usual filter is the likeliest to be. */
#define ADVICE_INTERVAL 20

/* The things compared that no index starts with. */
typedef struct Keys
{
	List *equal;
	List *ranged;
	List *inverted;	   /* for GIN */
	const char *query; /* its text, if it has parameters */
} Keys;

static bool
is_built_in(Oid object)
{
	return object < FirstNormalObjectId;
}

static bool
takes_json_key(Oid function)
{
	switch (function)
	{
		case F_JSON_OBJECT_FIELD:
		case F_JSON_OBJECT_FIELD_TEXT:
		case F_JSON_ARRAY_ELEMENT:
		case F_JSON_ARRAY_ELEMENT_TEXT:
		case F_JSON_EXTRACT_PATH:
		case F_JSON_EXTRACT_PATH_TEXT:
		case F_JSONB_OBJECT_FIELD:
		case F_JSONB_OBJECT_FIELD_TEXT:
		case F_JSONB_ARRAY_ELEMENT:
		case F_JSONB_ARRAY_ELEMENT_TEXT:
		case F_JSONB_EXTRACT_PATH:
		case F_JSONB_EXTRACT_PATH_TEXT:
			return true;
		default:
			return false;
	}
}

/* A value and what selects a part of it or gives it a typmod.  NIL for any other node. */
static List *
value_and_selectors(const Node *node)
{
	const SubscriptingRef *subscript = (const SubscriptingRef *) node;
	const FuncExpr *call = (const FuncExpr *) node;
	const OpExpr *operation = (const OpExpr *) node;

	if (IsA(node, SubscriptingRef))
		return lcons(subscript->refexpr,
					 list_concat_copy(subscript->refupperindexpr, subscript->reflowerindexpr));
	if (IsA(node, FuncExpr) && (takes_json_key(call->funcid) || exprIsLengthCoercion(node, NULL)))
		return call->args;
	if (IsA(node, OpExpr) && takes_json_key(get_opcode(operation->opno)))
		return operation->args;
	return NIL;
}

/* A custom plan has constants for parameters.  Those point to their names, or to nothing. */
static bool
is_literal(const Const *constant, const char *query)
{
	int place = constant->location;

	return query == NULL || (place >= 0 && (size_t) place < strlen(query) &&
							 strchr("'-0123456789", query[place]) != NULL);
}

/* Also numbers the columns of the copy that it is given as an index's expression does. */
static bool
is_unfit(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
	{
		Var *column = (Var *) node;

		column->varno = 1;
		column->varnosyn = 0;
		return column->varattno <= 0;
	}

	bool fit = IsA(node, List) || IsA(node, RelabelType) || IsA(node, CoerceViaIO) ||
			   IsA(node, SubscriptingRef) ||
			   (IsA(node, FuncExpr) && is_built_in(((FuncExpr *) node)->funcid)) ||
			   (IsA(node, OpExpr) && is_built_in(((OpExpr *) node)->opno));

	if (!fit || (!IsA(node, List) && !is_built_in(exprType(node))))
		return true;

	List *parts = value_and_selectors(node);
	ListCell *cell;

	foreach (cell, parts)
	{
		Node *part = lfirst(cell);
		bool is_allowed = cell != list_head(parts) && part != NULL && IsA(part, Const) &&
						  (exprIsLengthCoercion(node, NULL) ||
						   is_literal((Const *) part, ((Keys *) context)->query));

		if (!is_allowed && is_unfit(part, context))
			return true;
	}
	return parts == NIL && expression_tree_walker(node, is_unfit, context);
}

/* Opening the index could mean waiting for its REINDEX. */
static bool
starts_index(Oid id, const Node *key, Oid comparison)
{
	HeapTuple row = SearchSysCacheCopy1(INDEXRELID, ObjectIdGetDatum(id));

	if (!HeapTupleIsValid(row))
		return false;

	Form_pg_index index = (Form_pg_index) GETSTRUCT(row);
	bool isnull;

	if (!index->indisvalid ||
		!op_in_opfamily(comparison, get_opclass_family(get_index_column_opclass(id, 1))))
		return false;
	if (index->indkey.values[0] != InvalidAttrNumber)
		return IsA(key, Var) && ((const Var *) key)->varattno == index->indkey.values[0];

	Datum stored = SysCacheGetAttr(INDEXRELID, row, Anum_pg_index_indexprs, &isnull);
	List *expressions = stringToNode(TextDatumGetCString(stored));

	return equal(key, eval_const_expressions(NULL, linitial(expressions)));
}

static bool
starts_an_index(Relation table, const Node *key, Oid comparison)
{
	ListCell *cell;

	foreach (cell, RelationGetIndexList(table))
	{
		if (starts_index(lfirst_oid(cell), key, comparison))
			return true;
	}
	return false;
}

/* Zero if the type's default class for that method lacks the operator. */
static int
strategy_in(Oid method, const Node *key, Oid comparison)
{
	Oid opclass = GetDefaultOpClass(exprType(key), method);

	return OidIsValid(opclass) ? get_op_opfamily_strategy(comparison, get_opclass_family(opclass))
							   : 0;
}

static void
add_key(Keys *keys, Relation table, const Node *side, Oid comparison)
{
	Node *key = copyObjectImpl(side);

	while (IsA(key, RelabelType))
		key = (Node *) ((RelabelType *) key)->arg;
	if (is_unfit(key, keys) || !contain_var_clause(key) || contain_mutable_functions(key) ||
		starts_an_index(table, key, comparison))
		return;

	int strategy = strategy_in(BTREE_AM_OID, key, comparison);

	if (strategy == BTEqualStrategyNumber)
		keys->equal = list_append_unique(keys->equal, key);
	else if (strategy != 0)
		keys->ranged = list_append_unique(keys->ranged, key);
	else if (strategy_in(GIN_AM_OID, key, comparison) != 0)
		keys->inverted = list_append_unique(keys->inverted, key);
}

static void
add_condition(Keys *keys, Relation table, const Node *condition)
{
	const OpExpr *simple = (const OpExpr *) condition;
	const ScalarArrayOpExpr *any = (const ScalarArrayOpExpr *) condition;

	if (IsA(condition, ScalarArrayOpExpr) && any->useOr && !contain_var_clause(lsecond(any->args)))
		add_key(keys, table, linitial(any->args), any->opno);
	if (!IsA(condition, OpExpr) || list_length(simple->args) != 2)
		return;
	if (!contain_var_clause(lsecond(simple->args)))
		add_key(keys, table, linitial(simple->args), simple->opno);
	else if (!contain_var_clause(linitial(simple->args)))
		add_key(keys, table, lsecond(simple->args), get_commutator(simple->opno));
}

/* Which condition rejects the most is not known here, so one index takes all that it can. */
static char *
missing_index(Relation table, List *conditions, const char *query)
{
	List *context = deparse_context_for(RelationGetRelationName(table), RelationGetRelid(table));
	Keys keys = {.query = query};
	StringInfoData text;
	ListCell *cell;

	foreach (cell, conditions)
		add_condition(&keys, table, lfirst(cell));

	List *ordered = list_concat_unique(keys.equal, keys.ranged);

	initStringInfo(&text);
	foreach (cell, list_truncate(ordered != NIL ? ordered : keys.inverted, INDEX_MAX_KEYS))
	{
		const char *opening = ordered != NIL ? "(" : "USING gin (";
		const char *key = deparse_expression(lfirst(cell), context, false, false);

		appendStringInfoString(&text, text.len == 0 ? opening : ", ");
		appendStringInfoString(&text, IsA(lfirst(cell), Var) ? key : psprintf("(%s)", key));
	}
	if (text.len > 0)
		appendStringInfoChar(&text, ')');
	return text.data;
}

static void
advise(AbsDriver *driver)
{
	MemoryContext caller =
		MemoryContextSwitchTo(driver->css.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
	Relation table = driver->scan.table;
	const EState *estate = driver->css.ss.ps.state;
	bool has_params =
		estate->es_param_list_info != NULL && estate->es_param_list_info->numParams > 0;
	const char *definition =
		missing_index(table, driver->child->plan->qual, has_params ? estate->es_sourceText : NULL);
	AbsAdvice advice = {.indexes = abs_hash_of_indexes(table)};

	if (definition[0] != '\0' && strlcpy(advice.definition, definition, sizeof(advice.definition)) <
									 sizeof(advice.definition))
		abs_store_advice(abs_node_index(driver->child), &advice);
	MemoryContextSwitchTo(caller);
}

void
abs_count_run(AbsDriver *driver)
{
	if (driver->phase == ABS_PHASE_NEW)
		return;

	const AbsProgress *progress = &driver->scan.progress;
	bool unaided = (progress->way == ABS_SORT || progress->sifted) && progress->filter.present &&
				   !progress->filter.plain_reads_matches;
	uint64 count = abs_count_scan(abs_node_index(driver->child), driver->scan.stats, unaided);

	/* A portal can be closed in a failed subtransaction, where the catalogs cannot be read. */
	if (unaided && count % ADVICE_INTERVAL == 0 && IsTransactionState())
		advise(driver);
}
