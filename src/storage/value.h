/*
 * value.h
 *	  The value of a row or a query, and where in an index it belongs.
 */
#ifndef ABS_STORAGE_VALUE_H
#define ABS_STORAGE_VALUE_H

#include "storage/node_format.h"

/* In the current memory context.  Raises an error unless it has the format's dimensions. */
extern const AbsValue *abs_value_read(Relation index, const AbsCodeFormat *format, Datum datum);

/* The list where a row belongs, or ABS_NO_NODE if that is the graph.  NULL is SQL's NULL. */
extern AbsNodeId abs_value_list(const AbsCodeFormat *format, const AbsValue *value);

extern uint32 abs_fingerprint(const AbsValue *value);

#endif
