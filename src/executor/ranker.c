/*
 * ranker.c
 *	  Puts rows that come with bounds on their distances in exact order.
 *
 * The row with the least lower bound is the nearest if its upper bound is within
 * the next row's lower one.  Otherwise it is measured, and takes its new place.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "executor/ranker.h"

static int
compare_rows(const pairingheap_node *a, const pairingheap_node *b, void *arg)
{
	const AbsBounds *first = &((const AbsRankedRow *) a)->bounds;
	const AbsBounds *second = &((const AbsRankedRow *) b)->bounds;

	/* A pairingheap has its greatest node first. */
	return abs_compare_distances(second->low, second->isnull, first->low, first->isnull);
}

static bool
surely_precedes(const AbsRankedRow *a, const AbsRankedRow *b)
{
	return !a->bounds.unknown && abs_compare_distances(a->bounds.high, a->bounds.isnull,
													   b->bounds.low, b->bounds.isnull) <= 0;
}

void
abs_ranker_init(AbsRanker *ranker, AbsMeasureRow measure, void *context, const char *index_name)
{
	*ranker = (AbsRanker){.waiting = {.ph_compare = compare_rows},
						  .measure = measure,
						  .context = context,
						  .index_name = index_name};
}

void
abs_ranker_reset(AbsRanker *ranker)
{
	pairingheap_reset(&ranker->waiting);
	ranker->last = NULL;
}

void
abs_ranker_add(AbsRanker *ranker, MinimalTuple tuple, AbsBounds bounds)
{
	AbsRankedRow *row = palloc(sizeof(AbsRankedRow));

	*row = (AbsRankedRow){.bounds = bounds, .exact = bounds.isnull, .tuple = tuple};
	pairingheap_add(&ranker->waiting, &row->link);
}

void
abs_ranker_measure(AbsRanker *ranker, AbsRankedRow *row)
{
	const AbsBounds *bounds = &row->bounds;
	double distance = 0;

	if (row->exact)
		return;

	bool isnull = !ranker->measure(ranker->context, row->tuple, &distance);

	if (!bounds->unknown && (abs_compare_distances(distance, isnull, bounds->low, false) < 0 ||
							 abs_compare_distances(distance, isnull, bounds->high, false) > 0))
		abs_report_out_of_bounds(ranker->index_name);
	row->bounds = (AbsBounds){.low = distance, .high = distance, .isnull = isnull};
	row->exact = true;
}

static AbsRankedRow *
take_nearest(AbsRanker *ranker)
{
	for (;;)
	{
		AbsRankedRow *row = (AbsRankedRow *) pairingheap_remove_first(&ranker->waiting);

		if (row->exact || abs_ranker_is_empty(ranker) ||
			surely_precedes(row, (AbsRankedRow *) pairingheap_first(&ranker->waiting)))
			return row;
		CHECK_FOR_INTERRUPTS();
		abs_ranker_measure(ranker, row);
		pairingheap_add(&ranker->waiting, &row->link);
	}
}

static void
free_row(AbsRankedRow *row)
{
	pfree(row->tuple);
	pfree(row);
}

AbsRankedRow *
abs_ranker_take(AbsRanker *ranker)
{
	AbsRankedRow *row = take_nearest(ranker);
	AbsRankedRow *last = ranker->last;

	if (last != NULL && !surely_precedes(last, row))
	{
		abs_ranker_measure(ranker, last);
		abs_ranker_measure(ranker, row);
		if (!surely_precedes(last, row))
		{
			free_row(row);
			return NULL;
		}
	}
	if (last != NULL)
		free_row(last);
	ranker->last = row;
	return row;
}
