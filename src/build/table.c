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

#include "build/records.h"
#include "build/table.h"
#include "options/opclass.h"
#include "storage/meta.h"
#include "write/insert.h"

typedef struct TableScan
{
	AbsBuild *build;
	BufFile *file;
	AbsCode *code;
	MemoryContext row_context;
	double rows;
	uint64 records;
	float max_norm;
} TableScan;

static void
encode_row(Relation rel, ItemPointer row, Datum *values, bool *isnull, bool alive, void *context)
{
	TableScan *scan = context;
	AbsIndex *index = scan->build->index;
	int dims = index->meta.dims;
	MemoryContext caller = MemoryContextSwitchTo(scan->row_context);
	const float *vector = isnull[0] ? NULL : abs_read_vector_datum(rel, values[0], dims);

	/* Rows for the lists go straight in, as do any that appear in a table sampled as empty. */
	if (vector == NULL || !(index->meta.flags & ABS_META_HAS_CENTRE) ||
		abs_classify(rel, index->meta.metric, vector, dims) != ABS_NO_NODE)
	{
		AbsIndex *handle = abs_index_open(rel);

		handle->building = true;
		abs_insert_row(handle, vector, row);
		abs_index_unpin(handle);
		MemoryContextSwitchTo(caller);
	}
	else
	{
		AbsRecord record = {*row, ABS_NO_PART, abs_fingerprint(vector, dims), ABS_NO_NODE};

		MemoryContextSwitchTo(caller);
		abs_encode(&index->codec, vector, scan->code);
		abs_record_write(scan->build, scan->file, &record, scan->code);
		scan->max_norm = Max(scan->max_norm, abs_code_norm(&index->layout.code, scan->code));
		scan->records++;
	}
	MemoryContextReset(scan->row_context);

	scan->rows++;
	if (scan->build->leader)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) scan->rows);
}

void
abs_build_scan(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	TableScan scan = {
		.build = build,
		.file = abs_scan_file_create(build),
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

	if (build->control != NULL)
		BufFileClose(scan.file);
	MemoryContextDelete(scan.row_context);

	SpinLockAcquire(&shared->mutex);
	shared->heap_rows += heap_rows;
	shared->index_rows += scan.rows;
	shared->records += scan.records;
	shared->max_norm = Max(shared->max_norm, scan.max_norm);
	shared->broken_hot_chain |= build->info->ii_BrokenHotChain;
	SpinLockRelease(&shared->mutex);
}
