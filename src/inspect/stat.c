/*
 * stat.c
 *	  abs_index_stats(), the function behind the view abs_stat_indexes.
 *
 * It is polled, so it waits for no lock, and reads little but the metapage.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_authid.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "calibrate/calibrate.h"
#include "compat.h"
#include "inspect/inspect.h"
#include "options/ddl.h"
#include "options/settings.h"
#include "scan/counters.h"
#include "storage/backlog.h"
#include "storage/meta.h"
#include "storage/node.h"

typedef enum Column
{
	BYTES,
	BACKLOG,
	CALIBRATED_RECALL,
	CALIBRATED_GAMMA,
	CALIBRATION_CURRENT,
	FIRST_COUNTER,
	MISSING_INDEX = FIRST_COUNTER + ABS_COUNTERS,
	COLUMNS
} Column;

typedef struct Row
{
	Datum values[COLUMNS];
	bool nulls[COLUMNS];
} Row;

static void
put(Row *row, int column, Datum value)
{
	row->values[column] = value;
	row->nulls[column] = false;
}

/* The pages that every search reads too.  Vacuum may cut the list short meanwhile. */
static int64
count_backlog(AbsIndex *index)
{
	uint64 count = 0;

	for (AbsNodeId id = index->meta.pending; id != ABS_NO_NODE && count <= abs_most_steps(index);)
	{
		AbsHeader header = abs_header_read(index, id);

		CHECK_FOR_INTERRUPTS();
		if (header.use != ABS_USE_NODE)
			break;
		count++;
		id = header.link;
	}
	return (int64) count + abs_backlog_count(index);
}

static void
put_contents(Row *row, Relation rel)
{
	double target = abs_options(rel)->target_recall;
	AbsIndex *index = abs_index_open(rel);
	const AbsCalibration *calibration = &index->meta.calibration;

	put(row, BACKLOG, Int64GetDatum(count_backlog(index)));
	abs_index_unpin(index);
	if (target != ABS_OPTION_UNSET && abs_can_be_calibrated(&index->layout))
		put(row, CALIBRATION_CURRENT, BoolGetDatum(abs_calibration_is_current(index, target)));
	if (calibration->target > 0)
	{
		put(row, CALIBRATED_RECALL, Float4GetDatum(calibration->target));
		put(row, CALIBRATED_GAMMA, Float4GetDatum(calibration->gammas[ABS_ANCHOR_10]));
	}
}

static void
put_advice(Row *row, Relation table, const AbsAdvice *advice)
{
	if (advice->definition[0] == '\0' || advice->indexes != abs_hash_of_indexes(table))
		return;

	const char *name = quote_qualified_identifier(get_namespace_name(RelationGetNamespace(table)),
												  RelationGetRelationName(table));

	put(row, MISSING_INDEX,
		CStringGetTextDatum(psprintf("CREATE INDEX ON %s %s", name, advice->definition)));
}

/* NULL if it is gone, or if someone holds or awaits an exclusive lock. */
static Relation
open_if_free(Oid id)
{
	if (!ConditionalLockRelationOid(id, AccessShareLock))
		return NULL;

	Relation rel = try_relation_open(id, NoLock);

	if (rel == NULL)
		UnlockRelationOid(id, AccessShareLock);
	return rel;
}

static bool
has_file(Relation rel)
{
	return rel->rd_rel->relkind == RELKIND_INDEX && !RELATION_IS_OTHER_TEMP(rel) &&
		   (RelationIsPermanent(rel) || !RecoveryInProgress());
}

static void
fill(Row *row, Oid index_id, Oid table_id)
{
	AbsCounts counts = abs_read_counts(index_id);
	Relation table = open_if_free(table_id);
	Relation rel = table != NULL ? open_if_free(index_id) : NULL;

	for (int i = 0; i < ABS_COUNTERS; i++)
		put(row, FIRST_COUNTER + i, Int64GetDatum((int64) counts.counts[i]));
	if (rel != NULL && has_file(rel))
	{
		put(row, BYTES, Int64GetDatum((int64) RelationGetNumberOfBlocks(rel) * BLCKSZ));
		if (rel->rd_index->indisvalid)
			put_contents(row, rel);
		put_advice(row, table, &counts.advice);
	}
	if (rel != NULL)
		relation_close(rel, AccessShareLock);
	if (table != NULL)
		relation_close(table, AccessShareLock);
}

/* As in pg_stat_activity, those who may not see the figures get nulls. */
ABS_SQL_FUNCTION(abs_index_stats)
{
	Oid index = PG_GETARG_OID(0);
	HeapTuple class = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(index));
	Oid table = IndexGetRelation(index, true);
	Row row;

	memset(row.nulls, true, sizeof(row.nulls));
	if (HeapTupleIsValid(class) && abs_is_absgraph_index(class) && OidIsValid(table) &&
		(has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS) ||
		 has_privs_of_role(GetUserId(), ((Form_pg_class) GETSTRUCT(class))->relowner)))
		fill(&row, index, table);
	return abs_result_row(fcinfo, row.values, row.nulls, COLUMNS);
}
