/*
 * sieve.h
 *	  Tests many rows of a heap against an index scan's filter, a page at a time.
 */
#ifndef ABS_EXECUTOR_SIEVE_H
#define ABS_EXECUTOR_SIEVE_H

#include "nodes/execnodes.h"

#include "source/matches.h"

typedef struct AbsSieve AbsSieve;

/*
 * Returns NULL unless the node scans a heap and has a filter.  That must be safe to evaluate
 * twice for a row.  The sieve uses the node's slot, so the node must be between two rows.
 */
extern AbsSieve *abs_sieve_create(PlanState *scan);

/* An AbsSift, whose context is the sieve. */
extern size_t abs_sift_rows(void *context, uint64 *rows, size_t count);

/* Makes complete matches, from empty ones, of all the table's rows that pass. */
extern void abs_sift_table(AbsSieve *sieve, AbsMatches *matches);

#endif
