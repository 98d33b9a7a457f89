/*
 * join.h
 *	  The join node, which finds the nearest rows that pass joins.  See scan/README.
 */
#ifndef ABS_EXECUTOR_JOIN_H
#define ABS_EXECUTOR_JOIN_H

#include "nodes/extensible.h"

#define ABS_JOIN_NAME "AbsJoin"

/*
 * The plan's children are the joins with the top-k nodes outermost; perhaps a plain plan
 * for the same joins; and after that perhaps a loop that finds matches.  Its custom_exprs
 * are the limit, for abs_evaluate_limit(), and its custom_private these estimates.
 */
typedef enum AbsJoinEstimate
{
	ABS_JOIN_PLAIN_NS,
	ABS_JOIN_PLAIN_PAGES,
	ABS_JOIN_ROW_NS,
	ABS_JOIN_MATCHES,
	ABS_JOIN_START_NS,
	ABS_JOIN_PROBES
} AbsJoinEstimate;

extern const CustomScanMethods abs_join_scan_methods;

#endif
