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
#include "space/dense/shortcode.h"

#include "space/dense/frame.h"
#include "space/dense/sketch.h"

#include <math.h>

#define MAX_BITS (ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS)

/* The stored gain of normally distributed coordinates: ABS_GAIN_PARTS * sqrt(pi / 2). */
#define TYPICAL_GAIN 80.0

/* Shares that cover the rounding of a squared bfloat16, and of a length times a gain. */
#define SQUARE_ROUNDING 0x1.02p-7
#define PRODUCT_ROUNDING 0x1.8p-7

/*
 * A short code is made from a code, which may lie this share of its length from the point.
 * With packed digits that is about 0.19 for 3 bits, and 0.1 for 4.  More bits leave less, unless
 * the rotation happens to give a coordinate that is clipped.
 */
#define CODE_ROUNDING 0.02
#define PACKED_ROUNDING(bits) ((bits) == 3 ? 0.4 : 0.2)

/* Covers lengths so small that a code or a bfloat16 loses them. */
#define UNDERFLOW_LENGTH 0x1p-116

/* Far more than the screen's floats can lose; and the limits for which they cannot overflow. */
#define SCREEN_ROUNDING 0x1p-14
#define SCREEN_RANGE 0x1p100

_Static_assert(4 * ABS_SKETCH_QUERY_LIMIT <= ABS_TABLE_LIMIT, "a table sums four digits");

/* What estimates the short codes about one centre. */
typedef struct Prepared
{
	/* key = offset + length * (length * kept - gain * (unit * sum + spread) - slack) */
	double offset;
	double kept;
	double unit;
	double spread;
	double slack;

	AbsScreen screen; /* the same in float, which spares most codes the doubles */

	_Alignas(8) uint8_t tables[];
} Prepared;

/* A query prepared for estimates that err on the near side by a chosen margin. */
typedef struct ShortQuery
{
	AbsShortQuery base;
	AbsHost *host;
	const AbsEdgeFormat *format;
	const AbsDenseQuery *query;
	double deviations;
	double reach;

	/* For each centre, made when first needed. */
	double *distances; /* not squared; zero until then */
	Prepared **prepared;
} ShortQuery;

/* The coordinates that have a sign.  The last word may have more bits than that. */
static int
signed_coordinates(const AbsCodeFormat *code, const AbsEdgeFormat *format)
{
	return ABS_MIN(code->coordinates, format->words * ABS_SKETCH_WORD_BITS);
}

/* What turns a stored gain into G. */
static double
gain_unit(const AbsCodeFormat *code, const AbsEdgeFormat *format)
{
	return sqrt(code->coordinates) / (signed_coordinates(code, format) * ABS_GAIN_PARTS);
}

static void
make_short_code(AbsCodec *base, const AbsEdgeFormat *format, const AbsCode *node, AbsEdge *out)
{
	AbsDenseCodec *codec = (AbsDenseCodec *) base;
	const AbsDenseCode *code = (const AbsDenseCode *) node;
	const AbsCodeFormat *code_format = &codec->base.format;
	int n = signed_coordinates(code_format, format);
	float *point = codec->scratch[0];
	float head[MAX_BITS];

	out->centre = (uint8_t) abs_code_centre(codec, code);
	abs_digits_add(codec, code, true, 0, NULL, 1, point, code_format->coordinates);
	memcpy(head, point, n * sizeof(float));
	memset(head + n, 0, (format->words * ABS_SKETCH_WORD_BITS - n) * sizeof(float));

	double squares = abs_kernel->dot(point, point, code_format->coordinates);
	double along = abs_sketch(head, format->words, out->sketch);

	/*
	 * The error of packed digits is perpendicular to the point, so the point's own length follows.
	 * The gain then grows by just what that error adds to the variance.
	 */
	double error = abs_is_packed(code_format) ? code->error : 0;
	double length = sqrt(ABS_MAX(squares - error * error, 0));

	out->length = abs_to_bfloat16(length);
	out->norm = abs_to_bfloat16(abs_dense_norm(code_format, code));
	out->gain = abs_round_gain(squares / length / along / gain_unit(code_format, format));
}

/*
 * The table for four bits, of which bit b is the sign for digits[-8 * b].  It has the sum
 * of the magnitudes of the digits whose signs differ.  Returns that of all four.
 */
static int
make_table(const int8_t *digits, uint8_t *table)
{
	table[0] = 0;
	for (ptrdiff_t b = 0; b < 4; b++)
		table[0] += ABS_MAX(-digits[-8 * b], 0);
	for (ptrdiff_t b = 0; b < 4; b++)
	{
		for (int i = 0; i < 1 << b; i++)
			table[(1 << b) + i] = (uint8_t) (table[i] + digits[-8 * b]);
	}
	return table[0] + table[15];
}

/* Returns the sum of the magnitudes.  Less twice a short code's sum, that is its product. */
static int
make_tables(const int8_t *digits, int words, uint8_t *tables)
{
	int total = 0;

	for (int w = 0; w < words; w++, digits += ABS_SKETCH_WORD_BITS)
	{
		for (int j = 0; j < 8; j++, tables += ABS_TABLES_PER_BYTE)
			total += make_table(digits + 56 + j, tables) + make_table(digits + 24 + j, tables + 16);
	}
	return total;
}

/*
 * In units of the query's length, a float holds whatever is near it.  The screen errs toward
 * letting a code pass: by its rounding, and so that a norm has no need of UNDERFLOW_LENGTH.
 */
static AbsScreen
make_screen(const Prepared *prepared, double length)
{
	float scale = (float) (1 / ABS_MAX(length, UNDERFLOW_LENGTH / SCREEN_ROUNDING));

	return (AbsScreen){.scale = scale,
					   .norm_scale = (float) (scale * (1 + SQUARE_ROUNDING)),
					   .kept = (float) (prepared->kept - SCREEN_ROUNDING),
					   .unit = (float) (prepared->unit * scale),
					   .spread = (float) (prepared->spread * scale),
					   .slack = (float) (prepared->slack * scale)};
}

static Prepared *
prepare_centre(const ShortQuery *whole, int centre)
{
	const AbsDenseQuery *query = whole->query;
	const AbsEdgeFormat *format = whole->format;
	const float *point = abs_query_view(query, centre)->point;
	double deviations = whole->deviations;
	size_t table_bytes = abs_round_up(format->words, 2) * sizeof(uint64_t) * ABS_TABLES_PER_BYTE;
	Prepared *prepared = abs_alloc_zero(whole->host, 1, sizeof(Prepared) + table_bytes);
	const AbsCodeFormat *code = &query->codec->base.format;
	int n = signed_coordinates(code, format);
	int8_t digits[MAX_BITS] = {0};

	double step = abs_kernel->quantize(point, n, ABS_SKETCH_QUERY_LIMIT, digits);
	int magnitudes = make_tables(digits, format->words, prepared->tables);
	double length = sqrt(abs_kernel->dot(point, point, code->coordinates));
	double perpendicular = length;
	double rounding = abs_is_packed(code) ? PACKED_ROUNDING(code->bits) : CODE_ROUNDING;

	/* A node within reach is that near to q, and so is the line through it. */
	if (code->metric != ABS_METRIC_IP)
		perpendicular = ABS_MIN(length, sqrt(ABS_MAX(whole->reach, 0)) + rounding * length);

	/*
	 * The squared margin has a part for the signs, and one for rounding the query to digits.
	 * The first has the lighter tails of a sphere, so fewer deviations leave the same chance.
	 */
	double of_signs =
		perpendicular * perpendicular * -expm1(-deviations * deviations / (code->coordinates - 2));
	double of_digits = deviations * deviations * step * step / 12;

	/*
	 *		margin = 2 |x| sqrt((n G^2 - 1) of_signs + n G^2 of_digits)
	 *
	 * That is concave in G, so its tangent at the typical G is never below it.
	 */
	double unit = gain_unit(code, format);
	double typical = TYPICAL_GAIN * unit;
	double slope = (of_signs + of_digits) * n * typical;
	double root = sqrt(slope * typical - of_signs);
	double squares = length * length + query->norm * query->norm * format->has_norms;

	prepared->offset = squares * (1 - query->relative_slack) - query->absolute_slack -
					   UNDERFLOW_LENGTH * (length + UNDERFLOW_LENGTH);

	/* Of a code's rounding, only the share that lies along it changes its length. */
	prepared->kept =
		1 - SQUARE_ROUNDING -
		CODE_ROUNDING * (CODE_ROUNDING + 2 * ABS_MIN(1, deviations / sqrt(code->coordinates)));
	prepared->unit = -4 * step * unit;
	prepared->spread = 2 * unit * (step * magnitudes + slope / root);
	prepared->slack = 2 * length * PRODUCT_ROUNDING + UNDERFLOW_LENGTH - 2 * of_signs / root;
	prepared->screen = make_screen(prepared, sqrt(squares));
	return prepared;
}

static AbsShortQuery *
prepare(AbsHost *host, const AbsEdgeFormat *format, const AbsQuery *query, double deviations,
		double reach)
{
	ShortQuery *whole = abs_alloc(host, 1, sizeof(ShortQuery));

	*whole = (ShortQuery){.base = {&abs_dense_shorts},
						  .host = host,
						  .format = format,
						  .query = (const AbsDenseQuery *) query,
						  .deviations = deviations,
						  .reach = reach,
						  .distances = abs_alloc_zero(host, ABS_MAX_CENTRES, sizeof(double)),
						  .prepared = abs_alloc_zero(host, ABS_MAX_CENTRES, sizeof(Prepared *))};
	return &whole->base;
}

/* What is certain of the key of a node that lies within so much of a centre. */
static inline double
least_key(const ShortQuery *whole, int centre, uint16_t length)
{
	const AbsDenseQuery *query = whole->query;
	const AbsCodeFormat *code = &query->codec->base.format;

	if (whole->distances[centre] == 0)
		whole->distances[centre] = abs_point_length(code, abs_query_view(query, centre)->point);

	double gap = whole->distances[centre] * (1 - SQUARE_ROUNDING) -
				 abs_from_bfloat16(length) * (1 + PACKED_ROUNDING(3)) - UNDERFLOW_LENGTH;

	if (code->has_norms || !(gap > 0))
		return -INFINITY;
	return gap * gap * (1 - query->relative_slack) - query->absolute_slack;
}

/* As abs_short_estimate(), for the places in "mask", which have that centre. */
static uint64_t
estimate_about(const ShortQuery *whole, int centre, uint64_t mask, const void *block,
			   const void *next_block, int first, int count, double most, double *keys)
{
	if (whole->prepared[centre] == NULL)
		whole->prepared[centre] = prepare_centre(whole, centre);

	const Prepared *prepared = whole->prepared[centre];
	const AbsEdgeFormat *format = whole->format;
	const uint8_t *bytes = block;
	const uint8_t *next = next_block;
	size_t start = sizeof(uint64_t) * format->words * first;
	AbsShortFactors factors = {
		.lengths = (const uint16_t *) (bytes + format->lengths_offset) + first,
		.norms =
			format->has_norms ? (const uint16_t *) (bytes + format->norms_offset) + first : NULL,
		.gains = bytes + format->gains_offset + first};
	AbsScreen screen = prepared->screen;
	double limit = (most - prepared->offset) * screen.scale * screen.scale;
	uint16_t sums[ABS_SHORT_BATCH];
	uint64_t near = 0;

	abs_prefetch(next + format->lengths_offset + first * sizeof(uint16_t),
				 count * sizeof(uint16_t));
	abs_prefetch(next + format->gains_offset + first, count);
	if (whole->query->codec->base.centre_count > 1)
		abs_prefetch(next + format->centres_offset + first, count);

	/* The ids follow the last sketch, so the kernel may read beyond it. */
	abs_kernel->short_sums(prepared->tables, bytes + start, format->words, count, next + start,
						   sums);
	screen.limit = fabs(limit) < SCREEN_RANGE
					   ? (float) (limit + SCREEN_ROUNDING * (1 + fabs(limit)))
					   : INFINITY;

	for (uint64_t left = mask & abs_kernel->short_screen(&screen, &factors, sums, count); left != 0;
		 left &= left - 1)
	{
		int i = __builtin_ctzll(left);
		double length = abs_from_bfloat16(factors.lengths[i]);
		double along = factors.gains[i] * (prepared->unit * sums[i] + prepared->spread);

		keys[i] = prepared->offset + length * (length * prepared->kept - along - prepared->slack);
		if (factors.norms != NULL)
		{
			double norm = abs_from_bfloat16(factors.norms[i]) + UNDERFLOW_LENGTH;

			keys[i] -= norm * norm * (1 + SQUARE_ROUNDING);
		}

		/* estimate() skips by that, and a later pass takes any lesser key to have been offered. */
		double least = least_key(whole, centre, factors.lengths[i]);

		keys[i] = least > keys[i] ? least : keys[i];
		near |= (uint64_t) (keys[i] <= most) << i;
	}
	return near;
}

static uint64_t
estimate(const AbsShortQuery *base, const void *block, const void *next_block, int first, int count,
		 double most, double *keys)
{
	const ShortQuery *whole = (const ShortQuery *) base;
	const uint8_t *centres = (const uint8_t *) block + whole->format->centres_offset + first;
	const uint16_t *lengths = abs_edge_halves(block, whole->format->lengths_offset) + first;
	int known = whole->query->codec->base.centre_count;

	if (known == 1 ||
		(centres[0] < known && memcmp(centres, centres + 1, ABS_MAX(count, 1) - 1) == 0))
		return estimate_about(whole, known == 1 ? 0 : centres[0], UINT64_MAX, block, next_block,
							  first, count, most, keys);

	uint64_t masks[ABS_MAX_CENTRES];
	uint16_t longest[ABS_MAX_CENTRES];
	uint64_t near = 0;

	memset(masks, 0, known * sizeof(masks[0]));
	memset(longest, 0, known * sizeof(longest[0]));
	for (int i = 0; i < count; i++)
	{
		int centre = centres[i] < known ? centres[i] : 0;

		masks[centre] |= (uint64_t) 1 << i;
		longest[centre] = ABS_MAX(longest[centre], lengths[i]);
	}
	for (int centre = 0; centre < known; centre++)
	{
		if (masks[centre] != 0 && least_key(whole, centre, longest[centre]) <= most)
			near |= estimate_about(whole, centre, masks[centre], block, next_block, first, count,
								   most, keys);
	}
	return near;
}

const AbsShortMethods abs_dense_shorts = {
	.make = make_short_code, .prepare = prepare, .estimate = estimate};
