/*
 * counters.h
 *	  What each index's scans have done, across all connections.
 */
#ifndef ABS_SCAN_COUNTERS_H
#define ABS_SCAN_COUNTERS_H

#include "source/request.h"

/* In the order of the columns of abs_stat_indexes.  A scan counts under the way that it ended by.
 */
typedef enum AbsCounter
{
	ABS_COUNT_SCANS,
	ABS_COUNT_WALKS,
	ABS_COUNT_SHORT_CODES,
	ABS_COUNT_FILTER_FIRST,
	ABS_COUNT_SWEEPS,
	ABS_COUNT_SORTS,
	ABS_COUNT_PAGES,
	ABS_COUNTERS
} AbsCounter;

/* An index that the table lacks.  It holds for as long as the table's indexes are the same. */
typedef struct AbsAdvice
{
	uint32 indexes;		  /* abs_hash_of_indexes() */
	char definition[252]; /* what follows the table's name in CREATE INDEX; empty for none */
} AbsAdvice;

typedef struct AbsCounts
{
	uint64 counts[ABS_COUNTERS];
	AbsAdvice advice;
} AbsCounts;

/*
 * "unaided" says that it read the whole table, for a filter that no index helped
 * with.  Returns how many of the index's scans have done so, if this one has.
 */
extern uint64 abs_count_scan(Relation index, const AbsScanStats *stats, bool unaided);

extern void abs_store_advice(Relation index, const AbsAdvice *advice);
extern uint32 abs_hash_of_indexes(Relation relation);

/* All zeros for an index that has not been scanned. */
extern AbsCounts abs_read_counts(Oid index);

#endif
