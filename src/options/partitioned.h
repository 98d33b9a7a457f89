/*
 * partitioned.h
 *	  Changes the options of a partitioned index and all its partitions.
 */
#ifndef ABS_PARTITIONED_H
#define ABS_PARTITIONED_H

#include "nodes/pg_list.h"

extern void abs_partitioned_init(void);

/* Changes the catalog row of one absgraph index.  The caller has locked it and its table. */
extern void abs_store_options(Oid index, List *options, bool reset);

#endif
