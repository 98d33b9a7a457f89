/*
 * commands.c
 *	  Carries out an application's commands for pgvector's indexes on ours.
 *
 * Each becomes one or two ordinary commands, which check privileges and fire
 * event triggers as usual.  Where there are two and each commits, their order is
 * such that an interruption leaves the index with the rows.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_utilcmd.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "compat.h"
#include "migrate/commands.h"
#include "migrate/expression.h"
#include "migrate/translate.h"
#include "migrate/twin.h"
#include "options/settings.h"

/* The arguments of ProcessUtility. */
typedef struct Call
{
	PlannedStmt *statement;
	const char *text;
	bool read_only;
	ProcessUtilityContext context;
	ParamListInfo params;
	QueryEnvironment *environment;
	DestReceiver *receiver;
	QueryCompletion *completion;
} Call;

static ProcessUtility_hook_type next_hook = NULL;

static void
run(const Call *call, void *command)
{
	ProcessUtility_hook_type next = next_hook != NULL ? next_hook : standard_ProcessUtility;
	PlannedStmt *statement = palloc(sizeof(PlannedStmt));

	*statement = *call->statement;
	statement->utilityStmt = command;
	next(statement, call->text, call->read_only, call->context, call->params, call->environment,
		 call->receiver, call->completion);
}

/* A concurrent command pops its snapshot, and needs a transaction that has done nothing else. */
static void
run_both(const Call *call, void *first, void *second)
{
	MemoryContext portal_memory = CurrentMemoryContext;

	run(call, first);
	if (ActiveSnapshotSet())
	{
		CommandCounterIncrement();
		run(call, second);
		return;
	}
	CommitTransactionCommand();
	StartTransactionCommand();
	MemoryContextSwitchTo(portal_memory);
	PushActiveSnapshot(GetTransactionSnapshot());
	run(call, second);
	if (ActiveSnapshotSet())
		PopActiveSnapshot();
}

static List *
name_in(Oid schema, char *name)
{
	return list_make2(makeString(get_namespace_name_or_temp(schema)), makeString(name));
}

/* A stand-in, or an index that the user has left empty by hand. */
static bool
holds_no_rows(const Node *predicate)
{
	if (predicate != NULL && IsA(predicate, FuncExpr))
		return ((const FuncExpr *) predicate)->funcid == abs_stand_in_function();
	return abs_is_never_true(predicate);
}

/* InvalidOid for a key that pgvector is about to refuse. */
static Oid
opclass_of_key(const IndexStmt *parsed, Oid table)
{
	const IndexElem *key = linitial_node(IndexElem, parsed->indexParams);
	Oid method = get_index_am_oid(parsed->accessMethod, false);

	if (key->opclassopts != NIL)
		return InvalidOid;
	if (key->opclass != NIL)
		return get_opclass_oid(method, key->opclass, true);

	Oid type =
		key->name != NULL ? get_atttype(table, get_attnum(table, key->name)) : exprType(key->expr);

	return OidIsValid(type) ? GetDefaultOpClass(type, method) : InvalidOid;
}

static bool
may_use_schema(Oid schema)
{
	if (abs_schema_aclcheck(schema, GetUserId(), ACL_USAGE) == ACLCHECK_OK)
		return true;
	ereport(
		WARNING,
		(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE), errmsg("the index is left to pgvector"),
		 errdetail("An absgraph index needs USAGE on schema \"%s\".", get_namespace_name(schema))));
	return false;
}

/* The command for absgraph, or NULL if that cannot serve. */
static IndexStmt *
for_absgraph(const IndexStmt *command, Oid table, const char *text)
{
	const IndexStmt *parsed = transformIndexStmt(table, copyObjectImpl(command), text);
	Oid theirs = opclass_of_key(parsed, table);

	if (!OidIsValid(theirs) || holds_no_rows(parsed->whereClause))
		return NULL;

	Oid ours = abs_matching_opclass(theirs, ABS_METHOD);
	HeapTuple row = SearchSysCacheCopy1(CLAOID, ObjectIdGetDatum(ours));

	if (!HeapTupleIsValid(row))
		return NULL;

	Form_pg_opclass opclass = (Form_pg_opclass) GETSTRUCT(row);
	IndexStmt *copy = copyObjectImpl(command);

	if (!may_use_schema(opclass->opcnamespace))
		return NULL;
	copy->options = abs_translate_options((AbsOrigin){copy->accessMethod, copy->options});
	copy->accessMethod = pstrdup(ABS_METHOD);
	linitial_node(IndexElem, copy->indexParams)->opclass =
		name_in(opclass->opcnamespace, NameStr(opclass->opcname));
	return copy;
}

/* An argument of another type could select someone's overload. */
static List *
as_booleans(List *arguments)
{
	ListCell *cell;

	foreach (cell, arguments)
	{
		TypeCast *cast = makeNode(TypeCast);

		cast->arg = lfirst(cell);
		cast->typeName = makeTypeNameFromOid(BOOLOID, -1);
		cast->location = -1;
		lfirst(cell) = cast;
	}
	return arguments;
}

static IndexStmt *
as_stand_in(const IndexStmt *command)
{
	Oid function = abs_stand_in_function();

	if (!OidIsValid(function))
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("a stand-in needs a newer version of extension \"abs_pgvector\""),
						errhint("Run ALTER EXTENSION abs_pgvector UPDATE.")));

	IndexStmt *copy = copyObjectImpl(command);
	List *name = name_in(get_func_namespace(function), get_func_name(function));
	List *arguments = copy->whereClause != NULL ? list_make1(copy->whereClause) : NIL;

	/* CREATE TABLE LIKE passes on a command that has been analyzed. */
	if (copy->transformed)
		copy->whereClause = (Node *) makeFuncExpr(function, BOOLOID, arguments, InvalidOid,
												  InvalidOid, COERCE_EXPLICIT_CALL);
	else
		copy->whereClause =
			(Node *) makeFuncCall(name, as_booleans(arguments), COERCE_EXPLICIT_CALL, -1);
	return copy;
}

/* As the command is about to. */
static Oid
lock_table(const IndexStmt *command)
{
	return RangeVarGetRelidExtended(command->relation,
									command->concurrent ? ShareUpdateExclusiveLock : ShareLock, 0,
									RangeVarCallbackOwnsRelation, NULL);
}

/* A migration's own command has the table owner's expressions, and a superuser runs it. */
static void
create_for_migration(const Call *call, const IndexStmt *command)
{
	run(call, abs_parse_index(lock_table(command), command, call->text));
}

/* Each function below returns false if it leaves the command to run as it is. */

static bool
create_index(const Call *call, const IndexStmt *command)
{
	if (!abs_is_pgvector_method(command->accessMethod) || list_length(command->indexParams) != 1 ||
		command->indexIncludingParams != NIL || command->unique ||
		!OidIsValid(get_index_am_oid(command->accessMethod, true)))
		return false;

	Oid table = lock_table(command);
	Oid schema = get_rel_namespace(table);

	/* It will be skipped or refused. */
	if (command->idxname != NULL && OidIsValid(get_relname_relid(command->idxname, schema)))
		return false;

	IndexStmt *ours = for_absgraph(command, table, call->text);

	if (ours == NULL)
		return false;
	if (abs_replace_pgvector == ABS_REPLACE_ON)
	{
		ereport(NOTICE, (errmsg("using absgraph in place of %s", command->accessMethod),
						 errdetail("abs.replace_pgvector is on.")));
		run(call, ours);
		return true;
	}

	IndexStmt *stand_in = as_stand_in(command);
	const char *name = command->idxname != NULL ? command->idxname : command->relation->relname;

	ours->idxname = abs_free_spare_name(name, schema, ABS_FORM_ABSGRAPH);
	ereport(NOTICE, (errmsg("the %s index stays empty, and absgraph index \"%s\" takes its rows",
							command->accessMethod, ours->idxname),
					 errdetail("abs.replace_pgvector is stand_in.")));

	/* The first takes the names that partitions' indexes would have had. */
	if (command->concurrent)
		run_both(call, ours, stand_in);
	else
		run_both(call, stand_in, ours);
	return true;
}

/* The event trigger in twin.c cannot commit, and so drops nothing concurrently. */
static bool
drop_index_concurrently(const Call *call, DropStmt *command)
{
	if (command->removeType != OBJECT_INDEX || !command->concurrent ||
		list_length(command->objects) != 1)
		return false;

	const AbsDefinition *index = abs_index_to_drop(linitial(command->objects));
	const AbsDefinition *other = index != NULL ? abs_dropped_with(index, NIL) : NULL;

	if (other == NULL)
		return false;

	DropStmt *drop_other = copyObjectImpl(command);

	drop_other->objects = list_make1(name_in(other->schema, other->name));
	drop_other->missing_ok = true;
	ereport(NOTICE, (errmsg("drop cascades to index %s", abs_qualified_name(other->id))));
	if (other->form == ABS_FORM_STAND_IN)
		run_both(call, drop_other, command);
	else
		run_both(call, command, drop_other);
	return true;
}

static AbsDefinition *
twin_of_named(const RangeVar *name)
{
	const AbsDefinition *index = abs_definition(RangeVarGetRelid(name, NoLock, true));

	return index != NULL && index->form == ABS_FORM_STAND_IN ? abs_twin_of(index) : NULL;
}

static RangeVar *
range_var(const AbsDefinition *index)
{
	return makeRangeVarFromNameList(name_in(index->schema, index->name));
}

static PartitionCmd *
attachment(const AlterTableStmt *command)
{
	const AlterTableCmd *action = linitial_node(AlterTableCmd, command->cmds);

	return command->objtype == OBJECT_INDEX && action->subtype == AT_AttachPartition
			   ? castNode(PartitionCmd, action->def)
			   : NULL;
}

static bool
has_partition_on(const AbsDefinition *parent, Oid table_id)
{
	Relation table = relation_open(table_id, NoLock);
	bool found = OidIsValid(index_get_partition(table, parent->id));

	relation_close(table, NoLock);
	return found;
}

/* When one stand-in is attached to another, so are their twins. */
static bool
attach_index(const Call *call, AlterTableStmt *command)
{
	if (attachment(command) == NULL)
		return false;

	AlterTableStmt *copy = copyObjectImpl(command);

	run(call, command);
	CommandCounterIncrement();

	const AbsDefinition *parent = twin_of_named(copy->relation);
	const AbsDefinition *child = parent != NULL ? twin_of_named(attachment(copy)->name) : NULL;

	if (child != NULL && !child->is_partition && !has_partition_on(parent, child->table))
	{
		copy->relation = range_var(parent);
		attachment(copy)->name = range_var(child);
		run(call, copy);
	}
	return true;
}

static bool
carry_out(const Call *call, Node *command)
{
	/* pg_upgrade is about to put the old files under the indexes that it defines. */
	if (IsBinaryUpgrade || XactReadOnly || IsInParallelMode())
		return false;
	if (IsA(command, IndexStmt) && abs_is_migrating)
	{
		create_for_migration(call, (IndexStmt *) command);
		return true;
	}
	if (IsA(command, IndexStmt) && abs_replace_pgvector != ABS_REPLACE_OFF)
		return create_index(call, (IndexStmt *) command);
	if (IsA(command, AlterTableStmt) && abs_replace_pgvector == ABS_REPLACE_STAND_IN)
		return attach_index(call, (AlterTableStmt *) command);
	if (IsA(command, DropStmt))
		return drop_index_concurrently(call, (DropStmt *) command);
	return false;
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only,
				ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
				DestReceiver *receiver, QueryCompletion *completion)
{
	Call call = {statement, text, read_only, context, params, environment, receiver, completion};
	ProcessUtility_hook_type next = next_hook != NULL ? next_hook : standard_ProcessUtility;

	if (!carry_out(&call, statement->utilityStmt))
		next(statement, text, read_only, context, params, environment, receiver, completion);
}

void
abs_commands_init(void)
{
	next_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
