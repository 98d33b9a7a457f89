/*
 * vacuum.h
 *	  Takes nodes that have no rows out of the graph, and frees their slots.
 */
#ifndef ABS_VACUUM_H
#define ABS_VACUUM_H

#include "access/genam.h"

extern IndexBulkDeleteResult *abs_vacuum_cleanup(IndexVacuumInfo *info,
												 IndexBulkDeleteResult *stats);

#endif
