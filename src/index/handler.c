/*
 * handler.c
 *	  The absgraph access method.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "commands/vacuum.h"

#include "compat.h"
#include "index/build.h"
#include "index/cost.h"
#include "index/handler.h"
#include "index/insert.h"
#include "index/opclass.h"
#include "index/options.h"
#include "index/scan.h"
#include "index/vacuum.h"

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

bool
abs_is_absgraph(Relation rel)
{
	return rel->rd_rel->relkind == RELKIND_INDEX && rel->rd_indam->ambuild == abs_build;
}
