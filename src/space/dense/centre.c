/*
 * centre.c
 *	  Finds the point about which vectors are encoded.
 *
 * A code's error grows with its vector's distance from the centre, and a centre
 * never changes.  So no one vector may be able to move it far, nor one that is
 * repeated, as a placeholder is.
 */
#include "space/dense/centre.h"

#include "space/dense/frame.h"
#include "space/dense/rotation.h"
#include "space/dense/survey.h"

#include <math.h>

/* The fewest among which a median is no outlier. */
#define MIN_DISTINCT 3

/* A vector this many times the median distance from the rest is left out. */
#define OUTLIER_FACTOR 4

/* Vectors from which a first guess at the rest is made. */
#define MAX_VOTERS 31

/* Fewer say nothing of the spacing. */
#define MIN_FOR_SPACING 32

/* Vectors whose nearest neighbour among the rest is looked for. */
#define PROBES 128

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

/* That of the closest tenth.  Equal vectors share a node, and do not count. */
static double
find_spacing(AbsHost *host, const float *vectors, int count, int dims, const float *centre)
{
	AbsEntry spacings[PROBES];
	int probes = ABS_MIN(count, PROBES);

	if (count < MIN_FOR_SPACING)
		return ABS_SPACING_UNKNOWN;
	for (int probe = 0; probe < probes; probe++)
	{
		const float *vector = vectors + (size_t) (probe * count / probes) * dims;
		double nearest = INFINITY;

		host->poll();
		for (int j = 0; j < count; j++)
		{
			double distance = sqrt(abs_kernel->l2sq(vectors + (size_t) j * dims, vector, dims));

			if (distance > 0)
				nearest = ABS_MIN(nearest, distance);
		}
		spacings[probe] = (AbsEntry){.key = nearest / sqrt(abs_kernel->l2sq(vector, centre, dims))};
	}
	abs_sort_entries(spacings, probes);
	return spacings[probes / 10].key;
}

static void
normalize(float *vector, int dims)
{
	double factor = 1 / sqrt(abs_kernel->dot(vector, vector, dims));

	for (int i = 0; i < dims; i++)
		vector[i] = (float) (vector[i] * factor);
}

static double
learn(AbsHost *host, const AbsCodeFormat *format, void *vectors, int count, void *centre)
{
	for (int i = 0; i < count && format->metric == ABS_METRIC_COSINE; i++)
		normalize((float *) vectors + (size_t) i * format->dims, format->dims);
	abs_find_centre(host, vectors, count, format->dims, centre);
	return find_spacing(host, vectors, count, format->dims, centre);
}

static bool
found(AbsCodec *codec, const void *vector, void *centre)
{
	const AbsCodeFormat *format = &codec->format;

	memcpy(centre, vector, format->centre_size);
	if (format->metric == ABS_METRIC_COSINE)
		normalize(centre, format->dims);
	return abs_centre_for((AbsDenseCodec *) codec, centre, 1) == 0 &&
		   abs_kernel->dot(centre, centre, format->dims) > 0;
}

static void
guess(const AbsCodeFormat *format, const void *vector, void *centre)
{
	if (format->metric == ABS_METRIC_COSINE || format->metric == ABS_METRIC_IP)
		memset(centre, 0, format->centre_size);
	else
		memcpy(centre, vector, format->centre_size);
}

static void
derive(const AbsCodeFormat *format, uint64_t seed, void *centre)
{
	abs_rotation_init((float *) centre + format->dims, format->coordinates, seed);
}

static bool
is_vector(const AbsCodeFormat *format, const void *vector)
{
	double squares = abs_kernel->dot(vector, vector, format->dims);

	return isfinite(squares) && !(format->metric == ABS_METRIC_COSINE && squares == 0);
}

const AbsCentreMethods abs_dense_centres = {.learn = learn,
											.propose = abs_dense_propose,
											.found = found,
											.errors = abs_dense_errors,
											.guess = guess,
											.derive = derive,
											.is_vector = is_vector};
