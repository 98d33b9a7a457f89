/*
 * ddl.h
 *	  Refuses commands that would leave an index that cannot be built.
 */
#ifndef ABS_DDL_H
#define ABS_DDL_H

#include "access/htup.h"

extern void abs_ddl_init(void);

/* Given a row of pg_class.  The index may be partitioned. */
extern bool abs_is_absgraph_index(HeapTuple class_row);

#endif
