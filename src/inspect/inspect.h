/*
 * inspect.h
 *	  What the functions that take an index have in common.
 */
#ifndef ABS_INSPECT_H
#define ABS_INSPECT_H

#include "fmgr.h"

#include "storage/index.h"

typedef struct AbsInspection
{
	Relation heap;
	Relation rel;
	List *parts; /* of AbsInspection: the index itself, or those of its partitions that have rows */
	LOCKMODE lock;
	Oid saved_user;
	int saved_security;
	int guc_level;
} AbsInspection;

/*
 * Checks privileges, opens an index and its table, and makes it safe to run the
 * index's expressions.  Only the owner may "freeze" the table, which keeps out
 * writers.  As in a query, a partitioned table's privileges stand for its partitions'.
 */
extern void abs_inspection_begin(AbsInspection *inspection, Oid index_id, bool freeze);
extern void abs_inspection_end(AbsInspection *inspection);

/* The function's result row. */
extern Datum abs_result_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls, int count);

#endif
