/*
 * shortlist.h
 *	  The way by short codes: their estimates nominate rows, and the nodes' codes settle.
 */
#ifndef ABS_SCAN_SHORTLIST_H
#define ABS_SCAN_SHORTLIST_H

#include "scan/way.h"

/* How far to trust the estimates. */
typedef enum AbsTrust
{
	ABS_TRUST_BY_GAMMA,
	ABS_TRUST_TO_RULE_OUT, /* only that a row is beyond the radius, by a margin that never fails */
	ABS_TRUST_NONE		   /* every node is scored, so the answer is certain */
} AbsTrust;

/*
 * "matches" are complete, or NULL for all rows.  "rows" is a guess at how many will
 * be asked for.
 */
extern AbsWay *abs_shortlist_start(AbsQuest *quest, const AbsMatches *matches, AbsTrust trust,
								   double rows);

#endif
