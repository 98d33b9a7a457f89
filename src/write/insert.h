/*
 * insert.h
 *	  Adds rows to a live index.
 */
#ifndef ABS_INSERT_H
#define ABS_INSERT_H

#include "access/genam.h"
#include "nodes/execnodes.h"

#include "storage/node_edit.h"

extern bool abs_insert(Relation rel, Datum *values, bool *isnull, ItemPointer row, Relation heap,
					   IndexUniqueCheck check, bool unchanged, IndexInfo *info);

/* Adds a row; a NULL value is SQL's NULL.  Takes the writers' lock itself. */
extern void abs_insert_row(AbsIndex *index, const AbsValue *value, ItemPointer row);

#endif
