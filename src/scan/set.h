/*
 * set.h
 *	  A node or a list whose rows are being handed out.
 */
#ifndef ABS_SCAN_SET_H
#define ABS_SCAN_SET_H

#include "source/source.h"

typedef struct AbsRowSet
{
	AbsCandidate node;
	AbsItems rows;
	size_t next_row;
	size_t measured_row; /* what that was when "bounds" became a row's own; or 0 */
	bool unread;		 /* a list, whose length has only been estimated */
	bool rows_tie;		 /* so any of them will do */
	int64 accepted;

	bool has_bounds;
	AbsBounds bounds;
	double likely_high; /* minus infinity for what sorts before all numbers, and so on */
} AbsRowSet;

/* "memory" is for the rows, and always the same. */
extern void abs_set_begin(AbsRowSet *set, AbsMemoryHost *memory, const AbsCandidate *node);

/* For rows that all have these bounds. */
extern void abs_set_bound(AbsRowSet *set, const AbsRequest *request, AbsBounds bounds);

extern void abs_set_read_node(AbsRowSet *set, const AbsScan *scan);
extern void abs_set_read_list(AbsRowSet *set, const AbsScan *scan);

/*
 * A node with more rows than a batch has places for joins a list of such, which leaves the set
 * empty.  The second function takes the first of those back, if the batch can use it.
 */
extern void abs_set_put_aside(AbsRowSet *set, AbsMemoryHost *memory, List **aside);
extern bool abs_set_resume(AbsRowSet *set, const AbsProgress *progress, List **aside);

#endif
