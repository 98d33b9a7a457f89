/*
 * check.c
 *	  abs_check().
 *
 * What a crash or a cancelled vacuum leaves behind is no fault: reserved slots,
 * dead nodes, edges to them, and their own edges, wherever those lead.
 */
#include "postgres.h"

#include "access/xlog.h"
#include "access/xlogrecovery.h"
#include "funcapi.h"
#include "utils/memutils.h"

#include "compat.h"
#include "inspect/check_graph.h"
#include "inspect/check_report.h"
#include "inspect/check_rows.h"
#include "inspect/check_tree.h"
#include "storage/meta.h"

static void
run_checks(AbsCheck *check, bool thorough)
{
	AbsItems entries = {0};

	check->index = abs_index_open(check->inspection.rel);

	bool sound = abs_check_structure(check);

	if (sound)
		abs_check_tree(check, thorough ? &entries : NULL);
	if (sound && thorough)
	{
		if (check->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
			abs_check_navigable(check);
		abs_check_rows(check, &entries);
	}
	abs_index_unpin(check->index);
}

static void
check_part(AbsCheck *check, bool thorough)
{
	if (RecoveryInProgress())
		check->replayed = GetXLogReplayRecPtr(NULL);

	PG_TRY();
	{
		run_checks(check, thorough);
	}
	PG_CATCH();
	{
		if (geterrcode() == ERRCODE_INDEX_CORRUPTED)
			abs_check_distrust_replay(check);
		PG_RE_THROW();
	}
	PG_END_TRY();
}

ABS_SQL_FUNCTION(abs_check)
{
	AbsInspection whole;
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	abs_inspection_begin(&whole, PG_GETARG_OID(0), true);
	foreach (cell, whole.parts)
	{
		MemoryContext memory =
			AllocSetContextCreate(CurrentMemoryContext, "absgraph check", ALLOCSET_DEFAULT_SIZES);
		MemoryContext caller = MemoryContextSwitchTo(memory);
		AbsCheck *check = palloc0(sizeof(AbsCheck));

		check->inspection = *(const AbsInspection *) lfirst(cell);
		check->is_part = check->inspection.rel != whole.rel;
		check->result = (ReturnSetInfo *) fcinfo->resultinfo;
		check_part(check, PG_GETARG_BOOL(1));
		MemoryContextSwitchTo(caller);
		MemoryContextDelete(memory);
	}
	abs_inspection_end(&whole);
	return (Datum) 0;
}
