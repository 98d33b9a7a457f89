/*
 * table.c
 *	  Encodes a table's rows into temporary files, and reads them back.
 */
#include "postgres.h"

#include <fcntl.h>

#include "access/tableam.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/spin.h"
#include "utils/memutils.h"

#include "build/build.h"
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

static char *
file_name(uint32 number)
{
	return psprintf("scan%u", number);
}

void
abs_record_write(const AbsBuild *build, BufFile *file, const AbsRecord *record, const AbsCode *code)
{
	BufFileWrite(file, unconstify(AbsRecord *, record), sizeof(AbsRecord));
	BufFileWrite(file, unconstify(AbsCode *, code), build->index->layout.code.size);
}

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

static BufFile *
create_file(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;

	if (build->control == NULL)
		return build->private_file = BufFileCreateTemp(false);

	SpinLockAcquire(&shared->mutex);

	uint32 number = shared->file_count++;

	SpinLockRelease(&shared->mutex);
	return BufFileCreateFileSet(&shared->files.fs, file_name(number));
}

/* This process's share of the scan. */
void
abs_build_scan(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	TableScan scan = {
		.build = build,
		.file = create_file(build),
		.code = palloc(build->index->layout.code.size),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "absgraph row", ALLOCSET_DEFAULT_SIZES),
	};
	TableScanDesc parallel =
		build->table_scan != NULL ? table_beginscan_parallel(build->heap, build->table_scan) : NULL;
	double heap_rows = table_index_build_scan(build->heap, build->index->rel, build->info, false,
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

/* Reads "file", or if that is NULL all that the scan wrote. */
void
abs_reader_open(AbsRecordReader *reader, AbsBuild *build, BufFile *file)
{
	*reader = (AbsRecordReader){.file = file != NULL ? file : build->private_file,
								.code_size = build->index->layout.code.size};
	if (reader->file == NULL)
		reader->build = build;
	else if (BufFileSeek(reader->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("could not rewind temporary file")));
}

/* A reader must be read to its end, which closes the files that it opened. */
bool
abs_record_read(AbsRecordReader *reader, AbsRecord *record, AbsCode *code)
{
	size_t size = 0;

	CHECK_FOR_INTERRUPTS();
	while (reader->file == NULL || (size = BufFileRead(reader->file, record, sizeof(*record))) == 0)
	{
		if (reader->build == NULL)
			return false;
		if (reader->file != NULL)
			BufFileClose(reader->file);
		reader->file = NULL;
		if (reader->next_file == reader->build->shared->file_count)
			return false;
		reader->file = BufFileOpenFileSet(&reader->build->shared->files.fs,
										  file_name(reader->next_file++), O_RDONLY, false);
	}
	if (size != sizeof(*record) ||
		BufFileRead(reader->file, code, reader->code_size) != reader->code_size)
		ereport(ERROR, (errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
	return true;
}

void
abs_build_discard_scan(AbsBuild *build)
{
	if (build->private_file != NULL)
		BufFileClose(build->private_file);
	build->private_file = NULL;
	while (build->shared->file_count > 0)
		BufFileDeleteFileSet(&build->shared->files.fs, file_name(--build->shared->file_count),
							 false);
}
