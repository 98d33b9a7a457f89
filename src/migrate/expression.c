/*
 * expression.c
 *	  What becomes of an index's expressions when they are written out and parsed again.
 *
 * The parser flattens an AND or OR that BETWEEN left nested, and moves the cast
 * of an ARRAY[] to its elements.  Folding constants would hide both changes, but
 * would run the table owner's functions for whoever migrates or drops an index.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "migrate/expression.h"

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

static bool
contains_domain(Oid type)
{
	char kind = get_typtype(type);
	Oid element = get_element_type(type);

	check_stack_depth();
	if (OidIsValid(element))
		return contains_domain(element);
	if (kind == TYPTYPE_RANGE)
		return contains_domain(get_range_subtype(type));
	if (kind == TYPTYPE_MULTIRANGE)
		return contains_domain(get_multirange_range(type));
	if (kind != TYPTYPE_COMPOSITE)
		return kind == TYPTYPE_DOMAIN;

	TupleDesc row = lookup_rowtype_tupdesc_copy(type, -1);

	for (int i = 0; i < row->natts; i++)
	{
		const FormData_pg_attribute *field = TupleDescAttr(row, i);

		if (!field->attisdropped && contains_domain(field->atttypid))
			return true;
	}
	return false;
}

static bool
has_domain_constant(Node *node, void *context)
{
	if (node != NULL && IsA(node, Const))
		return contains_domain(((Const *) node)->consttype);
	return expression_tree_walker(node, has_domain_constant, context);
}

bool
abs_has_domain_constant(Node *expression)
{
	return has_domain_constant(expression, NULL);
}
