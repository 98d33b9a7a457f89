/*
 * twin.c
 *	  The tie between a stand-in and the absgraph index that has its rows.
 *
 * A stand-in is an index of pgvector's whose predicate is a call of
 * abs_stand_in(), which is always false.  Its twin is an absgraph index that is
 * like it.  The tie is stored nowhere, so nothing has to maintain it: renaming,
 * REINDEX, ALTER COLUMN TYPE, partitions, LIKE and a restore all keep two
 * definitions alike.  An entry in pg_depend would be lost in a dump.
 *
 * The call makes a stand-in depend on abs_pgvector, so it goes with the
 * extension and cannot be restored without it.  That leaves DROP INDEX as the
 * one command that could part the two.  An event trigger sees to it, since that
 * runs whether or not the connection has loaded this library.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_namespace.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"

#include "compat.h"
#include "migrate/twin.h"

/* A partitioned index that still lacks some partitions serves the others. */
static bool
is_in_use(const AbsDefinition *index)
{
	return index->is_valid || index->is_partitioned;
}

static List *
of_form(List *indexes, AbsForm form, List *dropped)
{
	List *found = NIL;
	ListCell *cell;

	foreach (cell, indexes)
	{
		AbsDefinition *index = lfirst(cell);

		if (index->form == form && is_in_use(index) && !list_member_oid(dropped, index->id))
			found = lappend(found, index);
	}
	return found;
}

/* Where a table has several pairs alike, any would do, but the names may tell which is meant. */
typedef enum Closeness
{
	ALIKE,
	REPLACING,
	PREFIXED,
	NAMED_BUT_INVALID,
	NAMED
} Closeness;

static bool
are_named_as_pair(const AbsDefinition *stand_in, const AbsDefinition *twin)
{
	return abs_is_spare_of(twin, stand_in) || abs_is_spare_of(stand_in, twin);
}

static int
closeness(const AbsDefinition *stand_in, const AbsDefinition *twin)
{
	if (are_named_as_pair(stand_in, twin))
		return twin->is_valid ? NAMED : NAMED_BUT_INVALID;
	if (stand_in->is_partition != twin->is_partition || twin->replaces == NULL)
		return ALIKE;
	return strncmp(twin->name, ABS_SPARE_PREFIX, strlen(ABS_SPARE_PREFIX)) == 0 ? PREFIXED
																				: REPLACING;
}

static AbsDefinition *
closest(const AbsDefinition *index, List *candidates)
{
	AbsDefinition *best = NULL;
	int most = -1;
	ListCell *cell;

	foreach (cell, candidates)
	{
		AbsDefinition *other = lfirst(cell);
		int score =
			index->form == ABS_FORM_STAND_IN ? closeness(index, other) : closeness(other, index);

		if (score > most)
		{
			best = other;
			most = score;
		}
	}
	return best;
}

/* The closest pairs are made first, and no two stand-ins get the same twin. */
AbsDefinition *
abs_twin_of(const AbsDefinition *stand_in)
{
	List *alike = abs_indexes_like(stand_in);
	List *stand_ins = of_form(alike, ABS_FORM_STAND_IN, NIL);
	List *twins = of_form(alike, ABS_FORM_ABSGRAPH, NIL);
	ListCell *cell;

	if (!is_in_use(stand_in))
		stand_ins = lappend(stand_ins, (void *) stand_in);
	for (int least = NAMED; least >= ALIKE; least--)
	{
		foreach (cell, stand_ins)
		{
			const AbsDefinition *each = lfirst(cell);
			AbsDefinition *twin = closest(each, twins);

			CHECK_FOR_INTERRUPTS();
			if (twin == NULL || closeness(each, twin) < least)
				continue;
			if (each->id == stand_in->id)
				return twin;
			twins = list_delete_ptr(twins, twin);
			stand_ins = foreach_delete_current(stand_ins, cell);
		}
	}
	return NULL;
}

void
abs_rename_index(const AbsDefinition *index, const char *name)
{
	RenameRelationInternal(index->id, name, true, true);
	CommandCounterIncrement();
}

void
abs_name_other_twins(const AbsDefinition *stand_in)
{
	List *others =
		of_form(abs_indexes_like(stand_in), ABS_FORM_STAND_IN, list_make1_oid(stand_in->id));
	ListCell *cell;

	foreach (cell, others)
	{
		const AbsDefinition *other = lfirst(cell);
		const AbsDefinition *twin = abs_twin_of(other);

		if (twin != NULL && twin->replaces != NULL && !are_named_as_pair(other, twin))
			abs_rename_index(twin, abs_free_spare_name(other->name, other->schema, twin->form));
	}
}

AbsDefinition *
abs_dropped_with(const AbsDefinition *index, List *dropped)
{
	if (index->form == ABS_FORM_PGVECTOR || !is_in_use(index))
		return NULL;
	dropped = lappend_oid(list_copy(dropped), index->id);

	List *alike = abs_indexes_like(index);
	List *stand_ins = of_form(alike, ABS_FORM_STAND_IN, dropped);
	List *twins = of_form(alike, ABS_FORM_ABSGRAPH, dropped);

	if (index->form == ABS_FORM_ABSGRAPH)
		return list_length(stand_ins) > list_length(twins) ? closest(index, stand_ins) : NULL;
	if (list_length(twins) <= list_length(stand_ins))
		return NULL;

	/* An index of the user's own making stays, and so does one that has the application's name. */
	AbsDefinition *twin = closest(index, twins);

	return twin->replaces == NULL || twin->is_partition || abs_is_spare_of(index, twin) ? NULL
																						: twin;
}

AbsDefinition *
abs_index_to_drop(List *name)
{
	Oid id = RangeVarGetRelid(makeRangeVarFromNameList(name), NoLock, true);
	AbsDefinition *index = abs_definition(id);

	if (index == NULL || index->is_partition)
		return NULL;
	return abs_owns_relation(id, GetUserId()) || abs_owns_schema(index->schema, GetUserId()) ? index
																							 : NULL;
}

void
abs_drop_index(const AbsDefinition *index, DropBehavior behavior)
{
	ObjectAddress object;

	ObjectAddressSet(object, RelationRelationId, index->id);
	performDeletion(&object, behavior, 0);
	CommandCounterIncrement();
}

/* Such a command must be the first of its transaction to write. */
static void
refuse_if_it_leaves_stand_in(const AbsDefinition *index)
{
	const AbsDefinition *other = abs_dropped_with(index, NIL);

	if (other != NULL && other->form == ABS_FORM_STAND_IN)
		ereport(ERROR, (errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
						errmsg("cannot drop index \"%s\" concurrently", index->name),
						errdetail("It has the rows of index \"%s\".", other->name),
						errhint("Drop that index first.")));
}

/* The locks are those that the command is about to take. */
static List *
lock_named(const DropStmt *command)
{
	List *named = NIL;
	ListCell *cell;

	foreach (cell, command->objects)
	{
		const AbsDefinition *index = abs_index_to_drop(lfirst(cell));

		if (index == NULL || index->form == ABS_FORM_PGVECTOR)
			continue;
		LockRelationOid(index->table, AccessExclusiveLock);
		if (index->is_partitioned)
			find_all_inheritors(index->table, AccessExclusiveLock, NULL);
		named = lappend_oid(named, index->id);
	}
	return named;
}

/* Runs at the start of each DROP INDEX. */
ABS_SQL_FUNCTION(abs_drop_twins)
{
	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		elog(ERROR, "abs_drop_twins was not called as an event trigger");

	const DropStmt *command = (const DropStmt *) ((EventTriggerData *) fcinfo->context)->parsetree;
	ListCell *cell;

	if (!IsA(command, DropStmt) || command->removeType != OBJECT_INDEX)
		PG_RETURN_VOID();
	if (command->concurrent)
	{
		const AbsDefinition *index = abs_index_to_drop(linitial(command->objects));

		if (index != NULL)
			refuse_if_it_leaves_stand_in(index);
		PG_RETURN_VOID();
	}

	List *named = lock_named(command);

	foreach (cell, named)
	{
		const AbsDefinition *index = abs_definition(lfirst_oid(cell));
		const AbsDefinition *other = index != NULL ? abs_dropped_with(index, named) : NULL;

		if (other == NULL)
			continue;
		ereport(NOTICE, (errmsg("drop cascades to index %s", abs_qualified_name(other->id))));
		abs_drop_index(other, command->behavior);
	}
	PG_RETURN_VOID();
}
