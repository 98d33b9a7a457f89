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
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "compat.h"
#include "inspect/check.h"

#define MAX_DETAIL 200

/* No lock holds up replay, and pages read at different moments need not agree. */
static void
distrust_replay(const AbsCheck *check)
{
	if (check->replayed != InvalidXLogRecPtr && check->replayed != GetCurrentReplayRecPtr(NULL))
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("could not check index \"%s\" during replay",
							   RelationGetRelationName(check->inspection.rel)),
						errdetail("Its pages disagree, but may have changed while they were read."),
						errhint("Call pg_wal_replay_pause() first.")));
}

void
abs_check_report(AbsCheck *check, const char *fault, AbsNodeId node, const char *detail, ...)
{
	char text[MAX_DETAIL];
	va_list arguments;

	distrust_replay(check);
	va_start(arguments, detail);
	vsnprintf(text, sizeof(text), detail, arguments);
	va_end(arguments);

	Datum values[] = {CStringGetTextDatum(fault), Int64GetDatum(node), CStringGetTextDatum(text)};
	bool nulls[] = {false, node == ABS_NO_NODE, false};

	tuplestore_putvalues(check->result->setResult, check->result->setDesc, values, nulls);
	pfree(DatumGetPointer(values[0]));
	pfree(DatumGetPointer(values[2]));
	check->faults++;
}

static void
run_checks(AbsCheck *check, bool thorough)
{
	check->index = abs_index_open(check->inspection.rel);
	if (abs_check_structure(check) && thorough)
	{
		if (check->index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
			abs_check_navigable(check);
		abs_check_rows(check);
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
			distrust_replay(check);
		PG_RE_THROW();
	}
	PG_END_TRY();

	abs_inspection_end(&check->inspection);
	return (Datum) 0;
}
