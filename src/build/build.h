/*
 * build.h
 *	  CREATE INDEX.
 *
 * A sample of the table fixes the format.  One scan then encodes every row into
 * temporary files.  If they fit in maintenance_work_mem they are one *part*;
 * otherwise they are dealt into overlapping parts that do.  Each part is loaded,
 * linked in memory, and written.  A vector is *at home* in the first of its two
 * parts, which gives it its slot, and a *guest* in the second, which only adds to
 * its edges.
 *
 * Each stage is a *job* over a range of items, which the leader shares with as
 * many workers as it can get.
 */
#ifndef ABS_BUILD_H
#define ABS_BUILD_H

#include "access/genam.h"
#include "access/relscan.h"
#include "nodes/execnodes.h"
#include "port/atomics.h"
#include "storage/buffile.h"
#include "storage/sharedfileset.h"

#include "builder/builder.h"
#include "storage/node.h"

/* For pg_stat_progress_create_index; 1 is "initializing". */
typedef enum AbsBuildPhase
{
	ABS_PHASE_SCAN = 2,
	ABS_PHASE_PARTITION,
	ABS_PHASE_LINK,
	ABS_PHASE_WRITE,
	ABS_PHASE_COVER,
	ABS_PHASE_LOG
} AbsBuildPhase;

#define ABS_NO_PART PG_UINT16_MAX

/* In a temporary file, this comes before each code. */
typedef struct AbsRecord
{
	ItemPointerData row;
	uint16 guest_in; /* the vector's second part */
	uint32 fingerprint;
	AbsNodeId id; /* once it has a slot; for a duplicate, the place of its original */
} AbsRecord;

typedef enum AbsJobKind
{
	ABS_JOB_SCAN,
	ABS_JOB_STEP,	 /* items are those of abs_mem_step() */
	ABS_JOB_WRITE,	 /* groups of the part */
	ABS_JOB_MERGE,	 /* guests */
	ABS_JOB_PROMOTE, /* nodes, to the upper layers that chance gives them */
	ABS_JOB_PROBE,	 /* nodes, to a routing layer where they need one */
	ABS_JOB_COVER,	 /* targets */
	ABS_JOB_LOG		 /* blocks */
} AbsJobKind;

typedef struct AbsJob
{
	AbsJobKind kind;
	AbsMemStep step;
	int layer;
	uint32 from;
	uint32 to;
} AbsJob;

/* What the leader and its workers share. */
typedef struct AbsBuildShared
{
	Oid heap_id;
	Oid index_id;
	bool concurrent;
	size_t memory; /* each process's share, where they work apart */
	SharedFileSet files;

	AbsJob job;
	pg_atomic_uint64 next_item;

	/* The results of the scan. */
	slock_t mutex;
	uint32 file_count;
	double heap_rows;
	double index_rows;
	uint64 records;
	float max_norm;
	bool broken_hot_chain;

	/* The part in memory. */
	dsm_handle arena;
	uint32 capacity;
	uint32 homes;
	uint32 guests;
	uint32 first_group;
} AbsBuildShared;

/* One process's view of a build. */
typedef struct AbsBuild
{
	Relation heap;
	IndexInfo *info;
	AbsIndex *index;
	AbsBuildShared *shared;
	bool leader;
	int workers;		   /* that the leader may ask for */
	dsm_segment *control;  /* holds "shared" and the files, if there can be workers */
	BufFile *private_file; /* the scan's output otherwise */
	ParallelTableScanDesc table_scan;
	uint64 linked; /* for progress: records in the parts already done */
	uint64 link_total;
	AbsNodeId ring_first;
	AbsNodeId ring_last;

	/* The arena.  Homes are loaded first, then guests; duplicates fill from the end. */
	char *arena;
	dsm_segment *arena_segment;
	AbsRecord *records;
	uint32 *source;		 /* of each node of the graph, in "records" */
	AbsNodeId *sequence; /* the homes in the order of their slots, then the guests */
	char *graph_block;
	AbsMemGraph graph;
} AbsBuild;

/* Reads the records that the scan wrote. */
typedef struct AbsRecordReader
{
	AbsBuild *build; /* NULL to read just "file" */
	BufFile *file;
	uint32 next_file;
	size_t code_size;
} AbsRecordReader;

/* build.c */
extern IndexBuildResult *abs_build(Relation heap, Relation rel, IndexInfo *info);
extern void abs_build_empty(Relation rel);
extern char *abs_build_phase_name(int64 phase);
extern void abs_build_report(AbsBuildPhase phase, uint64 done, uint64 total);
extern uint32 abs_job_grain(const AbsJob *job);
extern void abs_build_do_job(AbsBuild *build);

/* sample.c: plans the index from a sample of the table. */
extern AbsIndex *abs_build_plan(Relation heap, Relation rel, IndexInfo *info);

/* table.c */
extern void abs_build_scan(AbsBuild *build);
extern void abs_reader_open(AbsRecordReader *reader, AbsBuild *build, BufFile *file);
extern bool abs_record_read(AbsRecordReader *reader, AbsRecord *record, AbsCode *code);
extern void abs_record_write(const AbsBuild *build, BufFile *file, const AbsRecord *record,
							 const AbsCode *code);
extern void abs_build_discard_scan(AbsBuild *build);

/* part.c */
extern size_t abs_arena_size(const AbsBuild *build, uint32 capacity);
extern void abs_arena_attach(AbsBuild *build, char *arena);
extern void abs_part_attach(AbsBuild *build);
extern void abs_part_write(AbsBuild *build, uint32 group);
extern void abs_part_merge(AbsBuild *build, AbsLinker *linker, uint32 guest);
extern void abs_part_promote(AbsBuild *build, AbsLinker *linker, uint32 item);
extern void abs_part_probe(AbsBuild *build, AbsLinker *linker, AbsNodeId node);

/* Builds the records into the index, and passes on the guests to the files of later parts. */
extern void abs_part_build(AbsBuild *build, AbsRecordReader *reader, BufFile **parts);

/* parallel.c */
extern void abs_parallel_begin(AbsBuild *build);
extern char *abs_parallel_arena(AbsBuild *build, size_t size);
extern void abs_parallel_free_arena(AbsBuild *build);
extern void abs_parallel_end(AbsBuild *build);
extern void abs_run_job(AbsBuild *build, AbsJob job);

/* Takes the next items of the current job.  Returns false when none are left. */
extern bool abs_take_items(AbsBuild *build, uint32 most, uint32 *from, uint32 *to);

#endif
