/*
 * records.h
 *	  Records and their codes in temporary files.
 */
#ifndef ABS_RECORDS_H
#define ABS_RECORDS_H

#include "build/state.h"

/* Reads the records that the scan wrote. */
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

/* Creates this process's file for the scan's output. */
extern BufFile *abs_scan_file_create(AbsBuild *build);
extern void abs_scan_files_discard(AbsBuild *build);

#endif
