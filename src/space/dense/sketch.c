/*
 * sketch.c
 *	  Sketches, which estimate where the edges of a node lead.
 *
 * For an edge r = y - x with signs s, the RaBitQ estimator gives
 *
 *		|q - y|^2 ~ |q - x|^2 + |r|^2 - 2 <q - x, s> |r|^2 / <r, s>
 *
 * over the first coordinates of the rotated space.  It is q - x that is
 * quantized, once for each node, and not q: far from the centre, <q, s> and
 * <x, s> would cancel to noise.  With n signs of D coordinates, the standard error is
 * about 2 |q - x| |r| sqrt(pi / 2n - 1 / D).
 */
#include "space/dense/sketch.h"

#include <math.h>

/* Inner product: a node this many times the query's norm gives its neighbours the last key. */
#define TOO_LONG_TO_STEER 8
#define LAST_KEY 1e100
#define LAST_WEIGHT 1e-300 /* their product is as nothing beside any other estimate's */

/* Stands in for zero, where the query or the far end coincides with the node. */
#define LEAST_VARIANCE 1e-180

/* What turns a stored gain into |r| / <r, s>. */
static double
gain_unit(const AbsCodeFormat *format)
{
	return sqrt(format->coordinates) /
		   (format->sketch_words * ABS_SKETCH_WORD_BITS * ABS_GAIN_PARTS);
}

double
abs_sketch(float *vector, int words, uint64_t *sketch)
{
	const float shrink = 0.5F / (ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS);
	double sum = abs_kernel->sketch(vector, words, sketch);

	/* The kernels add in float. */
	if (sum < INFINITY)
		return sum;
	for (int i = 0; i < words * ABS_SKETCH_WORD_BITS; i++)
		vector[i] *= shrink;
	return abs_kernel->sketch(vector, words, sketch) / (double) shrink;
}

static void
make_sketch(AbsCodec *base, const AbsCode *start, const AbsCode *end, AbsEdge *edge)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	const AbsDenseCode *from = (const AbsDenseCode *) start;
	const AbsDenseCode *to = (const AbsDenseCode *) end;
	const AbsCodeFormat *format = &codec->base.format;
	int n = format->sketch_words * ABS_SKETCH_WORD_BITS;
	float *r = codec->scratch[0];
	bool fine;
	double length = sqrt(abs_dense_distance(codec, from, to, &fine));

	abs_code_difference(codec, from, to, fine, r, n);

	double along = abs_sketch(r, format->sketch_words, edge->sketch);

	edge->length = abs_to_bfloat16(length);
	edge->norm = abs_to_bfloat16(abs_dense_norm(format, to));
	edge->gain = abs_round_gain(length / along / gain_unit(format));
}

static double
edge_span(const AbsEdgeFormat *format, const AbsEdge *edge, double norm)
{
	double length = abs_from_bfloat16(edge->length);

	if (format->has_norms)
		return abs_inverted_distance(length * length, norm, abs_from_bfloat16(edge->norm));
	return length * length;
}

/* The share of signs in which two vectors differ estimates their angle over pi. */
static double
edge_gap(const AbsEdgeFormat *format, const AbsEdge *a, const AbsEdge *b)
{
	double length_a = abs_from_bfloat16(a->length);
	double length_b = abs_from_bfloat16(b->length);
	int differing = abs_kernel->hamming(a->sketch, b->sketch, format->words);

	/* The cosine, by the series for the sine of the complement. */
	double x = M_PI / 2 - differing * format->bit_angle;
	double cosine = x * (1 - x * x * (0.16605 - 0.00761 * x * x));
	double gap = length_a * length_a + length_b * length_b - 2 * length_a * length_b * cosine;

	if (format->has_norms)
		return abs_inverted_distance(gap, abs_from_bfloat16(a->norm), abs_from_bfloat16(b->norm));
	return gap;
}

static void
estimate(const AbsEdgeFormat *format, const void *block, int degree, const AbsQuery *base,
		 const AbsCode *node, const AbsScore *score, double deviations, AbsEstimates *out)
{
	const AbsDenseQuery *query = (const AbsDenseQuery *) base;
	const AbsDenseCode *code = (const AbsDenseCode *) node;
	double distance = score->distance;
	double *keys = out->keys;
	AbsDenseCodec *codec = query->codec;
	const uint16_t *lengths = abs_edge_halves(block, format->lengths_offset);
	const uint8_t *gains = (const uint8_t *) block + format->gains_offset;
	int n = format->words * ABS_SKETCH_WORD_BITS;
	float *offset = codec->scratch[0];
	int32_t dots[ABS_MAX_DEGREE];

	out->lengths = lengths;

	/* From an outlier, the errors dwarf the differences among the other keys. */
	if (format->has_norms && !query->linking &&
		abs_dense_norm(&codec->base.format, code) > TOO_LONG_TO_STEER * query->norm)
	{
		for (int i = 0; i < degree; i++)
		{
			keys[i] = LAST_KEY;
			out->weights[i] = LAST_WEIGHT;
		}
		return;
	}

	abs_digits_add(codec, code, abs_is_coarse(code->error, distance), 0,
				   abs_query_view(query, abs_code_centre(codec, code))->point, -1, offset, n);

	double step = abs_kernel->quantize(offset, n, ABS_SKETCH_QUERY_LIMIT, codec->digits);
	double unit = 2 * step * gain_unit(&codec->base.format);
	double margin =
		2 * deviations * sqrt(distance * (M_PI / 2 / n - 1.0 / codec->base.format.coordinates));

	abs_kernel->sketch_dots(codec->digits, block, format->words,
							(degree + ABS_SKETCH_GROUP - 1) / ABS_SKETCH_GROUP, dots);
	for (int i = 0; i < degree; i++)
	{
		double length = abs_from_bfloat16(lengths[i]);

		keys[i] = distance + length * (length - margin - unit * (dots[i] * gains[i]));
		out->weights[i] = 1 / (distance * length * length + LEAST_VARIANCE);
	}

	if (format->has_norms)
	{
		const uint16_t *norms = abs_edge_halves(block, format->norms_offset);

		for (int i = 0; i < degree; i++)
			keys[i] = abs_dense_key(query, keys[i], abs_from_bfloat16(norms[i]));
	}
}

const AbsSketchMethods abs_dense_sketches = {
	.make = make_sketch, .span = edge_span, .gap = edge_gap, .estimate = estimate};
