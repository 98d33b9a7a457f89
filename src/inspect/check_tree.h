/*
 * check_tree.h
 *	  Checks an index's trees.
 */
#ifndef ABS_INSPECT_CHECK_TREE_H
#define ABS_INSPECT_CHECK_TREE_H

#include "inspect/check_report.h"

/*
 * Checks them against the slots, which abs_check_structure() must have found
 * sound.  Unless "entries" is NULL, appends to it an AbsOwnedRow for each of the row tree's.
 */
extern void abs_check_tree(AbsCheck *check, AbsItems *entries);

/* Whether a short code is that of its node, which exists. */
extern bool abs_check_short_code(AbsIndex *index, const AbsEdge *stored);

#endif
