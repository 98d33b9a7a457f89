/*
 * review.h
 *	  Works out which way would finish a scan at the least cost.
 */
#ifndef ABS_SCAN_REVIEW_H
#define ABS_SCAN_REVIEW_H

#include "scan/choice.h"

typedef struct AbsAdvice
{
	AbsWayKind best;
	double rows;		   /* still to be tried, in order of distance */
	const char *why_plain; /* if the plain plan is to be taken all the same */
} AbsAdvice;

/* Also sets chooser->review_pages. */
extern AbsAdvice abs_review(AbsChooser *chooser);

/* Whether the plain plan costs less than trying so many rows of a list. */
extern bool abs_plain_beats_list(AbsChooser *chooser, double rows);

/* Since the first walk, which any search would have made. */
extern double abs_pages_spent(const AbsChooser *chooser);

#endif
