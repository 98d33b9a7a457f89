/*
 * preload.c
 *	  The settings that keep a database migrated.
 *
 * CREATE INDEX USING hnsw gives PostgreSQL no cause to load this library, so a
 * migrated database has it in session_preload_libraries.  Two things about that
 * setting need care.  A database's value hides the server's, which must be
 * copied into it.  And nobody can connect once a library that it names is gone,
 * so the entry leaves with the extension.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_extension.h"
#include "commands/dbcommands.h"
#include "commands/extension.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/varlena.h"

#include "migrate/catalog.h"
#include "migrate/preload.h"

#define PRELOAD "session_preload_libraries"

/* The values of one setting that apply in this database. */
#define STORED(name)                                                                               \
	"SELECT substr(entry, strpos(entry, '=') + 1), setrole::regrole "                              \
	"FROM pg_db_role_setting, unnest(setconfig) AS entry "                                         \
	"WHERE split_part(entry, '=', 1) = '" name "' AND (setdatabase = 0 OR setdatabase = "          \
	"(SELECT oid FROM pg_database WHERE datname = current_database()))"
#define FOR_DATABASE " AND setrole = 0 AND setdatabase <> 0"
#define FOR_ALL " AND setrole = 0 AND setdatabase = 0"
#define FOR_ROLES " AND setrole <> 0"

static object_access_hook_type next_hook = NULL;

static char *
result_value(uint64 row, int column)
{
	return SPI_getvalue(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, column);
}

/* NULL if there is no row. */
static char *
first_value(const char *query)
{
	abs_execute(query);
	return SPI_processed > 0 ? result_value(0, 1) : NULL;
}

/* What the database would have with no value of its own. */
static char *
inherited_libraries(void)
{
	char *value = first_value(STORED(PRELOAD) FOR_ALL);

	if (value == NULL)
		value = first_value("SELECT reset_val FROM pg_settings WHERE name = '" PRELOAD "' "
							"AND source IN ('default', 'configuration file', 'command line')");

	/* This connection got its value from elsewhere. */
	if (value == NULL)
		value = first_value("SELECT setting FROM pg_file_settings WHERE lower(name) = '" PRELOAD
							"' ORDER BY seqno DESC");
	return value != NULL ? value : "";
}

/* The other libraries in such a list, as the arguments of a SET. */
static char *
others_in(const char *value, bool *has_ours)
{
	StringInfoData others;
	List *paths;
	ListCell *cell;

	if (!SplitDirectoriesString(pstrdup(value), ',', &paths))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("invalid list of libraries: \"%s\"", value)));
	initStringInfo(&others);
	*has_ours = false;
	foreach (cell, paths)
	{
		const char *path = lfirst(cell);
		const char *slash = last_dir_separator(path);
		const char *file = slash != NULL ? slash + 1 : path;

		if (strcmp(file, ABS_LIBRARY) == 0 || strcmp(file, ABS_LIBRARY DLSUFFIX) == 0)
			*has_ours = true;
		else if (path[0] != '\0')
			appendStringInfo(&others, "%s%s", others.len > 0 ? ", " : "", quote_literal_cstr(path));
	}
	return others.data;
}

static bool
includes_ours(const char *value)
{
	bool has_ours;

	others_in(value, &has_ours);
	return has_ours;
}

static void
warn_of_roles(void)
{
	abs_execute(STORED(PRELOAD) FOR_ROLES);
	for (uint64 row = 0; row < SPI_processed; row++)
	{
		if (!includes_ours(result_value(row, 1)))
			ereport(WARNING,
					(errmsg("role %s will go on building pgvector's indexes", result_value(row, 2)),
					 errhint("Add abs to the role's own " PRELOAD ".")));
	}
}

/* Both return the action for an ALTER DATABASE, or NULL if none is needed. */

static char *
add_library(void)
{
	if (includes_ours(shared_preload_libraries_string))
		return NULL;

	const char *own = first_value(STORED(PRELOAD) FOR_DATABASE);
	bool has_ours;
	const char *others = others_in(own != NULL ? own : inherited_libraries(), &has_ours);

	warn_of_roles();
	if (has_ours)
		return NULL;

	/* Fail now if that name would not do, and not at every connection. */
	load_file(ABS_LIBRARY, false);
	return psprintf("SET " PRELOAD " = %s%s'" ABS_LIBRARY "'", others,
					others[0] != '\0' ? ", " : "");
}

static char *
remove_library(void)
{
	const char *own = first_value(STORED(PRELOAD) FOR_DATABASE);
	bool has_ours;
	const char *others = others_in(own != NULL ? own : "", &has_ours);

	if (!has_ours)
		return NULL;
	if (others[0] == '\0' || strcmp(others, others_in(inherited_libraries(), &has_ours)) == 0)
		return "RESET " PRELOAD;
	return psprintf("SET " PRELOAD " = %s", others);
}

static List *
alter_database(List *statements, const char *action)
{
	const char *name = quote_identifier(get_database_name(MyDatabaseId));

	return action != NULL ? lappend(statements, psprintf("ALTER DATABASE %s %s", name, action))
						  : statements;
}

/* The stored mode shows that the library is ours to remove, so it comes first and goes last. */
static List *
database_statements(AbsReplaceMode mode)
{
	const char *stored = first_value(STORED(ABS_REPLACE_SETTING) FOR_DATABASE);
	const char *wanted = abs_replace_mode_name(mode);

	if (mode == ABS_REPLACE_OFF)
		return stored == NULL ? NIL
							  : alter_database(alter_database(NIL, remove_library()),
											   "RESET " ABS_REPLACE_SETTING);

	List *statements = NIL;

	if (stored == NULL || strcmp(stored, wanted) != 0)
		statements = alter_database(NIL, psprintf("SET " ABS_REPLACE_SETTING " = '%s'", wanted));
	return alter_database(statements, add_library());
}

List *
abs_setting_statements(AbsReplaceMode mode)
{
	List *statements = database_statements(mode);

	if (abs_replace_pgvector == (int) mode)
		return statements;
	return lappend(statements,
				   psprintf("SET " ABS_REPLACE_SETTING " = '%s'", abs_replace_mode_name(mode)));
}

/* The owner of the extension's schema can drop it too, and may not change these settings. */
static void
remove_settings(void)
{
	Oid user;
	int security;
	ListCell *cell;

	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(BOOTSTRAP_SUPERUSERID, security | SECURITY_LOCAL_USERID_CHANGE);
	SPI_connect();
	foreach (cell, database_statements(ABS_REPLACE_OFF))
	{
		ereport(NOTICE, (errmsg("running %s", (const char *) lfirst(cell))));
		abs_execute(lfirst(cell));
	}
	SPI_finish();
	SetUserIdAndSecContext(user, security);
}

static void
object_accessed(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (next_hook != NULL)
		next_hook(access, catalog, object, column, argument);
	if (access == OAT_DROP && catalog == ExtensionRelationId &&
		object == get_extension_oid("abs_pgvector", true))
		remove_settings();
}

void
abs_preload_init(void)
{
	next_hook = object_access_hook;
	object_access_hook = object_accessed;
}
