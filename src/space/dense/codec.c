/*
 * codec.c
 *	  How a vector is stored in a node.
 */
#include "space/dense/codec.h"

#include "space/dense/frame.h"
#include "space/dense/rotation.h"
#include "kernel/kernel.h"

#include <math.h>

/* Standard deviations that a likely bound allows for.  With packed digits, each costs fetches. */
#define LIKELY_DEVIATIONS 3.5
static const double packed_deviations[] = {[3] = 1.7, [4] = 1.7, [5] = 2.2, [6] = 2.7};

/* The best spacing of even levels for a normal variable, in its standard deviations. */
static const double level_spacings[] = {[3] = 0.586, [4] = 0.3352, [5] = 0.1881, [6] = 0.1041};

static bool
has_valid_bits(const AbsCodeFormat *format)
{
	int bits = format->bits;

	if (format->metric == ABS_METRIC_L1 && (format->sketch_words > 0 || abs_is_packed(format)))
		return false;
	if (bits >= ABS_LEAST_PACKED_BITS && bits <= ABS_MOST_PACKED_BITS)
		return bits == 4 || !format->is_old;
	return bits == 8 || bits == 12 || bits == 16 || bits == 32;
}

bool
abs_dense_lay_out(AbsCodeFormat *format)
{
	int bits = format->bits;
	int sketch_bits = format->sketch_words * ABS_SKETCH_WORD_BITS;

	if (!has_valid_bits(format))
		return false;
	format->has_certain_bounds = true;
	format->has_norms = format->metric == ABS_METRIC_IP;
	format->has_nans = format->metric == ABS_METRIC_COSINE;
	format->raw = bits == 32 && sketch_bits == 0 && !format->has_norms;
	format->precision = bits == 32 ? "float32" : abs_is_packed(format) ? "int4" : "int8";

	size_t unit = format->raw ? 1 : bits % 4 == 0 ? ABS_LANES : ABS_PACKED_BLOCK;
	size_t n = abs_round_up(ABS_MAX(format->dims, sketch_bits), unit);

	format->coordinates = (int) n;
	format->coarse_size = abs_body_offset(format) + n * abs_body_bits(format) / 8;
	format->size = format->coarse_size;
	if (bits == 12 || bits == 16)
		format->size += sizeof(AbsResidual) + n * (bits - 8) / 8;
	format->vector_size = format->dims * sizeof(float);
	format->value_size = format->vector_size;
	format->centre_size = format->vector_size;

	/* Signs, and a window of the coordinates, say little unless rotated. */
	if (abs_is_rotated(format))
	{
		format->derived_size = abs_rotation_factors(format->coordinates) * sizeof(float);
		format->short_bits = (int) ABS_MIN(abs_round_up(n, ABS_SKETCH_WORD_BITS),
										   (size_t) ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS);
		format->has_gram = true;
	}
	return true;
}

void
abs_dense_codec_init(AbsDenseCodec *codec, AbsHost *host, const AbsCodeFormat *format,
					 const float *centre, const float *factors)
{
	*codec = (AbsDenseCodec){.base = {.format = *format, .centre_count = 1},
							 .host = host,
							 .centre = centre,
							 .factors = factors};
	codec->noise =
		ABS_MIN(1, (abs_is_packed(format) ? packed_deviations[format->bits] : LIKELY_DEVIATIONS) /
					   sqrt(format->coordinates));
	codec->scratch[0] = abs_alloc(host, format->coordinates, 2 * (sizeof(float) + sizeof(int8_t)));
	codec->scratch[1] = codec->scratch[0] + format->coordinates;
	codec->digits = (int8_t *) (codec->scratch[1] + format->coordinates);
}

/*
 * Rounds up to a float with 16 significant bits.  Dropping the rest keeps the
 * order of a kernel's additions from showing in a code.
 */
static float
round_error_up(double error)
{
	float value = (float) error;
	uint32_t bits;

	if (error == 0)
		return 0;
	memcpy(&bits, &value, sizeof(bits));
	bits = (bits | 0xFF) + 1;
	memcpy(&value, &bits, sizeof(bits));
	return value;
}

/* The converse of the kernel's unpack(), but from levels. */
static void
pack(const uint8_t *levels, int bits, int n, uint8_t *packed)
{
	memset(packed, 0, n / 8 * (size_t) bits);
	for (int i = 0; i < n / 8; i++, levels += 8)
	{
		uint8_t *part = packed + i / 8 * (bits * sizeof(uint64_t));
		int below = bits;

		for (int width = 4; width > 0; width /= 2)
		{
			if (!(bits & width))
				continue;

			uint8_t *bytes = part + abs_part_word(width, i % 8) * sizeof(uint64_t);
			uint64_t eight;
			uint64_t word;

			below -= width;
			memcpy(&eight, levels, sizeof(eight));
			memcpy(&word, bytes, sizeof(word));
			word |= (eight >> below & ((1U << width) - 1) * 0x0101010101010101U)
					<< abs_part_shift(width, i % 8);
			memcpy(bytes, &word, sizeof(word));
			part += width * sizeof(uint64_t);
		}
	}
}

/* A kernel's sums may differ between machines, and equal vectors must give equal codes. */
static float
perpendicular_step(const float *point, const int8_t *digits, int n)
{
	double squares[ABS_LANES] = {0};
	double along[ABS_LANES] = {0};

	for (int i = 0; i < n; i += ABS_LANES)
	{
		for (int j = 0; j < ABS_LANES; j++)
		{
			squares[j] += (double) point[i + j] * point[i + j];
			along[j] += (double) point[i + j] * digits[i + j];
		}
	}
	for (int j = 1; j < ABS_LANES; j++)
	{
		squares[0] += squares[j];
		along[0] += along[j];
	}
	return along[0] > 0 ? (float) (squares[0] / along[0]) : 0;
}

/*
 * So few levels cannot be spent on the largest coordinate, so they go by the typical one,
 * and clip the rest.  An old format has its step here: one that leaves the error nearly
 * perpendicular to the point.
 */
static const int8_t *
encode_packed(AbsDenseCodec *codec, const float *point, AbsDenseCode *code)
{
	const AbsCodeFormat *format = &codec->base.format;
	uint8_t *body = (uint8_t *) abs_code_body(format, code);
	int n = format->coordinates;
	uint8_t *levels = (uint8_t *) codec->digits;
	int8_t *finer = codec->digits + n;
	double step = abs_kernel->quantize(point, n, INT8_MAX, finer);
	double squares = abs_kernel->dot_i8(finer, finer, n);
	double inverse = 1 / (level_spacings[format->bits] * step * sqrt(ABS_MAX(squares / n, 1)));
	double middle = 1 << (format->bits - 1);

	for (int i = 0; i < n; i++)
		levels[i] =
			(uint8_t) (int) ABS_MAX(0, ABS_MIN(point[i] * inverse + middle, 2 * middle - 1));
	pack(levels, format->bits, n, body);

	const int8_t *digits = abs_first_digits(format, code, 0, n, codec->digits);

	if (format->is_old)
		code->step = (float) (step * squares / ABS_MAX(abs_kernel->dot_i8(finer, digits, n), 1));
	return digits;
}

/* Encodes "rest", what the first digits left over, and consumes it. */
static void
encode_residual(AbsDenseCodec *codec, float *rest, double error, AbsDenseCode *code)
{
	const AbsCodeFormat *format = &codec->base.format;
	const int8_t *body = abs_code_body(format, code);
	AbsResidual *residual = (AbsResidual *) abs_code_residual(format, code);
	uint8_t *packed = (uint8_t *) (residual + 1);
	int8_t *digits = codec->digits;
	int n = format->coordinates;
	int base = abs_residual_base(format);
	int largest = base / 2;
	float inverse = 1 / code->step;
	uint64_t squares = 0;

	for (int i = 0; i < n; i++)
	{
		int digit = (int) (rest[i] * inverse * (float) base + 256.5F) - 256;

		digits[i] = (int8_t) ABS_MAX(-largest, ABS_MIN(digit, largest));
	}
	for (int i = 0; i < n; i++)
	{
		int both = body[i] * base + digits[i];

		squares += (uint32_t) (both * both);
	}
	abs_kernel->add_scaled(rest, digits, -code->step / (float) base, rest, n);
	residual->error = round_error_up(abs_point_length(format, rest) + error);
	residual->squares[0] = (uint32_t) squares;
	residual->squares[1] = (uint32_t) (squares >> 32);

	if (format->bits == 16)
	{
		memcpy(packed, digits, n);
		return;
	}
	for (int i = 0; i < n; i++)
		digits[i] += 8;
	pack((uint8_t *) digits, 4, n, packed);
}

static void
encode_point(AbsDenseCodec *codec, const float *point, double error, double norm,
			 AbsDenseCode *code)
{
	const AbsCodeFormat *format = &codec->base.format;
	void *body = (void *) abs_code_body(format, code);
	float *rest = codec->scratch[1];

	if (format->metric == ABS_METRIC_IP)
		*(float *) (code + 1) = (float) norm;
	if (format->bits == 32)
	{
		*code = (AbsDenseCode){.error = round_error_up(error)};
		memcpy(body, point, format->coordinates * sizeof(float));
		return;
	}

	const int8_t *digits = body;

	if (abs_is_packed(format))
		digits = encode_packed(codec, point, code);
	else
		code->step = abs_kernel->quantize(point, format->coordinates, INT8_MAX, body);
	if (abs_is_perpendicular(format))
		code->step = perpendicular_step(point, digits, format->coordinates);
	code->squares = (uint32_t) abs_kernel->dot_i8(digits, digits, format->coordinates);
	abs_kernel->add_scaled(point, digits, -code->step, rest, format->coordinates);
	code->error = round_error_up(abs_point_length(format, rest) + error);
	if (abs_has_residual(format))
		encode_residual(codec, rest, error, code);
}

void
abs_encode_point(AbsDenseCodec *codec, const float *point, int centre, double error, double norm,
				 AbsDenseCode *code)
{
	uint32_t bits;

	encode_point(codec, point, error, norm, code);
	memcpy(&bits, &code->error, sizeof(bits));
	bits |= (uint32_t) centre;
	memcpy(&code->error, &bits, sizeof(bits));
}

void
abs_dense_encode(AbsDenseCodec *codec, const float *vector, AbsDenseCode *code)
{
	const AbsCodeFormat *format = &codec->base.format;
	double norm = sqrt(abs_kernel->dot(vector, vector, format->dims));
	double factor = format->metric == ABS_METRIC_COSINE ? 1 / norm : 1;
	int centre = abs_centre_for(codec, vector, factor);
	double error = abs_codec_project(codec, vector, factor, centre, codec->scratch[0]);

	abs_encode_point(codec, codec->scratch[0], centre, error, norm * ABS_UNIT, code);
}

const int8_t *
abs_second_digits(AbsDenseCodec *codec, const AbsDenseCode *code, int first, int n)
{
	const uint8_t *packed = (const uint8_t *) (abs_code_residual(&codec->base.format, code) + 1);

	if (codec->base.format.bits == 16)
		return (const int8_t *) packed + first;

	/* A level u stands for u - 8, where the kernel gives 2u - 15. */
	int8_t *digits = codec->digits;

	abs_kernel->unpack(packed + first / 2, 4, n, digits);
	for (int i = 0; i < n; i++)
		digits[i] >>= 1;
	return digits;
}

void
abs_digits_add(AbsDenseCodec *codec, const AbsDenseCode *code, bool fine, int first,
			   const float *start, float factor, float *out, int n)
{
	const AbsCodeFormat *format = &codec->base.format;

	if (start == NULL)
		start = memset(out, 0, n * sizeof(float));
	if (format->bits == 32)
	{
		const float *body = (const float *) abs_code_body(format, code) + first;

		for (int i = 0; i < n; i++)
			out[i] = start[i] + factor * body[i];
		return;
	}
	abs_kernel->add_scaled(start, abs_first_digits(format, code, first, n, codec->digits),
						   factor * code->step, out, n);
	if (fine && abs_has_residual(format))
		abs_kernel->add_scaled(out, abs_second_digits(codec, code, first, n),
							   factor * code->step / (float) abs_residual_base(format), out, n);
}

void
abs_code_add_range(AbsDenseCodec *codec, const AbsDenseCode *code, bool fine, int first,
				   const float *start, float factor, float *out, int n)
{
	int centre = abs_code_centre(codec, code);

	abs_digits_add(codec, code, fine, first, start, factor, out, n);
	if (centre == 0)
		return;

	const float *shift = abs_centre_point(codec, centre) + first;

	for (int i = 0; i < n; i++)
		out[i] += factor * shift[i];
}

void
abs_code_difference(AbsDenseCodec *codec, const AbsDenseCode *from, const AbsDenseCode *to,
					bool fine, int first, float *out, int n)
{
	int start = abs_code_centre(codec, from);
	int end = abs_code_centre(codec, to);

	abs_digits_add(codec, to, fine, first, NULL, 1, out, n);

	/* Equal codes must differ by nothing, whatever the rounding of two digits' sum. */
	if (fine)
	{
		abs_digits_add(codec, from, true, first, NULL, 1, codec->scratch[1], n);
		for (int i = 0; i < n; i++)
			out[i] -= codec->scratch[1][i];
	}
	else
		abs_digits_add(codec, from, false, first, out, -1, out, n);
	if (start == end)
		return;

	const float *ahead = abs_centre_point(codec, end) + first;
	const float *behind = abs_centre_point(codec, start) + first;

	for (int i = 0; i < n; i++)
		out[i] += ahead[i] - behind[i];
}

double
abs_code_squares(const AbsCodeFormat *format, const AbsDenseCode *code, bool fine)
{
	const float *body = abs_code_body(format, code);
	double step = code->step;

	if (format->bits == 32)
		return abs_kernel->dot(body, body, format->coordinates);
	if (!fine || !abs_has_residual(format))
		return step * step * code->squares;
	step /= abs_residual_base(format);
	return step * step * abs_residual_squares(abs_code_residual(format, code));
}

double
abs_point_distance(const AbsCodeFormat *format, const float *a, const float *b)
{
	double scale = format->raw ? ABS_UNIT * ABS_UNIT : 1;

	if (format->metric == ABS_METRIC_L1)
	{
		double sum = abs_kernel->l1(a, b, format->coordinates);

		return sum * sum * scale;
	}
	return abs_kernel->l2sq(a, b, format->coordinates) * scale;
}

static double
decoded_distance(AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b, bool fine)
{
	const AbsCodeFormat *format = &codec->base.format;
	float *difference = codec->scratch[0];

	abs_code_difference(codec, a, b, fine, 0, difference, format->coordinates);

	double length = abs_point_length(format, difference);

	return length * length;
}

static inline __attribute__((always_inline)) double
code_distance(AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b, bool *fine)
{
	const AbsCodeFormat *format = &codec->base.format;
	int n = format->coordinates;
	bool together = abs_code_centre(codec, a) == abs_code_centre(codec, b);
	double distance;

	*fine = false;
	if (format->bits == 32 && together)
		return abs_point_distance(format, abs_code_body(format, a), abs_code_body(format, b));

	if (format->metric == ABS_METRIC_L1 || !together)
		distance = decoded_distance(codec, a, b, false);
	else
	{
		double step_a = a->step;
		double step_b = b->step;
		int32_t dot = abs_kernel->dot_i8(abs_first_digits(format, a, 0, n, codec->digits),
										 abs_first_digits(format, b, 0, n, codec->digits + n), n);

		distance =
			step_a * step_a * a->squares + step_b * step_b * b->squares - 2 * step_a * step_b * dot;
	}
	*fine = abs_has_residual(format) && abs_is_coarse((double) a->error + b->error, distance);
	distance = *fine ? decoded_distance(codec, a, b, true) : ABS_MAX(distance, 0);
	if (together || format->metric == ABS_METRIC_L1)
		return distance;
	return abs_even_out(distance, abs_dense_error(format, a, *fine),
						abs_dense_error(format, b, *fine));
}

double
abs_dense_distance(AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b, bool *fine)
{
	return code_distance(codec, a, b, fine);
}

double
abs_dense_link_distance(AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b)
{
	const AbsCodeFormat *format = &codec->base.format;
	bool fine;
	double distance = code_distance(codec, a, b, &fine);

	if (format->metric != ABS_METRIC_IP)
		return distance;
	return abs_inverted_distance(distance, abs_dense_norm(format, a), abs_dense_norm(format, b));
}
