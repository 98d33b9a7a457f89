/*
 * state.h
 *	  What every stage of a build works on.  build.h has the terms.
 */
#ifndef ABS_BUILD_STATE_H
#define ABS_BUILD_STATE_H

#include "access/relscan.h"
#include "nodes/execnodes.h"
#include "storage/buffile.h"
#include "storage/sharedfileset.h"

#include "builder/memgraph.h"
#include "storage/index.h"

#define ABS_NO_PART PG_UINT16_MAX

/* In a temporary file, this comes before each code. */
typedef struct AbsRecord
{
	ItemPointerData row;
	uint16 guest_in; /* the vector's second part */
	uint32 fingerprint;
	AbsNodeId id; /* once it has a slot; for a duplicate, the place of its original */
} AbsRecord;

/* What the leader and its workers share. */
typedef struct AbsBuildShared
{
	Oid heap_id;
	Oid index_id;
	bool concurrent;
	size_t memory; /* each process's share, where they work apart */
	SharedFileSet files;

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

#endif
