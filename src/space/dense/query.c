/*
 * query.c
 *	  A vector prepared for scoring many codes, and what a score says about the truth.
 */
#include "space/dense/query.h"

#include "kernel/kernel.h"
#include "space/dense/frame.h"
#include "space/dense/rotation.h"

#include <math.h>

/* One short of the type's limit, so that rounding cannot pass it. */
#define FIXED_LIMIT (INT16_MAX - 1)

/* Allows for the rounding of a code's step and error, and of the query. */
#define LEAST_EXPOSED 1e-6F

void
abs_dense_query_init(AbsDenseQuery *query, AbsHost *host, AbsDenseCodec *codec)
{
	*query = (AbsDenseQuery){.codec = codec,
							 .host = host,
							 .views = abs_alloc_zero(host, ABS_MAX_CENTRES, sizeof(AbsView))};
}

static bool
scores_in_fixed_point(const AbsCodeFormat *format)
{
	return format->bits != 32 && format->metric != ABS_METRIC_L1;
}

/*
 * With both sides as integers, |q|^2 + |x|^2 - 2 q.x has no rounding to speak
 * of, however close the two points are and however far from the centre.
 */
static void
make_fixed_point(AbsView *view, int n)
{
	const float *point = view->point;
	int16_t *fixed = view->fixed;
	int32_t largest_bits = 0;
	float largest;

	/* Magnitudes order as their bits do, and compilers vectorize an integer maximum. */
	for (int i = 0; i < n; i++)
	{
		int32_t bits;

		memcpy(&bits, &point[i], sizeof(bits));
		largest_bits = ABS_MAX(largest_bits, bits & INT32_MAX);
	}
	memcpy(&largest, &largest_bits, sizeof(largest));

	float step = abs_quantize_step(largest, FIXED_LIMIT);
	float inverse = 1 / step;
	uint64_t squares = 0;

	for (int i = 0; i < n; i++)
		fixed[i] = (int16_t) (int32_t) (point[i] * inverse + copysignf(0.5F, point[i]));
	for (int i = 0; i < n; i++)
		squares += (uint32_t) (fixed[i] * fixed[i]);
	view->step = step;
	view->squares = (double) squares * step * step;
	view->error += 0.51 * step * sqrt(n);
}

static AbsView *
begin_view(const AbsDenseQuery *query, int centre)
{
	AbsView *view = &query->views[centre];
	int n = query->codec->base.format.coordinates;

	if (view->point == NULL)
	{
		view->point = abs_alloc(query->host, n, sizeof(float) + sizeof(int16_t));
		view->fixed = (int16_t *) (view->point + n);
	}
	view->error = 0;
	return view;
}

static const AbsView *
finish_view(const AbsDenseQuery *query, AbsView *view)
{
	const AbsCodeFormat *format = &query->codec->base.format;

	if (scores_in_fixed_point(format))
		make_fixed_point(view, format->coordinates);
	else if (format->sketch_words > 0)
		view->squares = abs_kernel->dot(view->point, view->point, format->coordinates);
	view->is_made = true;
	return view;
}

static void
forget_views(AbsDenseQuery *query)
{
	for (int centre = 0; centre < query->codec->base.centre_count; centre++)
		query->views[centre].is_made = false;
}

const AbsView *
abs_make_view(const AbsDenseQuery *query, int centre)
{
	AbsDenseCodec *codec = query->codec;
	const AbsCodeFormat *format = &codec->base.format;
	AbsView *view = begin_view(query, centre);

	if (query->factor > 0)
	{
		view->error = abs_codec_project(codec, query->vector, query->factor, centre, view->point);
		return finish_view(query, view);
	}

	const float *point = query->views[query->home].point;
	const float *home = abs_centre_point(codec, query->home);
	const float *away = abs_centre_point(codec, centre);

	for (int i = 0; i < format->coordinates; i++)
		view->point[i] = point[i] + (home[i] - away[i]);
	view->error = 2 * ABS_ROTATION_ERROR *
				  (abs_point_length(format, point) + abs_point_length(format, home) +
				   abs_point_length(format, away));
	return finish_view(query, view);
}

/* A sum of n terms is off by at most n roundings, in whatever order it is taken. */
static void
set_slack(AbsDenseQuery *query, bool float_sums)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	double rounding = (format->dims + 8) * (float_sums ? 0x1.01p-24 : 0x1p-50);
	double underflow = float_sums ? format->dims * 0x1p-149 : 0;

	query->relative_slack = 0;
	switch (format->metric)
	{
		case ABS_METRIC_L2:
			query->relative_slack = rounding;
			query->absolute_slack = underflow * ABS_UNIT * ABS_UNIT;
			break;
		case ABS_METRIC_L1:
			query->relative_slack = 2 * rounding;
			query->absolute_slack = 0;
			break;
		case ABS_METRIC_COSINE:
			query->absolute_slack = 4 * rounding * ABS_UNIT * ABS_UNIT;
			break;
		case ABS_METRIC_IP:
			query->relative_slack = 2 * rounding;
			query->absolute_slack = underflow / query->scale;
			break;
	}
}

void
abs_dense_set_vector(AbsDenseQuery *query, const float *vector, double max_norm, bool float_sums)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	double factor = 1;

	if (format->metric == ABS_METRIC_COSINE || format->metric == ABS_METRIC_IP)
	{
		query->norm = format->metric == ABS_METRIC_IP && max_norm > 0 ? max_norm : ABS_UNIT;
		factor = query->norm / ABS_UNIT / sqrt(abs_kernel->dot(vector, vector, format->dims));
		query->scale = 1 / (2 * factor * ABS_UNIT * ABS_UNIT);
	}
	query->linking = false;
	query->factor = factor;
	if (query->vector == NULL)
		query->vector = abs_alloc(query->host, format->dims, sizeof(float));
	memcpy(query->vector, vector, format->dims * sizeof(float));
	forget_views(query);
	set_slack(query, float_sums);
}

void
abs_dense_set_code(AbsDenseQuery *query, const AbsDenseCode *code)
{
	const AbsCodeFormat *format = &query->codec->base.format;

	query->linking = true;
	query->factor = 0;
	query->home = abs_code_centre(query->codec, code);
	query->own_error = abs_dense_error(format, code, true);
	query->norm = abs_dense_norm(format, code);
	forget_views(query);

	AbsView *view = begin_view(query, query->home);

	abs_digits_add(query->codec, code, true, 0, NULL, 1, view->point, format->coordinates);
	finish_view(query, view);
}

bool
abs_dense_set_stored(AbsDenseQuery *query, const AbsDenseCode *code, double max_norm)
{
	AbsDenseCodec *codec = query->codec;
	const AbsCodeFormat *format = &codec->base.format;

	abs_dense_set_code(query, code);
	query->linking = false;
	if (format->metric != ABS_METRIC_IP)
		return true;
	if (!(query->norm > 2 * code->error && max_norm > 0))
		return false;

	/* It is stretched away from the zero vector, to the largest norm. */
	AbsView *view = &query->views[query->home];
	float *zero = codec->scratch[0];
	float *origin = codec->scratch[1];

	memset(zero, 0, format->dims * sizeof(float));
	abs_codec_project(codec, zero, 1, query->home, origin);
	for (int i = 0; i < format->coordinates; i++)
		view->point[i] =
			(float) (origin[i] + (view->point[i] - origin[i]) / query->norm * max_norm);
	query->norm = max_norm;
	finish_view(query, view);
	return true;
}

static double
decoded_distance(AbsDenseCodec *codec, const AbsView *view, const AbsDenseCode *code, bool fine)
{
	abs_digits_add(codec, code, fine, 0, NULL, 1, codec->scratch[0],
				   codec->base.format.coordinates);
	return abs_point_distance(&codec->base.format, view->point, codec->scratch[0]);
}

static inline double
fixed_point_distance(const AbsView *view, double step, double squares, int64_t dot)
{
	double distance = view->squares + step * (step * squares - 2 * view->step * (double) dot);

	/* Lets a NaN through: it marks a damaged code. */
	return distance < 0 ? 0 : distance;
}

static inline int64_t
body_dot(AbsDenseCodec *codec, const AbsView *view, const AbsDenseCode *code)
{
	int n = codec->base.format.coordinates;

	return abs_kernel->dot_i16_i8(
		view->fixed, abs_first_digits(&codec->base.format, code, 0, n, codec->digits), n);
}

void
abs_dense_refine(const AbsDenseQuery *query, const AbsDenseCode *code, AbsScore *score)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	const AbsView *view = abs_query_view(query, abs_code_centre(query->codec, code));
	const AbsResidual *residual = abs_code_residual(format, code);
	int n = format->coordinates;

	if (score->fine)
		return;
	score->fine = true;
	score->error = view->error + residual->error;
	if (!scores_in_fixed_point(format))
	{
		score->distance = decoded_distance(query->codec, view, code, true);
		score->key = abs_dense_key(query, abs_key_distance(query, code, score), score->norm);
		return;
	}

	int base = abs_residual_base(format);
	int64_t dot = base * body_dot(query->codec, view, code);

	dot += abs_kernel->dot_i16_i8(view->fixed, abs_second_digits(query->codec, code, 0, n), n);
	score->distance =
		fixed_point_distance(view, (double) code->step / base, abs_residual_squares(residual), dot);
	score->key = abs_dense_key(query, abs_key_distance(query, code, score), score->norm);
}

/* Where the error is perpendicular to the point, only the way across that counts. */
static inline float
exposed_share(const AbsView *view, const AbsDenseCode *code, double distance)
{
	double own = (double) code->step * code->step * code->squares;
	double along = (view->squares - own - distance) / 2;
	double share = 1 - along / own * along / distance;

	return share < LEAST_EXPOSED ? LEAST_EXPOSED : share < 1 ? (float) share : 1;
}

void
abs_dense_score(const AbsDenseQuery *query, const AbsDenseCode *code, AbsScore *score)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	const AbsView *view = abs_query_view(query, abs_code_centre(query->codec, code));
	const void *body = abs_code_body(format, code);

	if (scores_in_fixed_point(format))
		score->distance = fixed_point_distance(view, code->step, code->squares,
											   body_dot(query->codec, view, code));
	else if (format->bits == 32)
		score->distance = abs_point_distance(format, view->point, body);
	else
		score->distance = decoded_distance(query->codec, view, code, false);

	score->error = view->error + code->error;
	score->exposed = abs_is_perpendicular(format) ? exposed_share(view, code, score->distance) : 1;
	score->norm = abs_dense_norm(format, code);
	score->key = abs_dense_key(query, abs_key_distance(query, code, score), score->norm);
	score->fine = !abs_has_residual(format);
	if (!score->fine && abs_is_coarse(score->error, score->distance))
		abs_dense_refine(query, code, score);
}

/*
 * The rounding error of a code points in a random direction, so little of it
 * lies along the line to the query: codec->noise is a generous share.  The rest
 * can only make the code look farther than the vector is, and if it is perpendicular it
 * is known to.
 */
AbsRange
abs_dense_likely(const AbsDenseQuery *query, const AbsScore *score)
{
	const AbsCodeFormat *format = &query->codec->base.format;
	double key = score->key;
	double across = 2 * sqrt(score->distance * score->exposed) * score->error;
	double spread = across * query->codec->noise;
	double bias = score->error * score->error;

	if (format->metric == ABS_METRIC_L1)
		bias = across - spread;
	else if (abs_is_packed(format) || abs_is_perpendicular(format))
		return (AbsRange){key - spread - bias, key + spread - bias};
	return (AbsRange){key - spread - bias, key + spread};
}

AbsRange
abs_dense_certain(const AbsDenseQuery *query, const AbsScore *score)
{
	double distance = sqrt(score->distance);
	double near = ABS_MAX(distance - score->error, 0);
	double far = distance + score->error;
	double slack = query->absolute_slack;

	if (query->codec->base.format.metric == ABS_METRIC_IP)
	{
		double norm_error = score->norm * 0x1p-23 + 0x1p-148;
		double norm = score->norm + norm_error;

		slack += query->relative_slack * query->norm * norm + 2 * norm * norm_error +
				 query->norm * query->norm * 0x1p-36;
	}
	else
		slack += query->relative_slack * far * far;

	return (AbsRange){abs_dense_key(query, near * near, score->norm) - slack,
					  abs_dense_key(query, far * far, score->norm) + slack};
}

static inline AbsRange
range_of(const AbsDenseQuery *query, const AbsScore *score, AbsCertainty certainty)
{
	if (certainty == ABS_LIKELY)
		return abs_dense_likely(query, score);
	if (certainty == ABS_CERTAIN)
		return abs_dense_certain(query, score);
	return (AbsRange){score->key, score->key};
}

AbsRange
abs_dense_range(const AbsQuery *query, const AbsScore *score, AbsCertainty certainty)
{
	return range_of((const AbsDenseQuery *) query, score, certainty);
}

AbsRange
abs_dense_score_in_range(const AbsQuery *query, const AbsCode *code, AbsCertainty certainty,
						 double refine_below, AbsScore *score)
{
	const AbsDenseQuery *dense = (const AbsDenseQuery *) query;

	abs_dense_score(dense, (const AbsDenseCode *) code, score);

	AbsRange range = range_of(dense, score, certainty);

	if (score->fine || !(range.low < refine_below))
		return range;
	abs_dense_refine(dense, (const AbsDenseCode *) code, score);
	return range_of(dense, score, certainty);
}

double
abs_dense_result(const AbsDenseQuery *query, double key)
{
	switch (query->codec->base.format.metric)
	{
		case ABS_METRIC_COSINE:
			return key / (2 * ABS_UNIT * ABS_UNIT);
		case ABS_METRIC_IP:
			return (key - 2 * query->norm * query->norm) * query->scale;
		default:
			return key < 0 ? 0 : sqrt(key) / ABS_UNIT;
	}
}

double
abs_dense_key_at(const AbsDenseQuery *query, double value)
{
	double offset = 0;
	double key;

	if (query->codec->base.format.metric == ABS_METRIC_COSINE)
		key = value * (2 * ABS_UNIT * ABS_UNIT);
	else if (query->codec->base.format.metric == ABS_METRIC_IP)
	{
		key = value / query->scale;
		offset = 2 * query->norm * query->norm;
	}
	else
		key = value < 0 ? 0 : (value * ABS_UNIT) * (value * ABS_UNIT);
	return isinf(key) ? key : key + offset + (fabs(key) + offset) * 0x1p-40;
}
