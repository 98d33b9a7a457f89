/*
 * sketch.c
 *	  Sketches, which estimate where the edges of a node lead.
 *
 * For an edge r = y - x, and u = q - x,
 *
 *		|q - y|^2 = |u|^2 + |r|^2 - 2 <u, r>
 *
 * Both u and r lean back toward the centre, so much of their product lies along x.  That part is
 * known, since an edge keeps the cosine of its angle with x.  Only the parts across x, u' and r',
 * are left to the signs s of n of the D coordinates of r':
 *
 *		<u', r'> ~ <u', s> |r'| sqrt(pi D / 2) / n
 *
 * The standard error of that is about |u'| |r'| sqrt(pi / 2n - 1 / D).  Nodes take different
 * *windows* of n coordinates, so that the edges that lead to one node do not all err alike.
 *
 * It is u' that is quantized, once for each node, and not q: far from the centre, <q, s> and
 * <x, s> would cancel to noise.
 *
 * Before format version 3 a sketch is *plain*.  It has the signs of the first n coordinates of r
 * itself, and in place of the cosine, RaBitQ's gain |r| / <r, s>.
 */
#include "space/dense/sketch.h"

#include <math.h>

/* Inner product: a node this many times the query's norm gives its neighbours the last key. */
#define TOO_LONG_TO_STEER 8
#define LAST_KEY 1e100
#define LAST_WEIGHT 1e-300 /* their product is as nothing beside any other estimate's */

/* The rounding of a cosine is as if this much of u, squared, lay across. */
#define LEAST_ACROSS (1.0 / 64)

/* A node whose square is less than this share of another vector's gives that no direction. */
#define AT_CENTRE 1e-12

/*
 * Most neighbours lead neither toward the query nor away.  Beyond the first variance, one good
 * estimate is more often luck than not, so that guess is weighed in by the second factor.  Judge a
 * change by the benchmark's "compact" section.
 */
#define TRUSTED_VARIANCE 0.007
#define PRIOR_PRECISION 43

/*
 * Codes that are near each other differ in few digits, and most signs of their edge say nothing.
 * The estimate is then right for an edge of this many levels in each coordinate.
 */
#define GRAIN_LEVELS 0.8

/* A search's margin goes by the sketches' noise, and with less than this would cost recall. */
#define LEAST_DEVIATION 0.08

/* See known_share().  Judge a change by test_blur.py, and by the pages in the tenants' life. */
#define ERROR_WEIGHT 0.5

static int
sketch_bits(const AbsCodeFormat *format)
{
	return format->sketch_words * ABS_SKETCH_WORD_BITS;
}

void
abs_sketcher_init(AbsSketcher *sketcher, const AbsCodeFormat *format)
{
	int n = sketch_bits(format);
	double variance = M_PI / 2 / n - 1.0 / format->coordinates;
	double level = abs_is_packed(format)	  ? 2
				   : abs_has_residual(format) ? 1.0 / abs_residual_base(format)
											  : 1;

	*sketcher = (AbsSketcher){.last_window = (format->coordinates - 1) / n,
							  .spare_words = (format->coordinates - n) / ABS_SKETCH_WORD_BITS,
							  .deviation = sqrt(variance),
							  .unit = sqrt(format->coordinates) / n};
	if (format->is_old)
		sketcher->unit /= ABS_GAIN_PARTS;
	else
	{
		sketcher->unit *= sqrt(M_PI / 2);
		sketcher->deviation = ABS_MAX(sketcher->deviation, LEAST_DEVIATION);
		sketcher->grain = GRAIN_LEVELS * level * sqrt(format->coordinates);
		sketcher->prior_share = PRIOR_PRECISION * ABS_MAX(variance - TRUSTED_VARIANCE, 0);
	}
}

/* Where a node's window begins.  The windows are as few as will cover the coordinates. */
static inline int
window_of(const AbsDenseCodec *codec, const AbsDenseCode *code)
{
	uint32_t last = codec->sketcher.last_window;
	uint32_t word;

	memcpy(&word, abs_code_body(&codec->base.format, code), sizeof(word));

	uint32_t window = (word * 0x9E3779B1U >> 16) * (last + 1) >> 16;

	return (int) (window * codec->sketcher.spare_words / ABS_MAX(last, 1)) * ABS_SKETCH_WORD_BITS;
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

/* <r, x>, given |r|^2 and |x|^2. */
static double
product_with_start(AbsDenseCodec *codec, const AbsDenseCode *from, const AbsDenseCode *to,
				   bool fine, double distance, double own)
{
	const AbsCodeFormat *format = &codec->base.format;

	if (abs_code_centre(codec, from) == abs_code_centre(codec, to))
		return (abs_code_squares(format, to, fine) - own - distance) / 2;
	abs_code_difference(codec, from, to, fine, 0, codec->scratch[0], format->coordinates);
	abs_digits_add(codec, from, fine, 0, NULL, 1, codec->scratch[1], format->coordinates);
	return abs_kernel->dot(codec->scratch[0], codec->scratch[1], format->coordinates);
}

/*
 * Between a fine code and a coarse one, the signs may tell of nothing but the latter's error.  Such
 * an edge is shortened, so that a search takes its far end to be as good as its start.
 */
static double
known_share(const AbsDenseCodec *codec, const AbsDenseCode *from, const AbsDenseCode *to, bool fine,
			double distance)
{
	if (abs_code_centre(codec, from) == abs_code_centre(codec, to) || distance == 0)
		return 1;

	double a = abs_dense_error(&codec->base.format, from, fine);
	double b = abs_dense_error(&codec->base.format, to, fine);
	double excess = fabs(a * a - b * b);
	double known = distance - ABS_LEAST_EXCESS * excess;
	double ratio = known > 0 ? ERROR_WEIGHT * excess / known : INFINITY;

	return 1 / (1 + ratio * ratio);
}

static void
make_sketch(AbsCodec *base, const AbsCode *start, const AbsCode *end, AbsEdge *edge)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	const AbsDenseCode *from = (const AbsDenseCode *) start;
	const AbsDenseCode *to = (const AbsDenseCode *) end;
	const AbsCodeFormat *format = &codec->base.format;
	float *r = codec->scratch[0];
	int n = sketch_bits(format);
	bool fine;
	double distance = abs_dense_distance(codec, from, to, &fine);
	double length = sqrt(distance) * known_share(codec, from, to, fine, distance);

	edge->length = abs_to_bfloat16(length);
	edge->norm = abs_to_bfloat16(abs_dense_norm(format, to));
	if (format->is_old)
	{
		abs_code_difference(codec, from, to, fine, 0, r, n);
		edge->gain = abs_round_gain(length / abs_sketch(r, format->sketch_words, edge->sketch) /
									codec->sketcher.unit);
		return;
	}

	int first = window_of(codec, from);
	double own = abs_code_squares(format, from, fine);
	double along = product_with_start(codec, from, to, fine, distance, own);
	double cosine = own > AT_CENTRE * distance && length > 0 ? along / (sqrt(own) * length) : 0;

	cosine = ABS_MAX(ABS_MIN(cosine, 1), -1);
	edge->gain = (uint8_t) (int) (cosine * ABS_COSINE_PARTS + copysign(0.5, cosine));

	float lean = edge->gain != 0 ? (float) (-along / own) : 0;

	if (abs_distance_left_digits(codec, from, to))
	{
		memset(r, 0, n * sizeof(float));
		abs_kernel->add_scaled(r, codec->digits + format->coordinates + first, to->step, r, n);
		abs_kernel->add_scaled(r, codec->digits + first, (lean - 1) * from->step, r, n);
	}
	else
	{
		abs_code_difference(codec, from, to, fine, first, r, n);
		abs_digits_add(codec, from, false, first, r, lean, r, n);
	}
	abs_sketch(r, format->sketch_words, edge->sketch);
}

static double
edge_span(const AbsEdgeFormat *format, const AbsEdge *edge, double norm)
{
	double length = abs_from_bfloat16(edge->length);

	if (format->has_norms)
		return abs_inverted_distance(length * length, norm, abs_from_bfloat16(edge->norm));
	return length * length;
}

/* Where an edge ends, along its start and across that. */
typedef struct End
{
	double along;
	double across;
} End;

static inline End
end_of(const AbsEdgeFormat *format, const AbsEdge *edge)
{
	double length = abs_from_bfloat16(edge->length);
	float cosine = format->is_plain ? 0 : abs_cosine((int8_t) edge->gain);

	return (End){length * cosine, length * abs_sine(cosine)};
}

/* The share of signs in which two vectors differ estimates their angle over pi. */
static inline double
gap_between(End a, End b, double angle)
{
	/* The cosine, by the series for the sine of the complement. */
	double x = M_PI / 2 - angle;
	double cosine = x * (1 - x * x * (0.16605 - 0.00761 * x * x));

	return (a.along - b.along) * (a.along - b.along) + a.across * a.across +
		   b.across * (b.across - 2 * a.across * cosine);
}

static double
edge_gap(const AbsEdgeFormat *format, const AbsEdge *a, const AbsEdge *b)
{
	int32_t differing;

	abs_kernel->hamming(a->sketch, b->sketch, format->words, 1, &differing);

	double gap = gap_between(end_of(format, a), end_of(format, b), differing * format->bit_angle);

	if (format->has_norms)
		return abs_inverted_distance(gap, abs_from_bfloat16(a->norm), abs_from_bfloat16(b->norm));
	return gap;
}

static void
least_gaps(const AbsEdgeFormat *format, const AbsEdge *edges, const AbsEntry *entries, int count,
		   double *restrict out)
{
	uint64_t sketches[ABS_MAX_DEGREE * ABS_MAX_SKETCH_WORDS];
	double along[ABS_MAX_DEGREE];
	double across[ABS_MAX_DEGREE];
	double scales[ABS_MAX_DEGREE];
	size_t words = format->words;
	double bit_angle = format->bit_angle;

	for (int i = 0; i < count; i++)
	{
		const AbsEdge *edge = &edges[entries[i].tag];
		End end = end_of(format, edge);

		along[i] = end.along;
		across[i] = end.across;
		scales[i] =
			format->has_norms ? abs_inverted_distance(1, abs_from_bfloat16(edge->norm), 1) : 1;
		for (size_t w = 0; w < words; w++)
			sketches[i * words + w] = edge->sketch[w];
		out[i] = INFINITY;
	}
	for (int j = 0; j < count - 1; j++)
	{
		int32_t differing[ABS_MAX_DEGREE];
		End near = {along[j], across[j]};

		abs_kernel->hamming(&sketches[j * words], &sketches[(j + 1) * words], (int) words,
							count - j - 1, &differing[j + 1]);
		for (int i = j + 1; i < count; i++)
		{
			double gap = gap_between(near, (End){along[i], across[i]}, differing[i] * bit_angle) *
						 scales[j] * scales[i];

			out[i] = ABS_MIN(gap, out[i]);
		}
	}
}

/* Leaves the window of u' in codec->digits. */
static inline AbsBearing
take_bearing(const AbsEdgeFormat *format, const AbsDenseQuery *query, const AbsDenseCode *code,
			 const AbsScore *score, double deviations)
{
	AbsDenseCodec *codec = query->codec;
	const AbsView *view = abs_query_view(query, abs_code_centre(codec, code));
	int n = format->words * ABS_SKETCH_WORD_BITS;
	int first = format->is_plain ? 0 : window_of(codec, code);
	double distance = score->distance;
	double own = abs_code_squares(&codec->base.format, code, score->fine);
	double along = (view->squares - own - distance) / 2;
	double share = own > AT_CENTRE * distance && !format->is_plain ? along / own : 0;

	abs_digits_add(codec, code, abs_is_coarse(code->error, distance), first, view->point + first,
				   (float) (-1 - share), codec->scratch[0], n);

	double step = abs_kernel->quantize(codec->scratch[0], n, ABS_SKETCH_QUERY_LIMIT, codec->digits);
	double across = ABS_MAX(distance - share * along, LEAST_ACROSS * distance);

	return (AbsBearing){.distance = abs_key_distance(query, code, score),
						.across = across,
						.toward = 2 * share * sqrt(own),
						.unit = 2 * step * codec->sketcher.unit,
						.margin = 2 * deviations * codec->sketcher.deviation * sqrt(across),
						.floor = (float) (code->step * codec->sketcher.grain)};
}

static void
estimate(const AbsEdgeFormat *format, const void *block, int degree, const AbsQuery *base,
		 const AbsCode *node, const AbsScore *score, double deviations, AbsEstimates *out)
{
	const AbsDenseQuery *query = (const AbsDenseQuery *) base;
	const AbsDenseCode *code = (const AbsDenseCode *) node;
	const uint8_t *factors = (const uint8_t *) block + format->gains_offset;

	out->lengths = abs_edge_halves(block, format->lengths_offset);

	/* From an outlier, the errors dwarf the differences among the other keys. */
	if (format->has_norms && !query->linking &&
		abs_dense_norm(&query->codec->base.format, code) > TOO_LONG_TO_STEER * query->norm)
	{
		for (int i = 0; i < degree; i++)
		{
			out->keys[i] = LAST_KEY;
			out->weights[i] = LAST_WEIGHT;
		}
		return;
	}

	static const int8_t no_cosines[ABS_MAX_DEGREE];
	AbsBearing bearing = take_bearing(format, query, code, score, deviations);
	int groups = (degree + ABS_SKETCH_GROUP - 1) / ABS_SKETCH_GROUP;
	int32_t dots[ABS_MAX_DEGREE];

	abs_kernel->sketch_dots(query->codec->digits, block, format->words, groups, dots);
	for (int i = 0; i < degree && format->is_plain; i++)
		dots[i] *= factors[i];

	/* Whole groups are quicker, vacant places and all. */
	abs_kernel->follow_edges(
		&bearing, out->lengths, format->is_plain ? no_cosines : (const int8_t *) factors, dots,
		ABS_MIN(groups * ABS_SKETCH_GROUP, format->capacity), out->keys, out->priors, out->weights);
	out->prior_share = query->codec->sketcher.prior_share;

	for (int i = 0; i < degree && format->has_norms; i++)
	{
		double norm = abs_from_bfloat16(abs_edge_halves(block, format->norms_offset)[i]);

		out->keys[i] = abs_dense_key(query, out->keys[i], norm);
		out->priors[i] = abs_dense_key(query, out->priors[i], norm);
	}
}

const AbsSketchMethods abs_dense_sketches = {.make = make_sketch,
											 .span = edge_span,
											 .gap = edge_gap,
											 .least_gaps = least_gaps,
											 .estimate = estimate};
