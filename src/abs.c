/*
 * abs.c
 *	  The absgraph access method's handler, and module initialization.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "commands/vacuum.h"
#include "fmgr.h"

#include "build/build.h"
#include "compat.h"
#include "migrate/commands.h"
#include "migrate/expression.h"
#include "migrate/preload.h"
#include "opclass/opclass.h"
#include "options/ddl.h"
#include "options/grants.h"
#include "options/options.h"
#include "options/partitioned.h"
#include "options/settings.h"
#include "planner/cost.h"
#include "planner/join_path.h"
#include "planner/path.h"
#include "scan/scan.h"
#include "write/insert.h"
#include "write/vacuum.h"
#include "write/vacuum_rows.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	abs_settings_init();
	abs_options_init();
	abs_ddl_init();
	abs_grants_init();
	abs_partitioned_init();
	abs_commands_init();
	abs_expression_init();
	abs_preload_init();
	abs_path_init();
	abs_join_path_init();
}

/* The core code knows how to answer this only for its own access methods. */
static bool
get_property(Oid index, int column, IndexAMProperty property, const char *name, bool *result,
			 bool *isnull)
{
	if (property != AMPROP_DISTANCE_ORDERABLE || column == 0)
		return false;
	*result = true;
	return true;
}

ABS_SQL_FUNCTION(abs_handler)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amstrategies = 1;
	routine->amsupport = ABS_PROCS;
	routine->amcanorderbyop = true;
	routine->amoptionalkey = true;
	routine->amusemaintenanceworkmem = true;
	routine->amparallelvacuumoptions =
		VACUUM_OPTION_PARALLEL_BULKDEL | VACUUM_OPTION_PARALLEL_CLEANUP;

	routine->ambuild = abs_build;
	routine->ambuildempty = abs_build_empty;
	routine->ambuildphasename = abs_build_phase_name;
	routine->aminsert = abs_insert;
	routine->ambulkdelete = abs_bulk_delete;
	routine->amvacuumcleanup = abs_vacuum_cleanup;
	routine->amcostestimate = abs_cost_estimate;
	routine->amoptions = abs_parse_options;
	routine->amproperty = get_property;
	routine->amvalidate = abs_validate;
	routine->ambeginscan = abs_begin_scan;
	routine->amrescan = abs_rescan;
	routine->amgettuple = abs_get_tuple;
	routine->amendscan = abs_end_scan;
	PG_RETURN_POINTER(routine);
}
