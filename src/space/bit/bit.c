/*
 * bit.c
 *	  The table of functions for strings of bits.
 */
#include "space/bit/bit.h"

#include "space/bit/products.h"
#include "space/copies.h"
#include "space/edges.h"

#define MAX_DIMS 64000

/*
 * A short code is a second copy of the string.  A longer one is most of its node, so a sweep would
 * be nearly as quick as a pass over the copies.
 */
#define MAX_SHORT_DIMS 1024

/* More edges find neighbours with no fewer distances, and would outweigh the strings. */
#define USUAL_M 12

typedef struct Query
{
	AbsQuery base;
	const AbsBitCodec *codec;
	uint32_t words[]; /* padded as a short code is */
} Query;

typedef struct ShortQuery
{
	AbsShortQuery base;
	const Query *query;
	int words;
} ShortQuery;

static AbsRange
results(int metric)
{
	return (AbsRange){0, metric == ABS_METRIC_JACCARD ? 1 : INFINITY};
}

static AbsCodePlan
plan(const AbsCodeWishes *wishes)
{
	if (wishes->bits != 0)
		return (AbsCodePlan){.message = "an index of bits cannot have a precision",
							 .detail = "It stores each bit as it is."};
	if (wishes->sketch_bits > 0)
		return (AbsCodePlan){.message = "an index of bits cannot have sketches",
							 .detail = "They estimate only Euclidean distances between floats."};
	return (AbsCodePlan){.bits = 1,
						 .m = wishes->compact ? 0 : USUAL_M,
						 .ef_construction = wishes->navigable ? 50 : 100};
}

static bool
lay_out(AbsCodeFormat *format)
{
	format->precision = "bit";
	format->coordinates = format->dims;
	format->size = format->coarse_size = format->vector_size = abs_round_up(format->dims, 32) / 8;
	format->value_size = format->size;
	if (format->dims <= MAX_SHORT_DIMS)
		format->short_bits = (int) abs_round_up(format->dims, ABS_SKETCH_WORD_BITS);
	format->needs_all_short_bits = true;
	format->raw = format->has_certain_bounds = format->has_gram = true;
	return format->bits == 1 && format->sketch_words == 0;
}

static AbsValue
read_value(AbsHost *host, const AbsCodeFormat *format, const void *stored)
{
	const AbsBitValue *string = stored;
	size_t size = ((size_t) format->dims + 7) / 8;
	AbsValue value = {string->dims, string->bytes, size, string->bytes};

	if (string->dims == format->dims && size < format->size)
		value.vector = memcpy(abs_alloc_zero(host, 1, format->size), string->bytes, size);
	return value;
}

static bool
is_blank(const AbsCodeFormat *format, const void *string)
{
	const uint8_t *bytes = string;

	return bytes[0] == 0 && memcmp(bytes, bytes + 1, format->size - 1) == 0;
}

/* The Jaccard operator puts a string of zeros at 1 from every string, even from its like. */
static AbsValueClass
classify(const AbsCodeFormat *format, const AbsValue *value, bool is_query)
{
	if (is_query && format->metric == ABS_METRIC_JACCARD && is_blank(format, value->vector))
		return ABS_VALUE_FARTHEST;
	return ABS_VALUE_ORDINARY;
}

static AbsCodec *
new_codec(AbsHost *host, const AbsCodeFormat *format, const void *centre)
{
	AbsBitCodec *codec = abs_alloc(host, 1, sizeof(AbsBitCodec));

	*codec = (AbsBitCodec){.base.format = *format,
						   .host = host,
						   .kernel = abs_bit_kernel(abs_kernel),
						   .words = (int) (format->size / sizeof(uint32_t))};
	return &codec->base;
}

static bool
is_code(AbsCodec *codec, const AbsCode *code)
{
	for (size_t i = codec->format.dims; i < 8 * codec->format.size; i++)
	{
		if (abs_code_coordinate(codec, code, (int) i) != 0)
			return false;
	}
	return true;
}

/* Between codes, two strings of zeros are twins.  No user's query is one: see classify(). */
static inline double
key_for(const AbsBitCodec *codec, AbsBitCounts counts)
{
	double result = counts.differing;

	if (codec->base.format.metric == ABS_METRIC_JACCARD && counts.differing > 0)
		result = 1 - (double) counts.shared / (double) (counts.shared + counts.differing);
	return result * result;
}

static double
distance(AbsCodec *base, const AbsCode *a, const AbsCode *b)
{
	const AbsBitCodec *codec = (const AbsBitCodec *) base;

	return key_for(codec, abs_bit_compare(codec, a, b));
}

static double
coordinate(AbsCodec *codec, const AbsCode *code, int axis)
{
	return ((const uint8_t *) code)[axis / 8] >> (7 - axis % 8) & 1;
}

/* The bits that most have; or if ones are so scarce that those would be too few, that many have. */
static void
find_mean(AbsCodec *base, const char *codes, const AbsNodeId *ids, uint32_t count, bool fine,
		  AbsCode *mean)
{
	AbsBitCodec *codec = (AbsBitCodec *) base;
	size_t size = base->format.size;
	uint64_t ones = 0;
	uint64_t kept = 0;

	if (codec->tallies == NULL)
		codec->tallies = abs_alloc(codec->host, 8 * size, sizeof(uint32_t));
	memset(codec->tallies, 0, 8 * size * sizeof(uint32_t));
	for (uint32_t i = 0; i < count; i++)
	{
		const uint8_t *bytes = (const uint8_t *) codes + ids[i] * size;

		codec->host->poll();
		ones += abs_bit_compare(codec, bytes, bytes).shared;
		for (size_t bit = 0; bit < 8 * size; bit++)
			codec->tallies[bit] += bytes[bit / 8] >> bit % 8 & 1;
	}
	memset(mean, 0, size);
	for (uint32_t least = count / 2; 2 * kept * count < ones; least /= 2)
	{
		for (size_t bit = 0; bit < 8 * size; bit++)
			((uint8_t *) mean)[bit / 8] |= (codec->tallies[bit] > least) << bit % 8;
		kept = abs_bit_compare(codec, mean, mean).shared;
	}
}

static AbsQuery *
new_query(AbsHost *host, AbsCodec *codec)
{
	Query *query = abs_alloc_zero(host, 1, sizeof(Query) + codec->format.size + sizeof(uint32_t));

	query->codec = (const AbsBitCodec *) codec;
	return &query->base;
}

static void
set_code(AbsQuery *base, const AbsCode *code)
{
	Query *query = (Query *) base;

	memcpy(query->words, code, query->codec->base.format.size);
}

static void
set_value(AbsQuery *query, const AbsValue *value, double max_norm)
{
	set_code(query, value->vector);
}

static bool
set_stored(AbsQuery *query, const AbsCode *code, double max_norm)
{
	const AbsCodeFormat *format = &((Query *) query)->codec->base.format;

	set_code(query, code);
	return classify(format, &(AbsValue){.vector = code}, true) == ABS_VALUE_ORDINARY;
}

static AbsRange
score_code(const AbsQuery *base, const AbsCode *code, AbsCertainty certainty, double refine_below,
		   AbsScore *score)
{
	const Query *query = (const Query *) base;
	double key = key_for(query->codec, abs_bit_compare(query->codec, query->words, code));

	*score = (AbsScore){.key = key, .distance = key, .fine = true};
	return (AbsRange){key, key};
}

/* In binary floating point, the root of a rounded square is exactly what was squared. */
static double
result(const AbsQuery *query, double key)
{
	return sqrt(ABS_MAX(key, 0));
}

static double
key_at(const AbsQuery *query, double value)
{
	return value < 0 ? 0 : value * value;
}

static void
make_short_code(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code, AbsEdge *out)
{
	*out = (AbsEdge){.id = out->id};
	memcpy(out->sketch, code, codec->format.size);
}

static AbsShortQuery *
prepare_short(AbsHost *host, const AbsEdgeFormat *format, const AbsQuery *query, double deviations,
			  double reach)
{
	ShortQuery *prepared = abs_alloc(host, 1, sizeof(ShortQuery));

	*prepared = (ShortQuery){{query->space->shorts}, (const Query *) query, 2 * format->words};
	return &prepared->base;
}

static uint64_t
estimate(const AbsShortQuery *base, const void *block, const void *next_block, int first, int count,
		 double most, double *keys)
{
	const ShortQuery *prepared = (const ShortQuery *) base;
	const AbsBitCodec *codec = prepared->query->codec;
	size_t size = prepared->words * sizeof(uint32_t);
	AbsBitCounts counts[ABS_SHORT_BATCH];
	uint64_t near = 0;

	codec->kernel->compare(prepared->query->words,
						   (const uint32_t *) ((const char *) block + first * size),
						   prepared->words, count, counts);
	for (int i = 0; i < count; i++)
	{
		abs_prefetch((const char *) next_block + (first + i) * size, size);
		keys[i] = key_for(codec, counts[i]);
		near |= (uint64_t) (keys[i] <= most) << i;
	}
	return near;
}

static const AbsShortMethods shorts = {
	.make = make_short_code, .prepare = prepare_short, .estimate = estimate};

const AbsSpace abs_bit_space = {
	.metrics = 1 << ABS_METRIC_HAMMING | 1 << ABS_METRIC_JACCARD,
	.max_dims = MAX_DIMS,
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
	.mean = find_mean,
	.shorts = &shorts,
	.gram = &abs_bit_gram,
	.matrix = &abs_bit_matrix,
};
