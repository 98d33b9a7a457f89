/*
 * switch.c
 *	  abs_switch_index(), which gives an application's name to the form that was built for it.
 *
 * It builds nothing, so its exclusive lock is brief.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "commands/comment.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "migrate/steps.h"
#include "migrate/translate.h"
#include "migrate/twin.h"

static void
check_owner(Oid table, Oid index)
{
	if (!abs_owns_relation(table, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(index));
}

/* The table may change hands during the wait for its lock. */
static AbsDefinition *
lock_index(Oid id)
{
	Oid table = IndexGetRelation(id, true);
	const char *reason = NULL;

	if (OidIsValid(table))
	{
		check_owner(table, id);
		LockRelationOid(table, AccessExclusiveLock);
		check_owner(table, id);
	}

	AbsDefinition *index = abs_definition(id);

	if (index == NULL || !abs_is_migrated(index, &reason))
		ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
						errmsg("%s is not an index that can be migrated", abs_qualified_name(id)),
						reason != NULL ? errdetail_internal("%s", reason) : 0));
	if (index->is_partitioned)
		find_all_inheritors(table, AccessExclusiveLock, NULL);
	return index;
}

/* The index's valid counterpart of that form. */
static const AbsDefinition *
built(const AbsDefinition *index, AbsForm form)
{
	AbsDefinition *other;

	if (index->form == form)
		return index;

	const char *name = abs_spare_name(index, form, &other);

	if (index->form == ABS_FORM_STAND_IN && form == ABS_FORM_ABSGRAPH)
		other = abs_twin_of(index);
	if (other == NULL || !other->is_valid || other->is_partition)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("cannot switch index \"%s\"", index->name),
						errdetail("Index \"%s\" has not been built.", name),
						errhint("Run what abs_migrate_statements() lists now.")));
	return other;
}

/* The old index is left with a spare's name. */
static void
hand_over(const AbsDefinition *old, const AbsDefinition *heir)
{
	char *comment = GetComment(old->id, RelationRelationId, 0);

	if (heir->form == ABS_FORM_ABSGRAPH && heir->replaces == NULL)
		abs_record_origin(heir, abs_origin_of(old));
	abs_rename_index(old, abs_free_spare_name(old->name, old->schema, old->form));
	abs_rename_index(heir, old->name);
	CreateComments(heir->id, RelationRelationId, 0, comment);
	CreateComments(old->id, RelationRelationId, 0, NULL);
}

static void
hand_over_tree(const AbsDefinition *old, const AbsDefinition *heir)
{
	List *heirs = abs_partition_tree(heir);
	ListCell *old_cell;
	ListCell *heir_cell;

	foreach (old_cell, abs_partition_tree(old))
	{
		const AbsDefinition *member = lfirst(old_cell);

		CHECK_FOR_INTERRUPTS();
		foreach (heir_cell, heirs)
		{
			if (((const AbsDefinition *) lfirst(heir_cell))->table == member->table)
				hand_over(member, lfirst(heir_cell));
		}
	}
	CommandCounterIncrement();
}

/* An absgraph index stays for as long as a stand-in needs it. */
static void
drop_unless_needed(const AbsDefinition *index)
{
	if (index->form != ABS_FORM_ABSGRAPH || abs_dropped_with(index, NIL) == NULL)
		abs_drop_index(index, DROP_RESTRICT);
}

/* The twins, of any name, that a stand-in leaves behind on taking that form. */
static List *
old_twins(const AbsDefinition *stand_in, AbsForm form)
{
	AbsDefinition *own = form == ABS_FORM_PGVECTOR ? abs_dropped_with(stand_in, NIL) : NULL;
	List *twins = own != NULL ? list_make1(own) : NIL;
	ListCell *cell;

	foreach (cell, abs_indexes_like(stand_in))
	{
		AbsDefinition *other = lfirst(cell);

		if (other->replaces != NULL && other->is_partitioned && !other->is_partition &&
			!other->is_valid)
			twins = lappend(twins, other);
	}
	return twins;
}

ABS_SQL_FUNCTION(abs_switch_index)
{
	AbsForm form = abs_form_for(abs_parse_replace_mode(text_to_cstring(PG_GETARG_TEXT_PP(1))));

	PreventCommandIfReadOnly("abs_switch_index()");

	const AbsDefinition *old = lock_index(PG_GETARG_OID(0));
	const AbsDefinition *heir = built(old, form);
	const AbsDefinition *with_rows =
		form == ABS_FORM_STAND_IN ? built(old, ABS_FORM_ABSGRAPH) : heir;
	List *others = lappend(abs_spares_of(old), (void *) old);
	ListCell *cell;

	if (old->form == ABS_FORM_STAND_IN)
		others = list_concat(others, old_twins(old, form));

	/* Once this twin has the application's name, nothing else would tell it from theirs. */
	if (old->form == ABS_FORM_STAND_IN && form == ABS_FORM_ABSGRAPH)
		abs_name_other_twins(old);
	if (heir != old)
		hand_over_tree(old, heir);

	/* Stand-ins go before the indexes that they need. */
	for (int doomed = 0; doomed < ABS_FORMS; doomed++)
	{
		foreach (cell, others)
		{
			const AbsDefinition *other = abs_definition(((const AbsDefinition *) lfirst(cell))->id);

			if (other != NULL && (int) other->form == doomed && other->id != heir->id &&
				other->id != with_rows->id)
				drop_unless_needed(other);
		}
	}
	PG_RETURN_VOID();
}
