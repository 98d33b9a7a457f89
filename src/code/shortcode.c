/*
 * shortcode.c
 *	  Short codes: a few dozen bytes that estimate how far a node is from a query.
 *
 * For a point x with signs s over n of its D coordinates, and G = |x| / <x, s>,
 * the RaBitQ estimator is
 *
 *		|q - x|^2 ~ |q|^2 + |x|^2 - 2 |x| G <q, s>
 *
 * Only the part of q that is perpendicular to x contributes an error.  The
 * rotation points that part in a random direction, so the error is centred, has
 * tails no heavier than a normal one's, and has the standard deviation
 *
 *		2 |x| |q perpendicular| sqrt((n G^2 - 1) / (D - 1))
 */
#include "code/shortcode.h"

#include <math.h>

#define MAX_BITS (ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS)

/* The stored gain of normally distributed coordinates: ABS_GAIN_PARTS * sqrt(pi / 2). */
#define TYPICAL_GAIN 80.0

/* Shares that cover the rounding of a squared bfloat16, and of a length times a gain. */
#define SQUARE_ROUNDING 0x1p-7
#define PRODUCT_ROUNDING 0x1.8p-7

/* A short code is made from a code, which may lie this share of its length from the point. */
#define CODE_ROUNDING 0.02

/* Covers lengths so small that a code or a bfloat16 loses them. */
#define UNDERFLOW_LENGTH 0x1p-116

/* Groups whose products are taken in one call of the kernel. */
#define RUN_GROUPS 32

int
abs_short_bits(const AbsCodeFormat *format)
{
	int bits = (int) abs_round_up(format->padded, ABS_SKETCH_WORD_BITS);

	return format->rotated ? ABS_MIN(bits, MAX_BITS) : 0;
}

/* The coordinates that have a sign.  The last word may have more bits than that. */
static int
signed_coordinates(const AbsCodeFormat *code, const AbsEdgeFormat *format)
{
	return ABS_MIN(code->padded, format->words * ABS_SKETCH_WORD_BITS);
}

/* What turns a stored gain into G. */
static double
gain_unit(const AbsCodeFormat *code, const AbsEdgeFormat *format)
{
	return sqrt(code->padded) / (signed_coordinates(code, format) * ABS_GAIN_PARTS);
}

void
abs_short_make(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code, AbsNodeId id,
			   AbsEdge *out)
{
	const AbsCodeFormat *code_format = &codec->format;
	int n = signed_coordinates(code_format, format);
	float *point = codec->scratch[0];
	float head[MAX_BITS];

	out->id = id;
	if (format->words == 0)
		return;
	abs_code_add(codec, code, true, NULL, 1, point, code_format->padded);
	memcpy(head, point, n * sizeof(float));
	memset(head + n, 0, (format->words * ABS_SKETCH_WORD_BITS - n) * sizeof(float));

	double length = sqrt(abs_kernel->dot(point, point, code_format->padded));
	double along = abs_kernel->sketch(head, format->words, out->sketch);

	out->length = abs_to_bfloat16(length);
	out->norm = abs_to_bfloat16(abs_code_norm(code_format, code));
	out->gain = abs_round_gain(length / along / gain_unit(code_format, format));
}

void
abs_short_query_init(AbsShortQuery *prepared, AbsHost *host, const AbsEdgeFormat *format,
					 const AbsQuery *query, double deviations, double reach)
{
	const AbsCodeFormat *code = &query->codec->format;
	int n = signed_coordinates(code, format);

	*prepared = (AbsShortQuery){.format = format};
	prepared->digits = abs_alloc_zero(host, format->words, ABS_SKETCH_WORD_BITS);

	double step = abs_kernel->quantize(query->point, n, ABS_SKETCH_QUERY_LIMIT, prepared->digits);
	double length = sqrt(abs_kernel->dot(query->point, query->point, code->padded));
	double perpendicular = length;

	/* A node within reach is that near to q, and so is the line through it. */
	if (code->metric != ABS_METRIC_IP)
		perpendicular = ABS_MIN(length, sqrt(ABS_MAX(reach, 0)) + CODE_ROUNDING * length);

	/* The root is concave in G, so its tangent at the typical G is never below it. */
	double unit = gain_unit(code, format);
	double typical = TYPICAL_GAIN * unit;
	double tangent =
		2 * deviations * perpendicular / sqrt((n * typical * typical - 1) * (code->padded - 1));
	double digit_noise = step * sqrt(n / 12.0);
	double squares = length * length + query->norm * query->norm * format->has_norms;

	prepared->base = squares * (1 - query->relative_slack) - query->absolute_slack -
					 UNDERFLOW_LENGTH * (length + UNDERFLOW_LENGTH);

	/* Of a code's rounding, only the share that lies along it changes its length. */
	prepared->kept =
		1 - SQUARE_ROUNDING -
		CODE_ROUNDING * (CODE_ROUNDING + 2 * ABS_MIN(1, deviations / sqrt(code->padded)));
	prepared->unit = 2 * step * unit;
	prepared->spread = unit * (tangent * n * typical + 2 * deviations * digit_noise);
	prepared->slack = 2 * length * PRODUCT_ROUNDING + UNDERFLOW_LENGTH - tangent;
}

static void
estimate_run(const AbsShortQuery *prepared, const char *block, int first, int count,
			 double *restrict keys)
{
	const AbsEdgeFormat *format = prepared->format;
	const uint16_t *lengths = (const uint16_t *) (block + format->lengths_offset) + first;
	const uint16_t *norms = (const uint16_t *) (block + format->norms_offset) + first;
	const uint8_t *gains = (const uint8_t *) block + format->gains_offset + first;
	AbsShortQuery terms = *prepared;
	int32_t dots[RUN_GROUPS * ABS_SKETCH_GROUP];

	abs_kernel->sketch_dots(terms.digits, (const uint64_t *) block + (size_t) first * format->words,
							format->words, count / ABS_SKETCH_GROUP, dots);
	for (int i = 0; i < count; i++)
	{
		double length = abs_from_bfloat16(lengths[i]);
		double along = gains[i] * (terms.unit * dots[i] + terms.spread);

		keys[i] = terms.base + length * (length * terms.kept - along - terms.slack);
	}
	for (int i = 0; format->has_norms && i < count; i++)
	{
		double norm = abs_from_bfloat16(norms[i]) + UNDERFLOW_LENGTH;

		keys[i] -= norm * norm * (1 + SQUARE_ROUNDING);
	}
}

void
abs_short_estimate(const AbsShortQuery *prepared, const void *block, int first_group, int groups,
				   double *keys)
{
	int end = (first_group + groups) * ABS_SKETCH_GROUP;

	for (int i = first_group * ABS_SKETCH_GROUP; i < end; i += RUN_GROUPS * ABS_SKETCH_GROUP)
	{
		int count = ABS_MIN(end - i, RUN_GROUPS * ABS_SKETCH_GROUP);

		estimate_run(prepared, block, i, count, keys + i);
	}
}
