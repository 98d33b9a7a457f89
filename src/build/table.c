/*
 * table.c
 *	  Encodes a table's rows into records.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "storage/spin.h"
#include "utils/memutils.h"

#include "build/arena.h"
#include "build/records.h"
#include "build/table.h"
#include "storage/meta.h"
#include "storage/value.h"
#include "write/insert.h"

typedef struct TableScan
{
	AbsBuild *build;
	AbsCode *code; /* for a record that is spilled */
	MemoryContext row_context;
	double rows;
	uint64 records;
} TableScan;

static void
add_record(TableScan *scan, ItemPointer row, const AbsValue *value)
{
	AbsBuild *build = scan->build;
	AbsIndex *index = build->index;
	uint64 place = pg_atomic_fetch_add_u64(&build->shared->next_place, 1);
	bool fits = place < build->shared->capacity;

	scan->records++;
	if (!fits && !build->shared->may_spill)
		return;

	AbsRecord record = {*row, ABS_NO_PART, abs_fingerprint(value), ABS_NO_NODE};
	AbsCode *code = fits ? abs_arena_code(build, (uint32) place) : scan->code;

	abs_encode(index->codec, value->vector, code);
	if (fits)
		build->records[place] = record;
	else
		abs_record_spill(build, &record, code);
}

static void
encode_row(Relation rel, ItemPointer row, Datum *values, bool *isnull, bool alive, void *context)
{
	TableScan *scan = context;
	AbsIndex *index = scan->build->index;
	const AbsCodeFormat *format = &index->layout.code;
	MemoryContext caller = MemoryContextSwitchTo(scan->row_context);
	const AbsValue *value = isnull[0] ? NULL : abs_value_read(rel, format, values[0]);
	bool for_list = abs_value_list(format, value) != ABS_NO_NODE;

	/* Rows for the lists go straight in, as do the few of a table too small to give a centre. */
	bool direct = for_list || !(index->meta.flags & ABS_META_HAS_CENTRE);

	if (direct && !scan->build->shared->rescan)
	{
		/* An insert into the graph allocates through its handle, and so needs one for the row. */
		AbsIndex *handle = for_list ? index : abs_index_open(rel);

		handle->building = true;
		abs_insert_row(handle, value, row);
		abs_index_unpin(handle);
	}
	MemoryContextSwitchTo(caller);
	if (!direct)
		add_record(scan, row, value);
	MemoryContextReset(scan->row_context);

	scan->rows++;
	if (scan->build->leader)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) scan->rows);
}

void
abs_build_scan(AbsBuild *build)
{
	AbsScanTotals *totals = &build->shared->scanned;
	TableScan scan = {
		.build = build,
		.code = palloc(build->index->layout.code.size),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "absgraph row", ALLOCSET_DEFAULT_SIZES),
	};
	TableScanDesc parallel =
		build->table_scan != NULL ? table_beginscan_parallel(build->heap, build->table_scan) : NULL;

	/* A parallel scan must allow it.  Otherwise a fixed start makes the build repeatable. */
	bool allow_sync = parallel != NULL;
	double heap_rows =
		table_index_build_scan(build->heap, build->index->rel, build->info, allow_sync,
							   build->leader, encode_row, &scan, parallel);

	if (!build->leader && build->scan_file != NULL)
		BufFileClose(build->scan_file);
	MemoryContextDelete(scan.row_context);

	SpinLockAcquire(&build->shared->mutex);
	totals->heap_rows += heap_rows;
	totals->index_rows += scan.rows;
	totals->records += scan.records;
	totals->broken_hot_chain |= build->info->ii_BrokenHotChain;
	SpinLockRelease(&build->shared->mutex);
}
