/*
 * table.h
 *	  Encodes a table's rows into records.
 */
#ifndef ABS_TABLE_H
#define ABS_TABLE_H

#include "build/state.h"

/* This process's share of the scan. */
extern void abs_build_scan(AbsBuild *build);

#endif
