/*
 * table.h
 *	  Checks row pointers against the table.
 */
#ifndef ABS_STORAGE_TABLE_H
#define ABS_STORAGE_TABLE_H

#include "storage/index.h"

extern void abs_row_check(AbsIndex *index, const ItemPointerData *row);

#endif
