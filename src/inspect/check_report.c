/*
 * check_report.c
 *	  Reports the faults that a check finds.
 */
#include "postgres.h"

#include "access/xlogrecovery.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "inspect/check_report.h"

#define MAX_DETAIL (200 + NAMEDATALEN)

/* No lock holds up replay, and pages read at different moments need not agree. */
void
abs_check_distrust_replay(const AbsCheck *check)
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
	int length = 0;
	va_list arguments;

	abs_check_distrust_replay(check);
	if (check->is_part)
		length =
			snprintf(text, sizeof(text), "%s: ", RelationGetRelationName(check->inspection.rel));
	va_start(arguments, detail);
	vsnprintf(text + length, sizeof(text) - length, detail, arguments);
	va_end(arguments);

	Datum values[] = {CStringGetTextDatum(fault), Int64GetDatum(node), CStringGetTextDatum(text)};
	bool nulls[] = {false, node == ABS_NO_NODE, false};

	tuplestore_putvalues(check->result->setResult, check->result->setDesc, values, nulls);
	pfree(DatumGetPointer(values[0]));
	pfree(DatumGetPointer(values[2]));
	check->faults++;
}
