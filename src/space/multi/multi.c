/*
 * multi.c
 *	  The table of functions for rows of several vectors.  Start at code.h.
 *
 * A key is how far an estimate falls short of the most that the index's longest vector could give.
 * Nodes are linked by their directions alone.
 */
#include "space/copies.h"
#include "space/multi/estimate.h"

#include <float.h>
#include <math.h>

/* A code has the length of its longest vector as a float, and keys multiply two such. */
#define MAX_LENGTH 1e30

/* Keys allow for rows so many times as long as the query.  More would round the estimates away. */
#define MAX_LENGTH_RATIO 1e6

/* Encoding takes 512 bytes or more for each vector, so a longer array is only ever measured. */
#define MAX_VECTORS 65536

/* For parts.  The second is for an index made before its rows. */
#define MIN_PLACES 16
#define USUAL_PLACES 64

/* Few searches walk the graph, so it is not worth a wide beam. */
#define BEAM_WIDTH 32

typedef struct Query
{
	AbsQuery base;
	AbsCodec *codec;
	AbsHost *host;
	AbsMultiEstimator estimator; /* has no blocks if the query is a code's */
	double most;
	AbsMultiCode *code;
} Query;

static const AbsMultiCode *
as_code(const AbsCode *code)
{
	return (const AbsMultiCode *) code;
}

static AbsRange
results(int metric)
{
	return (AbsRange){-INFINITY, INFINITY};
}

static AbsCodePlan
plan(const AbsCodeWishes *wishes)
{
	if (wishes->navigable)
		return (AbsCodePlan){.message = "a navigable graph cannot index MaxSim",
							 .detail = "Its guarantee needs a metric, and MaxSim is not one."};
	if (wishes->sketch_bits > 0)
		return (AbsCodePlan){.message = "a MaxSim index cannot have sketches",
							 .detail = "A sketch needs one vector at each end of its edge."};
	if (wishes->bits != 0 || wishes->compact)
		return (AbsCodePlan){.message = wishes->compact ? "a MaxSim index cannot be compact"
														: "a MaxSim index cannot have a precision",
							 .detail = "Its codes have only the signs of each vector already."};
	return (AbsCodePlan){.bits = 1, .ef_construction = BEAM_WIDTH};
}

static int
choose_places(int dims, size_t value_size)
{
	size_t vectors = value_size > 0 ? value_size / (dims * sizeof(float)) : USUAL_PLACES;

	return (int) ABS_MIN(ABS_MAX(vectors, MIN_PLACES), ABS_MAX_PARTS);
}

/* Most rows leave some places empty.  Where one does not, the processor prefetches the rest. */
static bool
lay_out(AbsCodeFormat *format)
{
	format->precision = "bit";
	format->coordinates = ABS_MAX((int) abs_round_up(format->dims, ABS_LANES), ABS_MULTI_SIGNS);
	format->size = sizeof(AbsMultiCode) + format->coordinates + format->places * sizeof(AbsPart);
	format->coarse_size = format->size - format->places / 3 * sizeof(AbsPart);
	format->vector_size = format->size;
	format->has_norms = format->has_nans = format->avoids_walks = true;
	return format->bits == 1 && format->sketch_words == 0 && format->places >= MIN_PLACES &&
		   format->places <= ABS_MAX_PARTS;
}

static AbsValue
read_value(AbsHost *host, const AbsCodeFormat *format, const void *stored)
{
	const AbsMultiValue *vectors = stored;
	size_t floats = (size_t) vectors->count * vectors->dims;
	AbsValue value = {.dims = vectors->count > 0 ? vectors->dims : format->dims,
					  .bytes = vectors,
					  .size = sizeof(AbsMultiValue) + floats * sizeof(float)};

	if (vectors->dims == format->dims && vectors->count <= MAX_VECTORS &&
		abs_multi_longest(host, vectors) <= MAX_LENGTH)
	{
		AbsMultiCode *code = abs_alloc(host, 1, format->size);

		abs_multi_encode(host, format, vectors, code);
		value.vector = code;
	}
	return value;
}

static AbsValueClass
classify(const AbsCodeFormat *format, const AbsValue *value, bool is_query)
{
	if (((const AbsMultiValue *) value->bytes)->count == 0)
		return ABS_VALUE_NAN;
	if (value->vector == NULL)
		return ABS_VALUE_EXTREME;
	return is_query && as_code(value->vector)->longest == 0 ? ABS_VALUE_ZERO : ABS_VALUE_ORDINARY;
}

static AbsCodec *
new_codec(AbsHost *host, const AbsCodeFormat *format, const void *centre)
{
	AbsCodec *codec = abs_alloc_zero(host, 1, sizeof(AbsCodec));

	codec->format = *format;
	return codec;
}

static bool
can_be_scored(const AbsCodeFormat *format, const AbsMultiCode *code)
{
	return code->count >= 1 && code->count <= (uint32_t) format->places && code->step >= 0 &&
		   code->step * INT8_MAX <= 2 &&
		   fabsf((float) code->sum) <= INT8_MAX * ABS_MULTI_MAX_DIMS && code->longest >= 0 &&
		   code->longest <= FLT_MAX;
}

static bool
is_code(AbsCodec *codec, const AbsCode *stored)
{
	const AbsMultiCode *code = as_code(stored);
	int32_t sum = 0;
	int32_t squares = 0;

	for (int i = 0; i < codec->format.coordinates; i++)
	{
		sum += code->digits[i];
		squares += code->digits[i] * code->digits[i];
	}
	return can_be_scored(&codec->format, code) && code->sum == sum && code->squares == squares;
}

static float
code_norm(const AbsCodeFormat *format, const AbsCode *code)
{
	return as_code(code)->longest;
}

/* It is zero only between equal codes, by which abs_check() tells whether a row has its own. */
static double
distance(AbsCodec *codec, const AbsCode *first, const AbsCode *second)
{
	const AbsMultiCode *a = as_code(first);
	const AbsMultiCode *b = as_code(second);
	double dot = abs_kernel->dot_i8(a->digits, b->digits, codec->format.coordinates);
	double squares = (double) a->step * a->step * a->squares +
					 (double) b->step * b->step * b->squares -
					 2 * ((double) a->step * b->step * dot);

	if (squares <= 0)
		return memcmp(a, b, codec->format.size) == 0 ? 0 : FLT_EPSILON;
	return squares;
}

static double
coordinate(AbsCodec *codec, const AbsCode *code, int axis)
{
	return (double) as_code(code)->step * as_code(code)->digits[axis];
}

static AbsQuery *
new_query(AbsHost *host, AbsCodec *codec)
{
	Query *query = abs_alloc(host, 1, sizeof(Query) + codec->format.size);

	*query = (Query){.codec = codec, .host = host, .code = (AbsMultiCode *) (query + 1)};
	return &query->base;
}

static void
set_value(AbsQuery *base, const AbsValue *value, double max_norm)
{
	Query *query = (Query *) base;

	query->estimator = abs_multi_prepare(query->host, &query->codec->format, value->bytes);
	query->most =
		query->estimator.lengths * fmin(max_norm, MAX_LENGTH_RATIO * query->estimator.longest);
}

static void
set_code(AbsQuery *base, const AbsCode *code)
{
	Query *query = (Query *) base;

	query->estimator = (AbsMultiEstimator){0};
	memcpy(query->code, code, query->codec->format.size);
}

static bool
set_stored(AbsQuery *query, const AbsCode *code, double max_norm)
{
	return false;
}

/* How far off an estimate may be depends on the model, so the scan finds that out by measuring. */
static AbsRange
score_code(const AbsQuery *base, const AbsCode *code, AbsCertainty certainty, double refine_below,
		   AbsScore *score)
{
	const Query *query = (const Query *) base;
	double key;

	if (!can_be_scored(&query->codec->format, as_code(code)))
		key = INFINITY;
	else if (query->estimator.count == 0)
		key = distance(query->codec, (const AbsCode *) query->code, code);
	else
		key = query->most -
			  abs_multi_estimate(&query->estimator, &query->codec->format, as_code(code));
	*score = (AbsScore){.key = key, .distance = key, .norm = as_code(code)->longest, .fine = true};
	return (AbsRange){key, key};
}

static double
result(const AbsQuery *query, double key)
{
	return key - ((const Query *) query)->most;
}

static double
key_at(const AbsQuery *query, double value)
{
	return value + ((const Query *) query)->most;
}

const AbsSpace abs_multi_space = {
	.metrics = 1U << ABS_METRIC_MAXSIM,
	.max_dims = ABS_MULTI_MAX_DIMS,
	.results = results,
	.plan = plan,
	.lay_out = lay_out,
	.read = read_value,
	.classify = classify,
	.new_codec = new_codec,
	.encode = abs_copy_code,
	.is_code = is_code,
	.error = abs_no_error,
	.distance = distance,
	.link_distance = distance,
	.coordinate = coordinate,
	.new_query = new_query,
	.set_value = set_value,
	.set_code = set_code,
	.set_stored = set_stored,
	.score = score_code,
	.result = result,
	.key_at = key_at,
	.twin_key = abs_zero_twin_key,
	.norm = code_norm,
	.places = choose_places,
};
