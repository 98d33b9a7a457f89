/*
 * check.c
 *	  abs_check().
 *
 * What a crash or a cancelled vacuum leaves behind is no fault: reserved slots,
 * dead nodes, edges to them, and their own edges, wherever those lead.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "compat.h"
#include "inspect/check.h"

#define MAX_DETAIL 200

void
abs_check_report(AbsCheck *check, const char *fault, AbsNodeId node, const char *detail, ...)
{
	char text[MAX_DETAIL];
	va_list arguments;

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

ABS_SQL_FUNCTION(abs_check)
{
	AbsCheck check = {.result = (ReturnSetInfo *) fcinfo->resultinfo};
	bool thorough = PG_GETARG_BOOL(1);

	InitMaterializedSRF(fcinfo, 0);
	abs_inspection_begin(&check.inspection, PG_GETARG_OID(0), true);
	check.index = abs_index_open(check.inspection.rel);

	if (abs_check_structure(&check) && thorough)
	{
		if (check.index->layout.params.kind == ABS_GRAPH_NAVIGABLE)
			abs_check_navigable(&check);
		abs_check_rows(&check);
	}
	abs_index_unpin(check.index);
	abs_inspection_end(&check.inspection);
	return (Datum) 0;
}
