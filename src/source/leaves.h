/*
 * leaves.h
 *	  One pass over the short codes in the row tree: those of all rows, or of some.
 */
#ifndef ABS_SOURCE_LEAVES_H
#define ABS_SOURCE_LEAVES_H

#include "space/edges.h"
#include "source/matches.h"
#include "source/passes.h"
#include "storage/index.h"

/* Comes before any estimate. */
#define ABS_LEAST_ESTIMATE (-1e300)

typedef struct AbsLeafPass
{
	AbsIndex *index;
	const AbsMatches *matches;	/* complete; or NULL for all rows */
	const AbsShortQuery *query; /* NULL to give every row ABS_LEAST_ESTIMATE */
	double most;				/* rows with a greater estimate are left out */
	BlockNumber stride;			/* a sample of all rows takes one leaf for so many of the table's */
} AbsLeafPass;

/* Offers an entry for each row, under its node's id.  Returns how many codes were estimated. */
extern int64 abs_pass_over_leaves(const AbsLeafPass *pass, AbsPasses *passes);

/* The share of the rows that a few leaves put within a radius, in a table of so many blocks. */
extern double abs_sample_leaves(AbsIndex *index, const AbsQuery *query, double radius,
								BlockNumber blocks);

/* The packed row pointer of such an entry, and the estimate in its key. */
extern uint64 abs_entry_row(const AbsEntry *entry);
extern double abs_estimate_of(double key);

#endif
