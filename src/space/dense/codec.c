/*
 * codec.c
 *	  How a vector is stored in a node.
 */
#include "space/dense/codec.h"

#include "space/dense/frame.h"
#include "space/dense/rotation.h"
#include "kernel/kernel.h"

#include <math.h>

/* Standard deviations that a likely bound allows for.  With 4 bits, each costs fetches. */
#define LIKELY_DEVIATIONS 3.5
#define NIBBLE_DEVIATIONS 1.5

/* The best spacing of 16 even levels for a normal variable, in its standard deviations. */
#define NIBBLE_SPACING 0.3352

static bool
has_valid_bits(const AbsCodeFormat *format)
{
	int bits = format->bits;

	if (format->metric == ABS_METRIC_L1 && (format->sketch_words > 0 || bits == 4))
		return false;
	return bits == 4 || bits == 8 || bits == 12 || bits == 16 || bits == 32;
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
	format->precision = bits == 32 ? "float32" : bits == 4 ? "int4" : "int8";

	size_t n = format->raw ? (size_t) format->dims
						   : abs_round_up(ABS_MAX(format->dims, sketch_bits), ABS_LANES);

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
	codec->noise = ABS_MIN(1, (abs_has_nibbles(format) ? NIBBLE_DEVIATIONS : LIKELY_DEVIATIONS) /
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

/* Stores n digits as u = (digit + bias) / factor, in the order that dot_i16_u4() reads. */
static void
pack_nibbles(const int8_t *digits, int n, int factor, int bias, uint8_t *packed)
{
	for (int i = 0; i < n; i += 16)
	{
		for (int j = i; j < i + 8; j++)
			*packed++ =
				(uint8_t) ((digits[j] + bias) / factor | (digits[j + 8] + bias) / factor << 4);
	}
}

/* Undoes that for eight bytes at a time, by way of 128 so that none borrows. */
static inline const int8_t *
unpack_nibbles(const uint8_t *restrict packed, int n, int factor, int bias, int8_t *restrict digits)
{
	const uint64_t ones = 0x0101010101010101U;

	for (int i = 0; i < n; i += 16, packed += 8)
	{
		uint64_t word;
		uint64_t halves[2];

		memcpy(&word, packed, sizeof(word));
		for (int j = 0; j < 2; j++, word >>= 4)
			halves[j] = ((word & 15 * ones) * factor + (128 - bias) * ones) ^ 128 * ones;
		memcpy(digits + i, halves, sizeof(halves));
	}
	return digits;
}

/*
 * Sixteen levels cannot be spent on the largest coordinate, so they go by the typical one,
 * and clip the rest.  The step is then set to leave the error perpendicular to the point,
 * as it nearly is with more bits.  Sums are of integers, to be the same on every machine.
 */
static const int8_t *
encode_nibbles(AbsDenseCodec *codec, const float *point, AbsDenseCode *code)
{
	int n = codec->base.format.coordinates;
	int8_t *digits = codec->digits;
	int8_t *finer = digits + n;
	double step = abs_kernel->quantize(point, n, INT8_MAX, finer);
	double squares = abs_kernel->dot_i8(finer, finer, n);
	double inverse = 1 / (NIBBLE_SPACING * step * sqrt(ABS_MAX(squares / n, 1)));

	for (int i = 0; i < n; i++)
	{
		int level = (int) ABS_MAX(0, ABS_MIN(point[i] * inverse + 8, ABS_NIBBLE_LIMIT));

		digits[i] = (int8_t) (2 * level - ABS_NIBBLE_LIMIT);
	}

	double along = abs_kernel->dot_i8(finer, digits, n);

	code->step = (float) (step * squares / ABS_MAX(along, 1));
	pack_nibbles(digits, n, 2, ABS_NIBBLE_LIMIT,
				 (uint8_t *) abs_code_body(&codec->base.format, code));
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
		memcpy(packed, digits, n);
	else
		pack_nibbles(digits, n, 1, 8, packed);
}

void
abs_encode_point(AbsDenseCodec *codec, const float *point, double error, double norm,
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

	if (abs_has_nibbles(format))
		digits = encode_nibbles(codec, point, code);
	else
		code->step = abs_kernel->quantize(point, format->coordinates, INT8_MAX, body);
	code->squares = (uint32_t) abs_kernel->dot_i8(digits, digits, format->coordinates);
	abs_kernel->add_scaled(point, digits, -code->step, rest, format->coordinates);
	code->error = round_error_up(abs_point_length(format, rest) + error);
	if (abs_has_residual(format))
		encode_residual(codec, rest, error, code);
}

void
abs_dense_encode(AbsDenseCodec *codec, const float *vector, AbsDenseCode *code)
{
	const AbsCodeFormat *format = &codec->base.format;
	double norm = sqrt(abs_kernel->dot(vector, vector, format->dims));
	double factor = format->metric == ABS_METRIC_COSINE ? 1 / norm : 1;
	int centre = abs_centre_for(codec, vector, factor);
	double error = abs_codec_project(codec, vector, factor, centre, codec->scratch[0]);
	uint32_t bits;

	abs_encode_point(codec, codec->scratch[0], error, norm * ABS_UNIT, code);
	memcpy(&bits, &code->error, sizeof(bits));
	bits |= (uint32_t) centre;
	memcpy(&code->error, &bits, sizeof(bits));
}

/* n digits from "first" on, in "room" if they have to be unpacked. */
static inline const int8_t *
first_digits(const AbsCodeFormat *format, const AbsDenseCode *code, int first, int n, int8_t *room)
{
	const uint8_t *body = abs_code_body(format, code);

	if (abs_has_nibbles(format))
		return unpack_nibbles(body + first / 2, n, 2, ABS_NIBBLE_LIMIT, room);
	return (const int8_t *) body + first;
}

static const int8_t *
second_digits(AbsDenseCodec *codec, const AbsDenseCode *code, int first, int n)
{
	const uint8_t *packed = (const uint8_t *) (abs_code_residual(&codec->base.format, code) + 1);

	if (codec->base.format.bits == 16)
		return (const int8_t *) packed + first;
	return unpack_nibbles(packed + first / 2, n, 1, 8, codec->digits);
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
	abs_kernel->add_scaled(start, first_digits(format, code, first, n, codec->digits),
						   factor * code->step, out, n);
	if (fine && abs_has_residual(format))
		abs_kernel->add_scaled(out, second_digits(codec, code, first, n),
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
					bool fine, float *out, int n)
{
	int start = abs_code_centre(codec, from);
	int end = abs_code_centre(codec, to);

	abs_digits_add(codec, to, fine, 0, NULL, 1, out, n);

	/* Equal codes must differ by nothing, whatever the rounding of two digits' sum. */
	if (fine)
	{
		abs_digits_add(codec, from, true, 0, NULL, 1, codec->scratch[1], n);
		for (int i = 0; i < n; i++)
			out[i] -= codec->scratch[1][i];
	}
	else
		abs_digits_add(codec, from, false, 0, out, -1, out, n);
	if (start == end)
		return;

	const float *ahead = abs_centre_point(codec, end);
	const float *behind = abs_centre_point(codec, start);

	for (int i = 0; i < n; i++)
		out[i] += ahead[i] - behind[i];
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

	abs_code_difference(codec, a, b, fine, difference, format->coordinates);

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
		int32_t dot = abs_kernel->dot_i8(first_digits(format, a, 0, n, codec->digits),
										 first_digits(format, b, 0, n, codec->digits + n), n);

		distance =
			step_a * step_a * a->squares + step_b * step_b * b->squares - 2 * step_a * step_b * dot;
	}
	*fine = abs_has_residual(format) && abs_is_coarse((double) a->error + b->error, distance);
	return *fine ? decoded_distance(codec, a, b, true) : ABS_MAX(distance, 0);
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
