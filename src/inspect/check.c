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

ABS_SQL_FUNCTION(abs_check)
{
	AbsCheck *check = palloc0(sizeof(AbsCheck));

	check->result = (ReturnSetInfo *) fcinfo->resultinfo;
	InitMaterializedSRF(fcinfo, 0);
	abs_inspection_begin(&check->inspection, PG_GETARG_OID(0), true);
	if (RecoveryInProgress())
		check->replayed = GetXLogReplayRecPtr(NULL);

	PG_TRY();
	{
		run_checks(check, PG_GETARG_BOOL(1));
	}
	PG_CATCH();
	{
		if (geterrcode() == ERRCODE_INDEX_CORRUPTED)
			abs_check_distrust_replay(check);
		PG_RE_THROW();
	}
	PG_END_TRY();

	abs_inspection_end(&check->inspection);
	return (Datum) 0;
}
