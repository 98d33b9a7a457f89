/*
 * opclass.h
 *	  What the operator class says about an index's column.
 */
#ifndef ABS_OPCLASS_H
#define ABS_OPCLASS_H

#include "utils/rel.h"

#include "space/codes.h"

/* Returns the number of one of the space's metrics. */
#define ABS_METRIC_PROC 1

/* Optional: makes what the space reads, a varlena, from a value of the indexed type. */
#define ABS_READ_PROC 2

/* Returns a pointer to the AbsSpace.  Without it, the vectors are of floats. */
#define ABS_SPACE_PROC 3

#define ABS_PROCS 3

typedef struct AbsOpclass
{
	const AbsSpace *space;
	int metric;
} AbsOpclass;

extern const AbsSpace *abs_index_space(Relation index);
extern AbsOpclass abs_index_opclass(Relation index);
extern AbsOpclass abs_opclass_look_up(Oid opclass);

/* What its operator can return, NaN aside. */
extern AbsRange abs_index_distances(Relation index);

/* The dimensions that a column or its domain declares.  Raises an error if there are none. */
extern int abs_column_dims(const FormData_pg_attribute *column, const AbsSpace *space,
						   const char *index_name);
extern int abs_index_dims(Relation index);

/* What the space reads of a value that is not NULL. */
extern const void *abs_index_unpack(Relation index, Datum datum);

extern bool abs_validate(Oid opclass);

#endif
