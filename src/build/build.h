/*
 * build.h
 *	  CREATE INDEX.
 *
 * A sample of the table fixes the format.  A scan then encodes each row as a
 * *record*.  If the records and their graph fit in maintenance_work_mem they are
 * one *part*, and never leave memory; otherwise they are dealt into temporary
 * files, one for each of several overlapping parts that do fit.  Each part is
 * linked in memory, and written.  A vector is *at home* in the first of its two
 * parts, which gives it its slot, and a *guest* in the second, which only adds to
 * its edges.
 *
 * Each stage is a *job* over a range of items, which the leader shares with as
 * many workers as it can get.  job.h says how to add one.
 */
#ifndef ABS_BUILD_H
#define ABS_BUILD_H

#include "access/genam.h"
#include "nodes/execnodes.h"

extern IndexBuildResult *abs_build(Relation heap, Relation rel, IndexInfo *info);
extern void abs_build_empty(Relation rel);
extern char *abs_build_phase_name(int64 phase);

#endif
