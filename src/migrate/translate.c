/*
 * translate.c
 *	  pgvector's index options as ours, and back.
 *
 * The option "replaces" records the method and all its options, as in
 * "ivfflat lists 100".  Being part of the index's definition, it is dumped and
 * passed on to partitions.  It has no equals sign or comma, at which programs
 * that read pg_class.reloptions split them.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/reloptions.h"
#include "access/xact.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/guc.h"

#include "migrate/translate.h"
#include "options/options.h"
#include "options/partitioned.h"
#include "options/sizing.h"

static List *
add_option(List *options, const char *name, const char *value)
{
	return lappend(options, makeDefElem(pstrdup(name), (Node *) makeString(pstrdup(value)), -1));
}

static void
check_options(AbsOrigin origin)
{
	const IndexAmRoutine *method =
		GetIndexAmRoutineByAmId(get_index_am_oid(origin.method, false), false);
	Datum options = transformRelOptions((Datum) 0, origin.options, NULL, NULL, false, false);

	index_reloptions(method->amoptions, options, true);
}

List *
abs_translate_options(AbsOrigin origin)
{
	char *record = origin.method;
	int m = ABS_OPTION_UNSET;
	int ef_construction = 0;
	List *options = NIL;
	ListCell *cell;

	check_options(origin);
	foreach (cell, origin.options)
	{
		DefElem *option = lfirst_node(DefElem, cell);
		int value;

		/* All that pgvector has are whole numbers. */
		if (!parse_int(defGetString(option), &value, 0, NULL))
			continue;
		record = psprintf("%s %s %d", record, option->defname, value);
		if (strcmp(option->defname, "m") == 0)
			m = value;
		else if (strcmp(option->defname, "ef_construction") == 0)
			ef_construction = value;
	}

	if (m != ABS_OPTION_UNSET)
		options = add_option(options, "m", psprintf("%d", m));
	if (ef_construction > abs_largest_default_ef_construction(m))
		options = add_option(options, "ef_construction", psprintf("%d", ef_construction));
	options = add_option(options, "exact_radius", "off");
	return add_option(options, "replaces", record);
}

/* The option's validator has seen to its shape. */
static AbsOrigin
parse_record(char *record)
{
	char *rest;
	AbsOrigin origin = {.method = strtok_r(record, " ", &rest)};
	const char *name;
	const char *value;

	while ((name = strtok_r(NULL, " ", &rest)) != NULL &&
		   (value = strtok_r(NULL, " ", &rest)) != NULL)
		origin.options = add_option(origin.options, name, value);
	return origin;
}

AbsOrigin
abs_origin_of(const AbsDefinition *index)
{
	if (index->form != ABS_FORM_ABSGRAPH)
		return (AbsOrigin){.method = index->method, .options = index->options};
	return index->replaces != NULL ? parse_record(pstrdup(index->replaces)) : (AbsOrigin){0};
}

/* ALTER INDEX cannot set an option of a partitioned index. */
void
abs_record_origin(const AbsDefinition *index, AbsOrigin origin)
{
	DefElem *replaces = llast(abs_translate_options(origin));

	LockRelationOid(index->id, AccessExclusiveLock);
	abs_store_options(index->id, list_make1(replaces), false);
	CommandCounterIncrement();
}
