/*
 * partitioned.c
 *	  Changes the options of a partitioned index and all its partitions.
 *
 * PostgreSQL refuses ALTER INDEX SET for a partitioned index, though it copies
 * that index's options to each new partition.  A hook carries the command out,
 * but only if this library was loaded before it began.  The function always works.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/reloptions.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/indexing.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "options/ddl.h"
#include "options/options.h"
#include "options/partitioned.h"

static ProcessUtility_hook_type next_hook = NULL;

static bool
is_absgraph_index(Oid index)
{
	HeapTuple row = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(index));

	return HeapTupleIsValid(row) && abs_is_absgraph_index(row);
}

void
abs_store_options(Oid index, List *options, bool reset)
{
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple row = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(index));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for relation %u", index);

	int column = Anum_pg_class_reloptions;
	bool isnull;
	Datum value = SysCacheGetAttr(RELOID, row, column, &isnull);

	value = transformRelOptions(isnull ? (Datum) 0 : value, options, NULL, NULL, false, reset);
	abs_parse_options(value, true);
	isnull = value == (Datum) 0;
	row = heap_modify_tuple_by_cols(row, RelationGetDescr(catalog), 1, &column, &value, &isnull);
	CatalogTupleUpdate(catalog, &row->t_self, row);
	InvokeObjectPostAlterHook(RelationRelationId, index, 0);
	table_close(catalog, RowExclusiveLock);
}

/* Raises an error unless it is an absgraph index of the user's. */
static Oid
table_of_own_index(Oid index)
{
	Oid table = IndexGetRelation(index, true);

	if (!OidIsValid(table) || !is_absgraph_index(index))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("%s is not an absgraph index",
							   DatumGetCString(DirectFunctionCall1(regclassout, index)))));
	if (!abs_owns_relation(index, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(index));
	return table;
}

static void
change_options(Oid index, List *options, bool reset)
{
	PreventCommandIfReadOnly("ALTER INDEX");
	PreventCommandIfParallelMode("ALTER INDEX");

	Oid table = table_of_own_index(index);
	LOCKMODE lock = Max(AlterTableGetRelOptionsLockLevel(options), ShareUpdateExclusiveLock);
	ListCell *cell;

	/* This keeps out new partitions, and vacuum, which updates the same rows in place. */
	LockRelationOid(table, ShareUpdateExclusiveLock);
	if (get_rel_relkind(index) == RELKIND_PARTITIONED_INDEX)
		find_all_inheritors(table, ShareUpdateExclusiveLock, NULL);
	LockRelationOid(index, lock);

	/* It may have been dropped, or changed hands, during the wait. */
	table_of_own_index(index);
	foreach (cell, find_all_inheritors(index, lock, NULL))
	{
		CHECK_FOR_INTERRUPTS();
		abs_store_options(lfirst_oid(cell), options, reset);
	}
	CommandCounterIncrement();
}

ABS_SQL_FUNCTION(abs_set_option)
{
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("the index and the option's name must not be null")));

	String *value = PG_ARGISNULL(2) ? NULL : makeString(text_to_cstring(PG_GETARG_TEXT_PP(2)));
	DefElem *option = makeDefElem(text_to_cstring(PG_GETARG_TEXT_PP(1)), (Node *) value, -1);

	change_options(PG_GETARG_OID(0), list_make1(option), value == NULL);
	PG_RETURN_VOID();
}

/* The partitioned absgraph index whose options a command changes, if it does only that. */
static Oid
index_to_alter(const Node *statement)
{
	const AlterTableStmt *command = (const AlterTableStmt *) statement;
	ListCell *cell;

	if (!IsA(statement, AlterTableStmt) || command->objtype != OBJECT_INDEX)
		return InvalidOid;
	foreach (cell, command->cmds)
	{
		AlterTableType type = lfirst_node(AlterTableCmd, cell)->subtype;

		if (type != AT_SetRelOptions && type != AT_ResetRelOptions)
			return InvalidOid;
	}

	Oid index = RangeVarGetRelid(command->relation, NoLock, true);

	return get_rel_relkind(index) == RELKIND_PARTITIONED_INDEX && is_absgraph_index(index)
			   ? index
			   : InvalidOid;
}

static void
process_utility(PlannedStmt *statement, const char *text, bool read_only,
				ProcessUtilityContext context, ParamListInfo params, QueryEnvironment *environment,
				DestReceiver *receiver, QueryCompletion *completion)
{
	ProcessUtility_hook_type next = next_hook != NULL ? next_hook : standard_ProcessUtility;
	Oid index = index_to_alter(statement->utilityStmt);
	ListCell *cell;

	if (!OidIsValid(index))
	{
		next(statement, text, read_only, context, params, environment, receiver, completion);
		return;
	}
	foreach (cell, castNode(AlterTableStmt, statement->utilityStmt)->cmds)
	{
		const AlterTableCmd *action = lfirst_node(AlterTableCmd, cell);

		change_options(index, castNode(List, action->def), action->subtype == AT_ResetRelOptions);
	}
}

void
abs_partitioned_init(void)
{
	next_hook = ProcessUtility_hook;
	ProcessUtility_hook = process_utility;
}
