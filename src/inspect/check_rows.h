/*
 * check_rows.h
 *	  Checks an index against its table.
 */
#ifndef ABS_CHECK_ROWS_H
#define ABS_CHECK_ROWS_H

#include "inspect/check_report.h"

/* "entries" are those of the row tree, from abs_check_tree(). */
extern void abs_check_rows(AbsCheck *check, AbsItems *entries);

#endif
