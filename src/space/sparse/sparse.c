/*
 * sparse.c
 *	  The table of functions for sparse vectors.  Start at code.h and query.h.
 */
#include "space/sparse/sparse.h"

#include "space/copies.h"
#include "space/sparse/gram.h"
#include "space/sparse/query.h"
#include "space/sparse/shortcode.h"

#define MAX_DIMS 1000000000

/* The first leaves room for longer rows than a small table has.  The second is for an empty one. */
#define MIN_PLACES 32
#define USUAL_PLACES 128

/* Only a search that is asked to walk uses the edges. */
#define USUAL_M 4
#define COMPACT_M 2
#define BEAM_WIDTH 16

/* Between these norms, a sum of products in float neither overflows nor fades. */
#define MAX_NORM 1e18
#define MIN_NORM 1e-14

/* Any number would do, since they are projections. */
#define COORDINATES 256

#define TERM_SIZE (sizeof(uint32_t) + sizeof(float))

static AbsRange
results(int metric)
{
	return (AbsRange){metric == ABS_METRIC_SPARSE_IP ? -INFINITY : 0, INFINITY};
}

static AbsCodePlan
plan(const AbsCodeWishes *wishes)
{
	if (wishes->navigable)
		return (AbsCodePlan){
			.message = "a navigable graph cannot index sparse vectors",
			.detail = "Its guarantee needs exact distances, and their codes are rounded.",
			.hint = "Set abs.search to exact for exact answers."};
	if (wishes->bits != 0 && wishes->bits != 8)
		return (AbsCodePlan){.message = "an index of sparse vectors can have only int8 precision",
							 .detail = "Most of a code is taken by the indexes of its values."};
	if (wishes->sketch_bits > 0)
		return (AbsCodePlan){.message = "an index of sparse vectors cannot have sketches",
							 .detail =
								 "Sketches need a rotation, which would lose the rare terms."};
	return (AbsCodePlan){
		.bits = 8, .m = wishes->compact ? COMPACT_M : USUAL_M, .ef_construction = BEAM_WIDTH};
}

static int
choose_places(int dims, size_t value_size)
{
	size_t places = value_size > 0 ? ABS_MAX(value_size / TERM_SIZE, MIN_PLACES) : USUAL_PLACES;

	return (int) abs_round_up(ABS_MIN(places, (size_t) dims), sizeof(uint32_t));
}

static bool
lay_out(AbsCodeFormat *format)
{
	format->precision = "int8";
	format->coordinates = COORDINATES;
	format->size = sizeof(AbsSparseCode) + format->places * (sizeof(uint32_t) + 1);
	format->coarse_size = format->vector_size = format->size;
	format->value_size = format->places * TERM_SIZE;
	format->short_bits = abs_sparse_short_bits(format->places);
	format->needs_all_short_bits = true;
	format->has_certain_bounds = format->has_gram = format->avoids_walks = true;
	format->has_nans = format->metric == ABS_METRIC_SPARSE_COSINE;
	return format->bits == 8 && format->sketch_words == 0 && format->places > 0 &&
		   format->places <= ABS_MAX_TERMS && format->places % sizeof(uint32_t) == 0;
}

/* The stand-in is the code. */
static AbsValue
read_value(AbsHost *host, const AbsCodeFormat *format, const void *stored)
{
	const AbsSparseValue *sparse = stored;
	AbsSparseCode *code = abs_alloc_zero(host, 1, format->size);
	AbsValue value = {sparse->dims, sparse->indexes, sparse->count * TERM_SIZE, code};

	abs_sparse_encode(host, format, abs_terms_of(&value), code);
	return value;
}

static AbsValueClass
classify(const AbsCodeFormat *format, const AbsValue *value, bool is_query)
{
	double norm = ((const AbsSparseCode *) value->vector)->norm;

	if (norm == 0 && format->has_nans)
		return ABS_VALUE_NAN;
	if (norm == 0 && is_query && format->metric == ABS_METRIC_SPARSE_IP)
		return ABS_VALUE_ZERO;

	/* Before 0.8.6, pgvector's cast from an array could exceed its own limit. */
	if (value->size / TERM_SIZE > ABS_MAX_TERMS || norm > MAX_NORM ||
		(format->has_nans && norm < MIN_NORM))
		return ABS_VALUE_EXTREME;
	return ABS_VALUE_ORDINARY;
}

static AbsCodec *
new_codec(AbsHost *host, const AbsCodeFormat *format, const void *centre)
{
	AbsSparseCodec *codec =
		abs_alloc(host, 1, sizeof(AbsSparseCodec) + format->places * sizeof(AbsMatch));

	*codec = (AbsSparseCodec){.base.format = *format, .kernel = abs_sparse_kernel(abs_kernel)};
	return &codec->base;
}

/* A projection on random signs. */
static double
coordinate(AbsCodec *codec, const AbsCode *opaque, int axis)
{
	const AbsSparseCode *code = (const AbsSparseCode *) opaque;
	int sum = 0;

	for (int i = 0; i < abs_kept_terms(&codec->format, code); i++)
	{
		int weight = (int) abs_weights(&codec->format, code)[i];

		sum += abs_hash_index(abs_hash_index(code->indexes[i]) + axis) >> 31 ? weight : -weight;
	}
	return sum * (double) code->step;
}

const AbsSpace abs_sparse_space = {
	.metrics = 1 << ABS_METRIC_SPARSE_L2 | 1 << ABS_METRIC_SPARSE_COSINE |
			   1 << ABS_METRIC_SPARSE_IP | 1 << ABS_METRIC_SPARSE_L1,
	.max_dims = MAX_DIMS,
	.results = results,
	.plan = plan,
	.lay_out = lay_out,
	.read = read_value,
	.classify = classify,
	.new_codec = new_codec,
	.encode = abs_copy_code,
	.is_code = abs_sparse_is_code,
	.error = abs_no_error,
	.distance = abs_sparse_distance,
	.link_distance = abs_sparse_distance,
	.coordinate = coordinate,
	.new_query = abs_sparse_new_query,
	.set_value = abs_sparse_set_value,
	.set_code = abs_sparse_set_code,
	.set_stored = abs_sparse_set_stored,
	.score = abs_sparse_score,
	.range = abs_sparse_range,
	.result = abs_sparse_result,
	.key_at = abs_sparse_key_at,
	.twin_key = abs_zero_twin_key,
	.places = choose_places,
	.shorts = &abs_sparse_shorts,
	.gram = &abs_sparse_gram,
};
