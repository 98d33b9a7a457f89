/*
 * tally.c
 *	  The recall of some queries, and how sure of it one can be.
 */
#include "postgres.h"

#include <math.h>

#include "calibrate/tally.h"

void
abs_tally_count(AbsTally *tally, int neighbours, int misses, int sign)
{
	abs_tally_add(tally, &(AbsTally){.queries = sign,
									 .neighbours = sign * neighbours,
									 .misses = sign * misses,
									 .squares = (double) sign * misses * misses});
}

void
abs_tally_add(AbsTally *tally, const AbsTally *other)
{
	tally->queries += other->queries;
	tally->neighbours += other->neighbours;
	tally->misses += other->misses;
	tally->squares += other->squares;
}

/*
 * This is Wilson's interval, which holds up where misses are few.  But they come in
 * clumps, since a query that loses one neighbour tends to lose more.  So it counts as many
 * independent trials as would give the variance that the queries show: no more than there
 * are neighbours, and no fewer than there are queries.
 */
AbsRange
abs_tally_interval(const AbsTally *tally, double deviations)
{
	if (tally->neighbours == 0)
		return (AbsRange){0, 1};

	double recall = 1 - tally->misses / tally->neighbours;
	double spread = tally->squares - tally->misses * tally->misses / tally->queries;
	double clump = spread > 0 ? spread / (tally->misses * recall) : INFINITY;
	double trials = Max(tally->neighbours / Max(clump, 1), tally->queries);
	double pull = deviations * deviations / trials;
	double middle = (recall + pull / 2) / (1 + pull);
	double reach = sqrt(pull * (recall * (1 - recall) + pull / 4)) / (1 + pull);

	return (AbsRange){Max(middle - reach, 0), tally->misses > 0 ? Min(middle + reach, 1) : 1};
}
