/*
 * migrate.c
 *	  abs_migrate() and abs_migrate_statements().
 *
 * The procedure runs what the function lists, less CONCURRENTLY, which no
 * procedure can use.  It commits after each statement if it may.  That keeps what
 * has been built, and gives up a build's lock before the switch asks for a
 * stronger one, which would deadlock with any transaction that has read the
 * table and waits to write it.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/namespace.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "tcop/pquery.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/guc.h"

#include "compat.h"
#include "migrate/preload.h"
#include "migrate/steps.h"

typedef struct Work
{
	AbsReplaceMode mode;
	List *settings; /* statements */
	List *indexes;	/* OIDs of those with something left to do */
} Work;

/* With none given, a database keeps its stand-ins, also after a restore has lost its settings. */
static AbsReplaceMode
chosen_mode(FunctionCallInfo fcinfo, List *indexes)
{
	ListCell *cell;

	if (!PG_ARGISNULL(0))
		return abs_parse_replace_mode(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	if (abs_replace_pgvector != ABS_REPLACE_OFF)
		return abs_replace_pgvector;
	foreach (cell, indexes)
	{
		const AbsDefinition *index = abs_definition(lfirst_oid(cell));

		if (index != NULL && index->form == ABS_FORM_STAND_IN)
			return ABS_REPLACE_STAND_IN;
	}
	return ABS_REPLACE_ON;
}

/* One index that cannot be moved must not hold up the others.  Returns the error, or NULL. */
static ErrorData *
try_to(void (*action)(void *), void *argument)
{
	MemoryContext memory = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(memory);
	PG_TRY();
	{
		action(argument);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(memory);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(memory);
	CurrentResourceOwner = owner;
	if (error != NULL && error->sqlerrcode == ERRCODE_QUERY_CANCELED)
		ReThrowError(error);
	return error;
}

typedef struct Listing
{
	Oid id;
	AbsReplaceMode mode;
	bool concurrent;
	List *statements;
	const char *reason;
} Listing;

static void
list_statements(void *argument)
{
	Listing *listing = argument;
	const AbsDefinition *index = abs_definition(listing->id);
	int guc_level = abs_use_catalog_path();

	if (index != NULL && abs_is_migrated(index, &listing->reason))
		listing->statements = abs_index_statements(index, listing->mode, listing->concurrent);
	if (index != NULL && index->form == abs_form_for(listing->mode))
		listing->reason = NULL;
	AtEOXact_GUC(true, guc_level);
}

/* Whether an error lies in an index's definition. */
static bool
is_of_definition(const ErrorData *error)
{
	int category = ERRCODE_TO_CATEGORY(error->sqlerrcode);

	return category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
		   category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION;
}

/* Gives a notice if the index needs statements and can have none. */
static List *
statements_for(Oid id, AbsReplaceMode mode, bool concurrent)
{
	Listing listing = {.id = id, .mode = mode, .concurrent = concurrent};
	ErrorData *error = try_to(list_statements, &listing);

	if (error != NULL && !is_of_definition(error))
		ReThrowError(error);
	if (error != NULL)
		listing.reason = psprintf("It cannot be rebuilt: %s.", error->message);
	if (listing.statements == NIL && listing.reason != NULL)
		ereport(NOTICE, (errmsg("index %s stays as it is", abs_qualified_name(id)),
						 errdetail_internal("%s", listing.reason)));
	return listing.statements;
}

static Work
find_work(FunctionCallInfo fcinfo)
{
	if (!superuser())
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("must be superuser to migrate a database")));

	List *indexes = abs_list_indexes();
	Work work = {.mode = chosen_mode(fcinfo, indexes)};
	ListCell *cell;

	work.settings = abs_setting_statements(work.mode);
	foreach (cell, indexes)
	{
		Oid id = lfirst_oid(cell);

		CHECK_FOR_INTERRUPTS();
		if (statements_for(id, work.mode, false) != NIL)
			work.indexes = lappend_oid(work.indexes, id);
	}
	return work;
}

static void
return_statements(ReturnSetInfo *result, List *statements)
{
	ListCell *cell;

	foreach (cell, statements)
	{
		Datum value = CStringGetTextDatum(psprintf("%s;", (const char *) lfirst(cell)));
		bool isnull = false;

		tuplestore_putvalues(result->setResult, result->setDesc, &value, &isnull);
	}
}

/*
 * Gives an index's statements the settings that execute() does, if it has expressions.  Those
 * name built-in operators with no schema, and a user's may be a closer match.  The list may be
 * run in a connection that has not loaded this library.
 */
static List *
with_safe_settings(Oid id, List *statements)
{
	const AbsDefinition *index = abs_definition(id);

	if (index == NULL)
		return NIL;
	if (index->expression == NULL && index->predicate == NULL)
		return statements;
	statements =
		list_concat(list_make3("LOAD '" ABS_LIBRARY "'", "SET " ABS_MIGRATING_SETTING " = on",
							   "SET search_path = " ABS_CATALOG_PATH),
					statements);
	statements = lappend(statements, "RESET " ABS_MIGRATING_SETTING);
	return lappend(statements, psprintf("SELECT pg_catalog.set_config('search_path', %s, false)",
										quote_literal_cstr(namespace_search_path)));
}

ABS_SQL_FUNCTION(abs_migrate_statements)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	ListCell *cell;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	SPI_connect();

	Work work = find_work(fcinfo);

	return_statements(result, work.settings);
	foreach (cell, work.indexes)
	{
		List *statements = statements_for(lfirst_oid(cell), work.mode, true);

		return_statements(result, with_safe_settings(lfirst_oid(cell), statements));
	}
	SPI_finish();
	return (Datum) 0;
}

static void
execute(void *statement)
{
	int guc_level = NewGUCNestLevel();

	set_config_option(ABS_MIGRATING_SETTING, "on", PGC_SUSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
					  0, false);
	abs_execute(statement);
	AtEOXact_GUC(true, guc_level);
}

static void
commit(void)
{
	SPI_commit();
	EnsurePortalSnapshotExists();
}

/* Hours may have passed since the work was found, so this looks again. */
static bool
migrate_index(const Work *work, int place, bool may_commit)
{
	Oid id = list_nth_oid(work->indexes, place);
	List *statements = statements_for(id, work->mode, false);
	ListCell *cell;

	if (statements == NIL)
		return true;

	const char *name = abs_qualified_name(id);

	ereport(NOTICE,
			(errmsg("migrating index %s (%d of %d)", name, place + 1, list_length(work->indexes))));
	foreach (cell, statements)
	{
		const ErrorData *error = try_to(execute, lfirst(cell));

		if (error != NULL)
		{
			ereport(WARNING, (errcode(error->sqlerrcode),
							  errmsg("could not migrate index %s: %s", name, error->message)));
			return false;
		}
		if (may_commit)
			commit();
	}
	return true;
}

ABS_SQL_FUNCTION(abs_migrate)
{
	const CallContext *call = (const CallContext *) fcinfo->context;
	bool may_commit = call != NULL && IsA(call, CallContext) && !call->atomic;
	int failures = 0;
	ListCell *cell;

	PreventCommandIfReadOnly("abs_migrate()");
	SPI_connect_ext(may_commit ? SPI_OPT_NONATOMIC : 0);

	Work work = find_work(fcinfo);

	/* These come first, so that new connections make no more work meanwhile. */
	foreach (cell, work.settings)
		abs_execute(lfirst(cell));
	if (may_commit)
		commit();

	for (int i = 0; i < list_length(work.indexes); i++)
		failures += !migrate_index(&work, i, may_commit);
	if (failures > 0)
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				 errmsg("could not migrate %d of %d indexes", failures, list_length(work.indexes)),
				 errdetail("They are still in use. The warnings say why."),
				 errhint("Call abs_migrate again when that is put right.")));
	SPI_finish();
	PG_RETURN_VOID();
}
