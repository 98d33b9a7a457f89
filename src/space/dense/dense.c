/*
 * dense.c
 *	  The table of functions for vectors of floats.  Start at codec.h and query.h.
 */
#include "space/dense/dense.h"

#include "space/dense/centre.h"
#include "space/dense/frame.h"
#include "space/dense/gram.h"
#include "space/dense/matrix.h"
#include "space/dense/plan.h"
#include "space/dense/shortcode.h"
#include "space/dense/sketch.h"

/* Between these squared norms, a sum of products in float neither overflows nor fades. */
#define MAX_FLOAT_SQUARES 1e36
#define MIN_FLOAT_SQUARES 1e-30

/* The weights of a mean sum to this, just short of 1, so that rounding cannot overflow it. */
#define MEAN_WEIGHT 0.9999F

static const AbsDenseCode *
as_code(const AbsCode *code)
{
	return (const AbsDenseCode *) code;
}

static bool
sums_in_float(const AbsCodeFormat *format)
{
	return format->space == &abs_dense_float_space;
}

static AbsRange
results(int metric)
{
	return (AbsRange){metric == ABS_METRIC_IP ? -INFINITY : 0, INFINITY};
}

static AbsValue
read_value(AbsHost *host, const AbsCodeFormat *format, const void *stored)
{
	const AbsDenseValue *value = stored;

	return (AbsValue){
		.dims = value->dims, .bytes = value->x, .size = format->vector_size, .vector = value->x};
}

static AbsValueClass
classify(const AbsCodeFormat *format, const AbsValue *value, bool is_query)
{
	bool cosine = format->metric == ABS_METRIC_COSINE;
	bool may_be_zero = is_query && format->metric == ABS_METRIC_IP;

	if (!sums_in_float(format) && !cosine && !may_be_zero)
		return ABS_VALUE_ORDINARY;

	double squares = abs_kernel->dot(value->vector, value->vector, format->dims);

	if (squares == 0 && (cosine || may_be_zero))
		return cosine ? ABS_VALUE_NAN : ABS_VALUE_ZERO;
	if (sums_in_float(format) &&
		(squares > MAX_FLOAT_SQUARES || (cosine && squares < MIN_FLOAT_SQUARES)))
		return ABS_VALUE_EXTREME;
	return ABS_VALUE_ORDINARY;
}

static AbsCodec *
new_codec(AbsHost *host, const AbsCodeFormat *format, const void *centre)
{
	AbsDenseCodec *codec = abs_alloc(host, 1, sizeof(AbsDenseCodec));

	abs_dense_codec_init(codec, host, format, centre, (const float *) centre + format->dims);
	if (format->sketch_words > 0)
		abs_sketcher_init(&codec->sketcher, format);
	return &codec->base;
}

static void
encode(AbsCodec *codec, const void *vector, AbsCode *code)
{
	abs_dense_encode((AbsDenseCodec *) codec, vector, (AbsDenseCode *) code);
}

static double
code_error(const AbsCode *code)
{
	return as_code(code)->error;
}

static float
code_norm(const AbsCodeFormat *format, const AbsCode *code)
{
	return abs_dense_norm(format, as_code(code));
}

static double
distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	bool fine;

	return abs_dense_distance((AbsDenseCodec *) codec, as_code(a), as_code(b), &fine);
}

static double
link_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	return abs_dense_link_distance((AbsDenseCodec *) codec, as_code(a), as_code(b));
}

static bool
is_length(float value)
{
	return value >= 0 && isfinite(value);
}

static bool
is_code(AbsCodec *codec, const AbsCode *code)
{
	uint32_t bits;

	memcpy(&bits, &as_code(code)->error, sizeof(bits));
	return (int) (bits & 0xFF) < codec->centre_count && is_length(as_code(code)->error) &&
		   is_length(as_code(code)->step) && is_length(code_norm(&codec->format, code)) &&
		   distance(codec, code, code) == 0;
}

static double
coordinate(AbsCodec *codec, const AbsCode *code, int axis)
{
	const void *body = abs_code_body(&codec->format, as_code(code));
	bool is_plain = abs_code_centre((AbsDenseCodec *) codec, as_code(code)) == 0;
	int lane = axis % ABS_LANES;
	float lanes[ABS_LANES];

	if (is_plain && codec->format.bits == 32)
		return ((const float *) body)[axis];
	if (is_plain && !abs_is_packed(&codec->format))
		return (double) as_code(code)->step * ((const int8_t *) body)[axis];
	abs_code_add_range((AbsDenseCodec *) codec, as_code(code), false, axis - lane, NULL, 1, lanes,
					   ABS_LANES);
	return lanes[lane];
}

static void
find_mean(AbsCodec *base, const char *codes, const AbsNodeId *ids, uint32_t count, bool fine,
		  AbsCode *mean)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	float *sum = codec->scratch[0];

	for (uint32_t i = 0; i < count; i++)
		abs_code_add(codec, abs_dense_code_at(&base->format, codes, ids[i]), fine,
					 i > 0 ? sum : NULL, MEAN_WEIGHT / (float) count, sum,
					 base->format.coordinates);

	int centre = base->centre_count > 1 ? abs_centre_for_point(codec, sum) : 0;

	for (int i = 0; i < base->format.coordinates && centre > 0; i++)
		sum[i] -= abs_centre_point(codec, centre)[i];
	abs_encode_point(codec, sum, centre, 0, 0, (AbsDenseCode *) mean);
}

static AbsQuery *
new_query(AbsHost *host, AbsCodec *codec)
{
	AbsDenseQuery *query = abs_alloc(host, 1, sizeof(AbsDenseQuery));

	abs_dense_query_init(query, host, (AbsDenseCodec *) codec);
	return &query->base;
}

static void
set_value(AbsQuery *base, const AbsValue *value, double max_norm)
{
	AbsDenseQuery *query = (AbsDenseQuery *) base;

	abs_dense_set_vector(query, value->vector, max_norm, sums_in_float(&query->codec->base.format));
}

static void
set_code(AbsQuery *query, const AbsCode *code)
{
	abs_dense_set_code((AbsDenseQuery *) query, as_code(code));
}

static bool
set_stored(AbsQuery *query, const AbsCode *code, double max_norm)
{
	return abs_dense_set_stored((AbsDenseQuery *) query, as_code(code), max_norm);
}

static double
result(const AbsQuery *query, double key)
{
	return abs_dense_result((const AbsDenseQuery *) query, key);
}

static double
key_at(const AbsQuery *query, double value)
{
	return abs_dense_key_at((const AbsDenseQuery *) query, value);
}

static double
twin_key(const AbsQuery *base, const AbsCode *code)
{
	const AbsDenseQuery *query = (const AbsDenseQuery *) base;
	double error = query->views[query->home].error + as_code(code)->error;

	return abs_dense_key(query, 4 * error * error, query->norm);
}

#define DENSE_SPACE                                                                                \
	{                                                                                              \
		.metrics =                                                                                 \
			1 << ABS_METRIC_L2 | 1 << ABS_METRIC_COSINE | 1 << ABS_METRIC_IP | 1 << ABS_METRIC_L1, \
		.max_dims = ABS_DENSE_MAX_DIMS, .results = results, .plan = abs_dense_plan,                \
		.lay_out = abs_dense_lay_out, .read = read_value, .classify = classify,                    \
		.new_codec = new_codec, .encode = encode, .is_code = is_code, .error = code_error,         \
		.distance = distance, .link_distance = link_distance, .coordinate = coordinate,            \
		.new_query = new_query, .set_value = set_value, .set_code = set_code,                      \
		.set_stored = set_stored, .score = abs_dense_score_in_range, .range = abs_dense_range,     \
		.result = result, .key_at = key_at, .twin_key = twin_key, .norm = code_norm,               \
		.mean = find_mean, .centres = &abs_dense_centres, .sketches = &abs_dense_sketches,         \
		.shorts = &abs_dense_shorts, .gram = &abs_dense_gram, .matrix = &abs_dense_matrix,         \
	}

/* Only sums_in_float() tells them apart. */
const AbsSpace abs_dense_space = DENSE_SPACE;
const AbsSpace abs_dense_float_space = DENSE_SPACE;
