/*
 * records.h
 *	  Records and their codes in temporary files.
 */
#ifndef ABS_RECORDS_H
#define ABS_RECORDS_H

#include "build/state.h"

/* Reads the records that the scan spilled, or a part's. */
typedef struct AbsRecordReader
{
	AbsBuild *build; /* NULL to read just "file" */
	BufFile *file;
	uint32 next_file;
	size_t code_size;
} AbsRecordReader;

extern void abs_record_write(const AbsBuild *build, BufFile *file, const AbsRecord *record,
							 const AbsCode *code);
extern void abs_reader_open(AbsRecordReader *reader, AbsBuild *build, BufFile *file);
extern bool abs_record_read(AbsRecordReader *reader, AbsRecord *record, AbsCode *code);

/* Adds a record to this process's file of the scan, which the first one creates. */
extern void abs_record_spill(AbsBuild *build, const AbsRecord *record, const AbsCode *code);
extern void abs_scan_files_discard(AbsBuild *build);

#endif
