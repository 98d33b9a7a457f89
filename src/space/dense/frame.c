/*
 * frame.c
 *	  Turns vectors into points about one of an index's centres, and back.
 */
#include "space/dense/frame.h"

#include "space/dense/rotation.h"

#include <math.h>

/* Bounds what all the roundings of a point can lose to underflow. */
#define UNDERFLOW_ERROR 0x1p-132

/* A vector has the usual centre unless another leaves less than this share, in squares. */
#define SHARE_TO_LEAVE_USUAL 0.5

static const float *
centre_of(const AbsDenseCodec *codec, int centre)
{
	if (centre == 0)
		return codec->centre;
	return (const float *) codec->base.more_centres +
		   (size_t) (centre - 1) * codec->base.format.dims;
}

double
abs_point_length(const AbsCodeFormat *format, const float *point)
{
	double sum = 0;

	if (format->metric != ABS_METRIC_L1)
		return sqrt(abs_kernel->dot(point, point, format->coordinates));
	for (int i = 0; i < format->coordinates; i++)
		sum += fabsf(point[i]);
	return sum;
}

double
abs_codec_project(const AbsDenseCodec *codec, const float *vector, double factor, int centre,
				  float *point)
{
	const AbsCodeFormat *format = &codec->base.format;
	const float *origin = centre_of(codec, centre);

	if (format->raw)
	{
		for (int i = 0; i < format->dims; i++)
			point[i] = (float) (vector[i] * factor);
		return format->metric == ABS_METRIC_COSINE ? 0x1p-23 * ABS_UNIT : 0;
	}

	for (int i = 0; i < format->dims; i++)
		point[i] = (float) ((vector[i] * factor - origin[i]) * ABS_UNIT);
	for (int i = format->dims; i < format->coordinates; i++)
		point[i] = 0;
	if (abs_is_rotated(format))
		abs_rotate(codec->factors, point, format->coordinates);
	return ABS_ROTATION_ERROR * abs_point_length(format, point) + UNDERFLOW_ERROR;
}

bool
abs_codec_unproject(const AbsDenseCodec *codec, float *point, float *vector)
{
	const AbsCodeFormat *format = &codec->base.format;

	if (abs_is_rotated(format))
		abs_rotate_back(codec->factors, point, format->coordinates, codec->scratch[0]);
	for (int i = 0; i < format->dims; i++)
		vector[i] = (float) (point[i] / ABS_UNIT + codec->centre[i]);
	return isfinite(abs_kernel->dot(vector, vector, format->dims));
}

const float *
abs_centre_point(AbsDenseCodec *codec, int centre)
{
	float **point = &codec->centre_points[centre];

	if (*point == NULL)
	{
		*point = abs_alloc(codec->host, codec->base.format.coordinates, sizeof(float));
		abs_codec_project(codec, centre_of(codec, centre), 1, 0, *point);
	}
	return *point;
}

static int
choose_centre(const AbsDenseCodec *codec, const double *distances)
{
	int best = codec->base.usual_centre;
	double least = SHARE_TO_LEAVE_USUAL * distances[best];

	/* The newest was learned from the most rows. */
	for (int centre = codec->base.centre_count - 1; centre >= 0; centre--)
	{
		if (distances[centre] < least)
		{
			best = centre;
			least = SHARE_TO_LEAVE_USUAL * distances[centre];
		}
	}
	return best;
}

int
abs_centre_for(AbsDenseCodec *codec, const float *vector, double factor)
{
	int dims = codec->base.format.dims;
	float *scaled = codec->scratch[0];
	double distances[ABS_MAX_CENTRES];

	if (codec->base.centre_count == 1)
		return 0;
	for (int i = 0; i < dims; i++)
		scaled[i] = (float) (vector[i] * factor);
	for (int centre = 0; centre < codec->base.centre_count; centre++)
		distances[centre] = abs_kernel->l2sq(scaled, centre_of(codec, centre), dims);
	return choose_centre(codec, distances);
}

int
abs_centre_for_point(AbsDenseCodec *codec, const float *point)
{
	double distances[ABS_MAX_CENTRES];

	for (int centre = 0; centre < codec->base.centre_count; centre++)
		distances[centre] = abs_kernel->l2sq(point, abs_centre_point(codec, centre),
											 codec->base.format.coordinates);
	return choose_centre(codec, distances);
}
