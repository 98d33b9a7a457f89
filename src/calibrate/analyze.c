/*
 * analyze.c
 *	  Lets an index work at the end of an ANALYZE, without putting the table's statistics at risk.
 *
 * ANALYZE calls the index after it has reset the table's count of changes, and before it
 * commits.  A cancellation there rolls the statistics back but not the count, and autovacuum
 * sees no reason to return.  So while the index works, the backend holds enough changes among
 * its unreported counts to make the table due.  It reports those only between transactions or
 * as it exits, and so only if the work did not end.
 */
#include "postgres.h"

#include "access/table.h"
#include "pgstat.h"
#include "postmaster/autovacuum.h"
#include "utils/rel.h"

#include "calibrate/analyze.h"
#include "compat.h"

/* All the rows, or more if autovacuum would wait for more. */
static int64
changes_to_be_due(Relation table)
{
	/* The relation's own count is still that from before this ANALYZE. */
	const PgStat_StatTabEntry *reported = pgstat_fetch_stat_tabentry(RelationGetRelid(table));
	double rows = reported != NULL ? (double) abs_live_rows(reported) : 0;
	const StdRdOptions *options = (const StdRdOptions *) table->rd_options;
	double threshold = autovacuum_anl_thresh;
	double share = autovacuum_anl_scale;

	if (options != NULL && options->autovacuum.analyze_threshold >= 0)
		threshold = options->autovacuum.analyze_threshold;
	if (options != NULL && options->autovacuum.analyze_scale_factor >= 0)
		share = options->autovacuum.analyze_scale_factor;

	/* Autovacuum compares in single precision, so one more would not always be more. */
	return (int64) Max(rows, 1.01 * (threshold + share * rows) + 1);
}

static void
count_changes(Relation table, int64 changes)
{
	if (pgstat_should_count_relation(table))
		abs_unreported_changes(table) += changes;
}

int64
abs_analyze_hold(const AbsIndex *index)
{
	Relation table = table_open(index->rel->rd_index->indrelid, NoLock);
	int64 changes = changes_to_be_due(table);

	count_changes(table, changes);
	table_close(table, NoLock);
	return changes;
}

void
abs_analyze_release(const AbsIndex *index, int64 changes)
{
	Relation table = table_open(index->rel->rd_index->indrelid, NoLock);

	count_changes(table, -changes);
	table_close(table, NoLock);
}
