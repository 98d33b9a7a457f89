/*
 * abs_hamming.c
 *	  A space for the type bit, with nothing but what space.h requires.
 *
 * It shows that the index needs no more, and nothing of the dense space.  Under one metric a
 * code has all the bits.  Under the other it has the first half, and so no certain bounds.
 */
#include "postgres.h"

#include "fmgr.h"
#include "port/pg_bitutils.h"
#include "utils/varbit.h"

#include "space/codes.h"

PG_MODULE_MAGIC;

#define WHOLE 30
#define HALF 31

typedef struct Query
{
	AbsQuery base;
	AbsCodec *codec;
	uint8 bits[FLEXIBLE_ARRAY_MEMBER];
} Query;

static AbsRange
results(int metric)
{
	return (AbsRange){0, INFINITY};
}

static AbsCodePlan
plan(const AbsCodeWishes *wishes)
{
	if (wishes->bits != 0 || wishes->sketch_bits > 0 || wishes->navigable || wishes->dims % 64 != 0)
		return (AbsCodePlan){.message = "bits cannot be indexed so", .detail = "This is a test."};
	return (AbsCodePlan){.bits = 1, .ef_construction = 64};
}

static bool
lay_out(AbsCodeFormat *format)
{
	format->precision = "bit";
	format->raw = format->has_certain_bounds = format->metric == WHOLE;
	format->coordinates = format->raw ? format->dims : format->dims / 2;
	format->size = format->coarse_size = format->vector_size = format->coordinates / 8;
	format->value_size = format->dims / 8;
	return format->bits == 1 && format->sketch_words == 0;
}

static AbsValue
read_value(AbsHost *host, const AbsCodeFormat *format, const void *stored)
{
	const VarBit *bits = stored;

	return (AbsValue){bits->bit_len, bits->bit_dat, format->value_size, bits->bit_dat};
}

static AbsValueClass
classify(const AbsCodeFormat *format, const AbsValue *value, bool is_query)
{
	return ABS_VALUE_ORDINARY;
}

static AbsCodec *
new_codec(AbsHost *host, const AbsCodeFormat *format, const void *centre)
{
	AbsCodec *codec = abs_alloc(host, 1, sizeof(AbsCodec));

	codec->format = *format;
	return codec;
}

static void
encode(AbsCodec *codec, const void *vector, AbsCode *code)
{
	memcpy(code, vector, codec->format.size);
}

static bool
is_code(AbsCodec *codec, const AbsCode *code)
{
	return true;
}

static double
code_error(const AbsCode *code)
{
	return 0;
}

/* Half the bits show about half the distance. */
static double
distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	double differing = 0;

	for (size_t i = 0; i < codec->format.size; i++)
		differing += pg_number_of_ones[((const uint8 *) a)[i] ^ ((const uint8 *) b)[i]];
	return differing * differing * (codec->format.raw ? 1 : 4);
}

static double
coordinate(AbsCodec *codec, const AbsCode *code, int axis)
{
	return ((const uint8 *) code)[axis / 8] >> axis % 8 & 1;
}

static AbsQuery *
new_query(AbsHost *host, AbsCodec *codec)
{
	Query *query = abs_alloc(host, 1, sizeof(Query) + codec->format.size);

	query->codec = codec;
	return &query->base;
}

static void
set_code(AbsQuery *base, const AbsCode *code)
{
	Query *query = (Query *) base;

	memcpy(query->bits, code, query->codec->format.size);
}

static void
set_value(AbsQuery *query, const AbsValue *value, double max_norm)
{
	set_code(query, value->vector);
}

static bool
set_stored(AbsQuery *query, const AbsCode *code, double max_norm)
{
	set_code(query, code);
	return true;
}

static AbsRange
score_code(const AbsQuery *base, const AbsCode *code, AbsCertainty certainty, double refine_below,
		   AbsScore *score)
{
	const Query *query = (const Query *) base;
	double key = distance(query->codec, (const AbsCode *) query->bits, code);

	*score = (AbsScore){.key = key, .distance = key, .fine = true};
	return (AbsRange){key, key};
}

static double
result(const AbsQuery *query, double key)
{
	return sqrt(Max(key, 0));
}

static double
key_at(const AbsQuery *query, double value)
{
	return value < 0 ? 0 : value * value;
}

static double
twin_key(const AbsQuery *query, const AbsCode *code)
{
	return 0;
}

static const AbsSpace space = {
	.metrics = 1U << WHOLE | 1U << HALF,
	.max_dims = 64000,
	.results = results,
	.plan = plan,
	.lay_out = lay_out,
	.read = read_value,
	.classify = classify,
	.new_codec = new_codec,
	.encode = encode,
	.is_code = is_code,
	.error = code_error,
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
	.twin_key = twin_key,
};

PG_FUNCTION_INFO_V1(hamming_space);
Datum
hamming_space(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(&space);
}

PG_FUNCTION_INFO_V1(hamming_whole);
Datum
hamming_whole(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(WHOLE);
}

PG_FUNCTION_INFO_V1(hamming_half);
Datum
hamming_half(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(HALF);
}
