/*
 * state.h
 *	  What every stage of a build works on.  build.h has the terms.
 */
#ifndef ABS_BUILD_STATE_H
#define ABS_BUILD_STATE_H

#include "access/relscan.h"
#include "nodes/execnodes.h"
#include "port/atomics.h"
#include "storage/buffile.h"
#include "storage/sharedfileset.h"

#include "builder/memgraph.h"
#include "calibrate/calibrate.h"

#define ABS_NO_PART PG_UINT16_MAX

/* What goes with each code. */
typedef struct AbsRecord
{
	ItemPointerData row;
	uint16 guest_in; /* the vector's second part */
	uint32 fingerprint;
	AbsNodeId id; /* once it has a slot; for a duplicate, the place of its original */
} AbsRecord;

/* Memory that is shared if there are workers, and otherwise the leader's own. */
typedef struct AbsBlock
{
	char *start;
	dsm_segment *segment;
} AbsBlock;

typedef struct AbsScanTotals
{
	double heap_rows;
	double index_rows;
	uint64 records;
	bool broken_hot_chain;
} AbsScanTotals;

/* What the leader and its workers share. */
typedef struct AbsBuildShared
{
	Oid heap_id;
	Oid index_id;
	bool concurrent;
	size_t memory; /* each process's share, where they work apart */
	SharedFileSet files;

	/* The scan. */
	bool may_spill; /* records beyond the arena go to files; otherwise they are only counted */
	bool rescan;	/* the rows that need no record are in the index already */
	pg_atomic_uint64 next_place;
	slock_t mutex; /* for the next two */
	uint32 file_count;
	AbsScanTotals scanned;

	/* The part in memory. */
	dsm_handle record_block;
	dsm_handle graph_block;
	uint32 capacity; /* in records */
	uint32 homes;
	uint32 guests;
	uint32 first_group;

	AbsFindings findings;
} AbsBuildShared;

/* One process's view of a build. */
typedef struct AbsBuild
{
	Relation heap;
	IndexInfo *info;
	AbsIndex *index;
	AbsBuildShared *shared;
	bool leader;
	int workers;		  /* that the leader may ask for */
	dsm_segment *control; /* holds "shared" and the workers' files, if there can be workers */
	BufFile *scan_file;	  /* what this process spills of the scan */
	ParallelTableScanDesc table_scan;
	uint64 linked; /* for progress: records in the parts already done */
	uint64 link_total;
	AbsNodeId ring_first;
	AbsNodeId ring_last;

	/* The arena.  Once a part is loaded, its homes come first, then guests, then duplicates. */
	AbsBlock record_block;
	AbsRecord *records;
	char *codes;
	AbsBlock graph_block;
	uint32 *source;		 /* of each node of the graph, in "records" */
	AbsNodeId *sequence; /* the homes in the order of their slots, then the guests */
	AbsMemGraph graph;
} AbsBuild;

#endif
