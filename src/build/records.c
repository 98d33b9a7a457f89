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

BufFile *
abs_scan_file_create(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;

	if (build->control == NULL)
		return build->private_file = BufFileCreateTemp(false);

	SpinLockAcquire(&shared->mutex);

	uint32 number = shared->file_count++;

	SpinLockRelease(&shared->mutex);
	return BufFileCreateFileSet(&shared->files.fs, file_name(number));
}

void
abs_scan_files_discard(AbsBuild *build)
{
	if (build->private_file != NULL)
		BufFileClose(build->private_file);
	build->private_file = NULL;
	while (build->shared->file_count > 0)
		BufFileDeleteFileSet(&build->shared->files.fs, file_name(--build->shared->file_count),
							 false);
}
