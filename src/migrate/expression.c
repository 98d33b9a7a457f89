/*
 * expression.c
 *	  What becomes of an index's expressions when they are written out and parsed again.
 *
 * The parser flattens an AND or OR that BETWEEN left nested, and moves the cast
 * of an ARRAY[] to its elements.  Folding constants would hide both changes, but
 * would run the table owner's functions for whoever migrates or drops an index.
 */
#include "postgres.h"

#include "catalog/objectaccess.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_utilcmd.h"
#include "utils/lsyscache.h"

#include "migrate/expression.h"

static object_access_hook_type next_hook = NULL;
static bool is_parsing = false;

static Node *
with_element(Node *cast, void *element)
{
	if (cast != NULL && IsA(cast, CaseTestExpr))
		return element;
	return expression_tree_mutator(cast, with_element, element);
}

static Node *
cast_elements(const ArrayCoerceExpr *cast)
{
	ArrayExpr *array = copyObjectImpl(cast->arg);
	ListCell *cell;

	array->array_typeid = cast->resulttype;
	array->array_collid = cast->resultcollid;
	array->element_typeid = get_element_type(cast->resulttype);
	foreach (cell, array->elements)
		lfirst(cell) = with_element((Node *) cast->elemexpr, lfirst(cell));
	return (Node *) array;
}

static void
flatten(BoolExpr *outer)
{
	List *flat = NIL;
	ListCell *cell;

	foreach (cell, outer->args)
	{
		BoolExpr *inner = lfirst(cell);

		if (IsA(inner, BoolExpr) && inner->boolop == outer->boolop)
			flat = list_concat(flat, inner->args);
		else
			flat = lappend(flat, inner);
	}
	outer->args = flat;
}

/* Only for comparing. */
static Node *
normal_form(Node *node, void *context)
{
	if (node == NULL)
		return NULL;
	if (IsA(node, ArrayCoerceExpr) && IsA(((ArrayCoerceExpr *) node)->arg, ArrayExpr))
		node = cast_elements((ArrayCoerceExpr *) node);
	node = expression_tree_mutator(node, normal_form, context);

	/* A cast that was moved may lack its collation, which whatever uses it also records. */
	if (IsA(node, RelabelType))
		((RelabelType *) node)->resultcollid = InvalidOid;
	if (is_andclause(node) || is_orclause(node))
		flatten((BoolExpr *) node);
	return node;
}

bool
abs_expressions_match(Node *a, Node *b)
{
	return equal(normal_form(a, NULL), normal_form(b, NULL));
}

static void
object_accessed(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (access == OAT_FUNCTION_EXECUTE && is_parsing)
		ereport(ERROR, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
						errmsg("a constant in the index's definition would run the checks of a "
							   "domain")));
	if (next_hook != NULL)
		next_hook(access, catalog, object, column, argument);
}

/*
 * CREATE INDEX is parsed as its caller, and only then run as the table's owner.
 * Parsing reads each constant, and so runs the checks of any domain within its
 * type.  To look at the types beforehand would not do, since no lock keeps their
 * owner from giving a name to another.  But the executor reports each function
 * that a check calls, before it runs any.
 */
IndexStmt *
abs_parse_index(Oid table, const IndexStmt *command, const char *text)
{
	IndexStmt *volatile parsed = NULL;

	is_parsing = true;
	PG_TRY();
	{
		parsed = transformIndexStmt(table, copyObjectImpl(command), text);
	}
	PG_FINALLY();
	{
		is_parsing = false;
	}
	PG_END_TRY();
	return parsed;
}

void
abs_expression_init(void)
{
	next_hook = object_access_hook;
	object_access_hook = object_accessed;
}
