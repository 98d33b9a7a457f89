/*
 * inspect.c
 *	  What the functions that take an index have in common.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "build/build.h"
#include "compat.h"
#include "inspect/inspect.h"

static void
refuse_relation(Oid id)
{
	const char *name = get_rel_name(id);

	if (name == NULL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("relation with OID %u does not exist", id)));
	ereport(ERROR,
			(errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("\"%s\" is not an absgraph index", name)));
}

static void
check_privileges(Oid heap_id, bool freeze)
{
	if (freeze && !abs_owns_relation(heap_id, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(heap_id));
	if (pg_class_aclcheck(heap_id, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(heap_id));
	if (check_enable_rls(heap_id, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("permission denied to inspect an index of table \"%s\"",
							   get_rel_name(heap_id)),
						errdetail("The index has rows that row-level security may hide.")));
}

static void
check_readable(Relation rel)
{
	const char *reason = NULL;

	if (rel->rd_indam->ambuild != abs_build)
		refuse_relation(RelationGetRelid(rel));
	if (RELATION_IS_OTHER_TEMP(rel))
		reason = "It is temporary, and belongs to another session.";
	else if (!RelationIsPermanent(rel) && RecoveryInProgress())
		reason = "It is unlogged, and the server is in recovery.";
	else if (!rel->rd_index->indisvalid)
		reason = "It is not valid.";
	if (reason != NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("cannot inspect index \"%s\"", RelationGetRelationName(rel)),
						errdetail_internal("%s", reason)));
}

/*
 * An index's expressions are the owner's code, which must not get the rights of
 * a caller who has more.  Nor may a caller who has fewer get the owner's.
 * Restricting search_path would not be enough for that: inlined SQL functions
 * and PL/pgSQL's variable types stay as the caller's earlier queries bound them.
 */
static Oid
user_for_expressions(Relation heap)
{
	Oid owner = heap->rd_rel->relowner;

	return has_privs_of_role(GetUserId(), owner) ? owner : GetUserId();
}

static void
open_parts(AbsInspection *whole)
{
	ListCell *cell;

	whole->parts = NIL;
	foreach (cell, find_all_inheritors(RelationGetRelid(whole->rel), NoLock, NULL))
	{
		Oid id = lfirst_oid(cell);

		CHECK_FOR_INTERRUPTS();
		if (get_rel_relkind(id) != RELKIND_INDEX)
			continue;

		AbsInspection *part = palloc0(sizeof(AbsInspection));

		part->heap = table_open(IndexGetRelation(id, false), whole->lock);
		part->rel = index_open(id, whole->lock);
		check_readable(part->rel);
		whole->parts = lappend(whole->parts, part);
	}
}

void
abs_inspection_begin(AbsInspection *inspection, Oid index_id, bool freeze)
{
	Oid heap_id = IndexGetRelation(index_id, true);

	if (!OidIsValid(heap_id))
		refuse_relation(index_id);
	check_privileges(heap_id, freeze);

	/* The table first, as everyone else locks them.  A standby allows no stronger lock. */
	inspection->lock = freeze && !RecoveryInProgress() ? ShareLock : AccessShareLock;
	inspection->heap = table_open(heap_id, inspection->lock);
	inspection->rel = index_open(index_id, inspection->lock);
	if (inspection->rel->rd_index->indrelid != heap_id)
		refuse_relation(index_id);
	check_readable(inspection->rel);

	/* They may have changed while we waited. */
	check_privileges(heap_id, freeze);
	open_parts(inspection);

	GetUserIdAndSecContext(&inspection->saved_user, &inspection->saved_security);
	SetUserIdAndSecContext(user_for_expressions(inspection->heap),
						   inspection->saved_security | SECURITY_RESTRICTED_OPERATION);
	inspection->guc_level = NewGUCNestLevel();
	abs_restrict_search_path();
}

void
abs_inspection_end(AbsInspection *inspection)
{
	ListCell *cell;

	AtEOXact_GUC(false, inspection->guc_level);
	SetUserIdAndSecContext(inspection->saved_user, inspection->saved_security);
	foreach (cell, inspection->parts)
	{
		const AbsInspection *part = lfirst(cell);

		index_close(part->rel, inspection->lock);
		table_close(part->heap, inspection->lock);
	}
	index_close(inspection->rel, inspection->lock);
	table_close(inspection->heap, inspection->lock);
}

Datum
abs_result_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls, int count)
{
	TupleDesc descriptor;

	if (get_call_result_type(fcinfo, NULL, &descriptor) != TYPEFUNC_COMPOSITE ||
		descriptor->natts > count)
		elog(ERROR, "function is declared with the wrong result type");
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(descriptor), values,
											 nulls != NULL ? nulls : palloc0(count)));
}
