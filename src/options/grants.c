/*
 * grants.c
 *	  Gives a GRANT or REVOKE that was written for release 1.0 its meaning.
 *
 * Release 1.1 renamed three functions to end in "_1_0", and gave their names to
 * successors with more columns, two of them with another argument.  A dump of
 * 1.0 names them as they were.  Overloads cannot bring the old signatures back:
 * calls that leave out the new argument would be ambiguous, as would a cast of
 * the name to regproc, and a REVOKE would leave the successor open.  So such a
 * command is applied to both the renamed function and its successor.
 *
 * This needs the library to be loaded, which a dump's CREATE EXTENSION does.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/extension.h"
#include "funcapi.h"
#include "nodes/makefuncs.h"
#include "parser/parse_func.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"

#include "options/grants.h"

static const char *const renamed[] = {"abs_index_info", "abs_recall", "abs_calibrate"};

static ProcessUtility_hook_type next_hook = NULL;

static bool
was_renamed(const char *name)
{
	for (size_t i = 0; i < lengthof(renamed); i++)
	{
		if (strcmp(renamed[i], name) == 0)
			return true;
	}
	return false;
}

static Oid
look_up(ObjectWithArgs *function)
{
	return LookupFuncWithArgs(OBJECT_ROUTINE, function, true);
}

static bool
is_ours(Oid function)
{
	Oid extension = getExtensionOfObject(ProcedureRelationId, function);

	return OidIsValid(extension) && extension == get_extension_oid("abs", true);
}

static ObjectWithArgs *
signature(List *name, List *types)
{
	ObjectWithArgs *function = makeNode(ObjectWithArgs);

	function->objname = name;
	function->objargs = types;
	return function;
}

/* pg_dump lists the OUT parameters too, which tell the two abs_index_infos apart. */
static bool
lists_columns_of(const ObjectWithArgs *named, Oid function)
{
	TupleDesc columns;

	return get_func_result_type(function, NULL, &columns) == TYPEFUNC_COMPOSITE &&
		   list_length(named->objfuncargs) == list_length(named->objargs) + columns->natts;
}

/* The function as it was named, or both forms if that was a signature of 1.0. */
static List *
functions_meant(ObjectWithArgs *named)
{
	char *name = strVal(llast(named->objname));

	if (named->args_unspecified || !was_renamed(name))
		return list_make1(named);

	ObjectWithArgs *earlier = signature(list_copy(named->objname), named->objargs);

	llast(earlier->objname) = makeString(psprintf("%s_1_0", name));

	Oid earlier_id = look_up(earlier);
	Oid named_id = look_up(named);

	if (!is_ours(earlier_id))
		return list_make1(named);
	if (OidIsValid(named_id))
		return is_ours(named_id) && lists_columns_of(named, earlier_id) ? list_make2(named, earlier)
																		: list_make1(named);

	char *schema = get_namespace_name(get_func_namespace(earlier_id));
	List *types = lappend(list_copy(named->objargs), makeTypeNameFromOid(ANYARRAYOID, -1));

	return list_make2(signature(list_make2(makeString(schema), makeString(name)), types), earlier);
}

static bool
is_grant_on_functions(const Node *statement)
{
	const GrantStmt *grant = (const GrantStmt *) statement;

	return IsA(statement, GrantStmt) && grant->targtype == ACL_TARGET_OBJECT &&
		   (grant->objtype == OBJECT_FUNCTION || grant->objtype == OBJECT_ROUTINE);
}

/* Works on a copy, since the statement may be a cached plan's. */
static PlannedStmt *
with_functions_meant(const PlannedStmt *statement)
{
	PlannedStmt *copy = copyObjectImpl(statement);
	GrantStmt *grant = castNode(GrantStmt, copy->utilityStmt);
	List *functions = NIL;
	ListCell *cell;

	foreach (cell, grant->objects)
		functions = list_concat(functions, functions_meant(lfirst_node(ObjectWithArgs, cell)));
	grant->objects = functions;
	return copy;
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only,
				ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
				DestReceiver *receiver, QueryCompletion *completion)
{
	ProcessUtility_hook_type next = next_hook != NULL ? next_hook : standard_ProcessUtility;

	if (is_grant_on_functions(statement->utilityStmt))
		statement = with_functions_meant(statement);
	next(statement, text, read_only, context, params, environment, receiver, completion);
}

void
abs_grants_init(void)
{
	next_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
