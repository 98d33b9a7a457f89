/*
 * longest.h
 *	  The longest vectors of an inner-product index.
 */
#ifndef ABS_STORAGE_LONGEST_H
#define ABS_STORAGE_LONGEST_H

#include "graph/search.h"
#include "storage/index.h"

/* Takes note of a new node, which may be among them. */
extern void abs_longest_offer(AbsIndex *index, AbsNodeId id, const AbsCode *code);

/* Whether any of them has died. */
extern bool abs_longest_is_stale(AbsIndex *index);

/* Finds them afresh, by a pass over the index.  Inserts may go on meanwhile. */
extern void abs_longest_find(AbsIndex *index);

/* Adds to a search of the base layer those from which the long vectors can be reached. */
extern void abs_longest_seed(const AbsIndex *index, AbsSearch *search);

#endif
