/*
 * mean.c
 *	  Finds a centre among vectors.
 *
 * A code's error grows with its vector's distance from the centre, and a centre
 * never changes.  So no one vector may be able to move it far, nor one that is
 * repeated, as a placeholder is.
 */
#include "space/dense/mean.h"

#include <math.h>

/* The fewest among which a median is no outlier. */
#define MIN_DISTINCT 3

/* A vector this many times the median distance from the rest is left out. */
#define OUTLIER_FACTOR 4

/* Vectors from which a first guess at the rest is made. */
#define MAX_VOTERS 31

/* Lists the vectors that equal no earlier one, and returns how many. */
static int
list_distinct(AbsHost *host, const float *vectors, int count, int dims, const float **distinct)
{
	int listed = 0;

	for (int i = 0; i < count; i++)
	{
		const float *vector = vectors + (size_t) i * dims;
		int j = 0;

		host->poll();
		while (j < listed && memcmp(distinct[j], vector, dims * sizeof(float)) != 0)
			j++;
		if (j == listed)
			distinct[listed++] = vector;
	}
	return listed;
}

static void
find_medians(const float **vectors, int count, int dims, float *medians)
{
	AbsEntry values[MAX_VOTERS];
	int voters = ABS_MIN(count, MAX_VOTERS);

	for (int j = 0; j < dims; j++)
	{
		for (int i = 0; i < voters; i++)
			values[i] = (AbsEntry){.key = vectors[i * count / voters][j], .id = i};
		abs_select_entry(values, voters, voters / 2);
		medians[j] = (float) values[voters / 2].key;
	}
}

void
abs_find_centre(AbsHost *host, const float *vectors, int count, int dims, float *centre)
{
	const float **distinct = abs_alloc(host, count, sizeof(*distinct));
	AbsEntry *order = abs_alloc(host, count, sizeof(AbsEntry));
	double *sums = abs_alloc_zero(host, dims, sizeof(double));
	int kept = 0;

	count = list_distinct(host, vectors, count, dims, distinct);
	if (count >= MIN_DISTINCT)
	{
		find_medians(distinct, count, dims, centre);
		for (int i = 0; i < count; i++)
			order[i] =
				(AbsEntry){.key = sqrt(abs_kernel->l2sq(distinct[i], centre, dims)), .id = i};
		abs_sort_entries(order, count);
		for (; kept < count && order[kept].key <= OUTLIER_FACTOR * order[count / 2].key; kept++)
		{
			for (int j = 0; j < dims; j++)
				sums[j] += distinct[order[kept].id][j];
		}
	}
	for (int j = 0; j < dims; j++)
		centre[j] = (float) (sums[j] / ABS_MAX(kept, 1));
	host->release(sums);
	host->release(order);
	host->release(distinct);
}
