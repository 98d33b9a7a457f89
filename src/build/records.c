/*
 * records.c
 *	  Records and their codes in temporary files.
 */
#include "postgres.h"

#include <fcntl.h>

#include "miscadmin.h"
#include "storage/spin.h"

#include "build/records.h"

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

/* Reads "file", or if that is NULL all that the scan spilled: the leader's, then the workers'. */
void
abs_reader_open(AbsRecordReader *reader, AbsBuild *build, BufFile *file)
{
	*reader = (AbsRecordReader){.build = file != NULL ? NULL : build,
								.file = file != NULL ? file : build->scan_file,
								.code_size = build->index->layout.code.size};
	if (BufFileSeek(reader->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("could not rewind temporary file")));
}

/* A reader must be read to its end, which closes the files that it opened. */
bool
abs_record_read(AbsRecordReader *reader, AbsRecord *record, AbsCode *code)
{
	size_t size;

	CHECK_FOR_INTERRUPTS();
	while ((size = BufFileRead(reader->file, record, sizeof(*record))) == 0)
	{
		if (reader->next_file > 0)
			BufFileClose(reader->file);
		if (reader->build == NULL || reader->next_file == reader->build->shared->file_count)
			return false;
		reader->file = BufFileOpenFileSet(&reader->build->shared->files.fs,
										  file_name(reader->next_file++), O_RDONLY, false);
	}
	if (size != sizeof(*record) ||
		BufFileRead(reader->file, code, reader->code_size) != reader->code_size)
		ereport(ERROR, (errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
	return true;
}

static BufFile *
create_scan_file(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;

	if (build->leader)
		return BufFileCreateTemp(false);

	SpinLockAcquire(&shared->mutex);

	uint32 number = shared->file_count++;

	SpinLockRelease(&shared->mutex);
	return BufFileCreateFileSet(&shared->files.fs, file_name(number));
}

void
abs_record_spill(AbsBuild *build, const AbsRecord *record, const AbsCode *code)
{
	if (build->scan_file == NULL)
		build->scan_file = create_scan_file(build);
	abs_record_write(build, build->scan_file, record, code);
}

void
abs_scan_files_discard(AbsBuild *build)
{
	if (build->scan_file != NULL)
		BufFileClose(build->scan_file);
	build->scan_file = NULL;
	while (build->shared->file_count > 0)
		BufFileDeleteFileSet(&build->shared->files.fs, file_name(--build->shared->file_count),
							 false);
}
