/*
 * opclass.h
 *	  What the operator class says about an index's column.
 */
#ifndef ABS_OPCLASS_H
#define ABS_OPCLASS_H

#include "storage/node_format.h"
#include "vector/absvector.h"

/* Returns the AbsMetric. */
#define ABS_METRIC_PROC 1

/* Optional: makes an AbsVector from one of pgvector's values. */
#define ABS_READ_PROC 2

#define ABS_PROCS 2

extern AbsMetric abs_index_metric(Relation index);
extern AbsMetric abs_opclass_metric(Oid opclass);

/* The dimensions that a column or its domain declares.  Raises an error if there are none. */
extern int abs_column_dims(const FormData_pg_attribute *column, const char *index_name);
extern int abs_index_dims(Relation index);

/* Whether the operator sums in float, as pgvector's do. */
extern bool abs_sums_in_float(Relation index);

/* Raises an error unless the vector has that many dimensions. */
extern const float *abs_read_vector_datum(Relation index, Datum value, int dims);

/* The list where a vector belongs, or ABS_NO_NODE if it belongs in the graph. */
extern AbsNodeId abs_classify(Relation index, AbsMetric metric, const float *vector, int dims);

extern uint32 abs_fingerprint(const float *vector, int dims);
extern bool abs_validate(Oid opclass);

#endif
