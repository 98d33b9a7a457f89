/*
 * centre.c
 *	  The points about which vectors are encoded, as the space's table of functions for them.
 */
#include "space/dense/centre.h"

#include "space/dense/frame.h"
#include "space/dense/mean.h"
#include "space/dense/rotation.h"
#include "space/dense/survey.h"

#include <math.h>

/* Fewer say nothing of the spacing. */
#define MIN_FOR_SPACING 32

/* Vectors whose nearest neighbour among the rest is looked for. */
#define PROBES 128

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
											.guess = guess,
											.derive = derive,
											.is_vector = is_vector};
