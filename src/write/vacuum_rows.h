/*
 * vacuum_rows.h
 *	  Removes dead row pointers.
 */
#ifndef ABS_WRITE_VACUUM_ROWS_H
#define ABS_WRITE_VACUUM_ROWS_H

#include "access/genam.h"

extern IndexBulkDeleteResult *abs_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											  IndexBulkDeleteCallback callback, void *state);

#endif
