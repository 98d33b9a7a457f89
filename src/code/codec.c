/*
 * codec.c
 *	  How a vector is stored in a node.
 */
#include "code/codec.h"

#include "code/rotation.h"
#include "kernel/kernel.h"

#include <math.h>

/* Bounds what all the roundings of a point can lose to underflow. */
#define UNDERFLOW_ERROR 0x1p-132

/* Standard deviations that a likely bound allows for. */
#define LIKELY_DEVIATIONS 3.5

void
abs_code_format(AbsCodeFormat *format, AbsMetric metric, int dims, int bits, int sketch_bits)
{
	format->metric = metric;
	format->dims = dims;
	format->bits = bits;
	format->sketch_words = sketch_bits / ABS_SKETCH_WORD_BITS;
	format->raw = bits == 32 && sketch_bits == 0 && metric != ABS_METRIC_IP;
	format->rotated = !format->raw && metric != ABS_METRIC_L1;
	format->padded = format->raw ? dims : (int) abs_round_up(ABS_MAX(dims, sketch_bits), ABS_LANES);

	size_t padded = format->padded;

	format->body_offset = sizeof(AbsCode) + (metric == ABS_METRIC_IP ? sizeof(float) : 0);
	format->coarse_size = format->body_offset + (bits == 32 ? padded * sizeof(float) : padded);
	format->size = format->coarse_size;
	if (bits == 12 || bits == 16)
		format->size += sizeof(AbsResidual) + padded * (bits - 8) / 8;
}

void
abs_codec_init(AbsCodec *codec, AbsHost *host, const AbsCodeFormat *format, const float *centre,
			   const float *factors)
{
	codec->format = *format;
	codec->centre = centre;
	codec->factors = factors;
	codec->noise = ABS_MIN(1, LIKELY_DEVIATIONS / sqrt(format->padded));
	codec->scratch[0] = abs_alloc(host, format->padded, 2 * sizeof(float) + sizeof(int8_t));
	codec->scratch[1] = codec->scratch[0] + format->padded;
	codec->digits = (int8_t *) (codec->scratch[1] + format->padded);
}

/* The length, not squared, of a point in the metric's norm. */
static double
length_of(const AbsCodeFormat *format, const float *point)
{
	double sum = 0;

	if (format->metric != ABS_METRIC_L1)
		return sqrt(abs_kernel->dot(point, point, format->padded));
	for (int i = 0; i < format->padded; i++)
		sum += fabsf(point[i]);
	return sum;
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

double
abs_codec_project(const AbsCodec *codec, const float *vector, double factor, float *point)
{
	const AbsCodeFormat *format = &codec->format;

	if (format->raw)
	{
		for (int i = 0; i < format->dims; i++)
			point[i] = (float) (vector[i] * factor);
		return format->metric == ABS_METRIC_COSINE ? 0x1p-23 * ABS_UNIT : 0;
	}

	for (int i = 0; i < format->dims; i++)
		point[i] = (float) ((vector[i] * factor - codec->centre[i]) * ABS_UNIT);
	for (int i = format->dims; i < format->padded; i++)
		point[i] = 0;
	if (format->rotated)
		abs_rotate(codec->factors, point, format->padded);
	return ABS_ROTATION_ERROR * length_of(format, point) + UNDERFLOW_ERROR;
}

/* Encodes "rest", what the first digits left over, and consumes it. */
static void
encode_residual(AbsCodec *codec, float *rest, double error, AbsCode *code)
{
	const AbsCodeFormat *format = &codec->format;
	const int8_t *body = abs_code_body(format, code);
	AbsResidual *residual = (AbsResidual *) abs_code_residual(format, code);
	uint8_t *packed = (uint8_t *) (residual + 1);
	int8_t *digits = codec->digits;
	int n = format->padded;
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
	residual->error = round_error_up(length_of(format, rest) + error);
	residual->squares[0] = (uint32_t) squares;
	residual->squares[1] = (uint32_t) (squares >> 32);

	if (format->bits == 16)
	{
		memcpy(packed, digits, n);
		return;
	}
	for (int i = 0; i < n; i += 16)
	{
		for (int j = i; j < i + 8; j++)
			*packed++ = (uint8_t) ((digits[j] + 8) | (digits[j + 8] + 8) << 4);
	}
}

void
abs_encode_point(AbsCodec *codec, const float *point, double error, double norm, AbsCode *code)
{
	const AbsCodeFormat *format = &codec->format;
	void *body = (void *) abs_code_body(format, code);
	float *rest = codec->scratch[1];

	if (format->metric == ABS_METRIC_IP)
		*(float *) (code + 1) = (float) norm;
	if (format->bits == 32)
	{
		*code = (AbsCode){.error = round_error_up(error)};
		memcpy(body, point, format->padded * sizeof(float));
		return;
	}

	code->step = abs_kernel->quantize(point, format->padded, INT8_MAX, body);
	code->squares = (uint32_t) abs_kernel->dot_i8(body, body, format->padded);
	abs_kernel->add_scaled(point, body, -code->step, rest, format->padded);
	code->error = round_error_up(length_of(format, rest) + error);
	if (abs_has_residual(format))
		encode_residual(codec, rest, error, code);
}

void
abs_encode(AbsCodec *codec, const float *vector, AbsCode *code)
{
	const AbsCodeFormat *format = &codec->format;
	double norm = sqrt(abs_kernel->dot(vector, vector, format->dims));
	double factor = format->metric == ABS_METRIC_COSINE ? 1 / norm : 1;
	double error = abs_codec_project(codec, vector, factor, codec->scratch[0]);

	abs_encode_point(codec, codec->scratch[0], error, norm * ABS_UNIT, code);
}

static const int8_t *
second_digits(AbsCodec *codec, const AbsCode *code, int first, int n)
{
	const uint8_t *packed = (const uint8_t *) (abs_code_residual(&codec->format, code) + 1);
	int8_t *restrict digits = codec->digits;

	if (codec->format.bits == 16)
		return (const int8_t *) packed + first;
	packed += first / 2;
	for (int i = 0; i < n; i += 16, packed += 8)
	{
		for (int j = 0; j < 8; j++)
		{
			digits[i + j] = (int8_t) ((packed[j] & 15) - 8);
			digits[i + j + 8] = (int8_t) ((packed[j] >> 4) - 8);
		}
	}
	return digits;
}

void
abs_code_add_range(AbsCodec *codec, const AbsCode *code, bool fine, int first, const float *start,
				   float factor, float *out, int n)
{
	const AbsCodeFormat *format = &codec->format;

	if (start == NULL)
		start = memset(out, 0, n * sizeof(float));
	if (format->bits == 32)
	{
		const float *body = (const float *) abs_code_body(format, code) + first;

		for (int i = 0; i < n; i++)
			out[i] = start[i] + factor * body[i];
		return;
	}
	abs_kernel->add_scaled(start, (const int8_t *) abs_code_body(format, code) + first,
						   factor * code->step, out, n);
	if (fine && abs_has_residual(format))
		abs_kernel->add_scaled(out, second_digits(codec, code, first, n),
							   factor * code->step / (float) abs_residual_base(format), out, n);
}

double
abs_point_distance(const AbsCodeFormat *format, const float *a, const float *b)
{
	double scale = format->raw ? ABS_UNIT * ABS_UNIT : 1;

	if (format->metric == ABS_METRIC_L1)
	{
		double sum = abs_kernel->l1(a, b, format->padded);

		return sum * sum * scale;
	}
	return abs_kernel->l2sq(a, b, format->padded) * scale;
}

static double
decoded_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b, bool fine)
{
	abs_code_add(codec, a, fine, NULL, 1, codec->scratch[0], codec->format.padded);
	abs_code_add(codec, b, fine, NULL, 1, codec->scratch[1], codec->format.padded);
	return abs_point_distance(&codec->format, codec->scratch[0], codec->scratch[1]);
}

static inline __attribute__((always_inline)) double
code_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b, bool *fine)
{
	const AbsCodeFormat *format = &codec->format;
	const void *body_a = abs_code_body(format, a);
	const void *body_b = abs_code_body(format, b);
	double distance;

	*fine = false;
	if (format->bits == 32)
		return abs_point_distance(format, body_a, body_b);

	if (format->metric == ABS_METRIC_L1)
		distance = decoded_distance(codec, a, b, false);
	else
	{
		double step_a = a->step;
		double step_b = b->step;

		distance = step_a * step_a * a->squares + step_b * step_b * b->squares -
				   2 * step_a * step_b * abs_kernel->dot_i8(body_a, body_b, format->padded);
	}
	*fine = abs_has_residual(format) && abs_is_coarse((double) a->error + b->error, distance);
	return *fine ? decoded_distance(codec, a, b, true) : ABS_MAX(distance, 0);
}

double
abs_code_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b, bool *fine)
{
	return code_distance(codec, a, b, fine);
}

double
abs_link_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	const AbsCodeFormat *format = &codec->format;
	bool fine;
	double distance = code_distance(codec, a, b, &fine);

	if (format->metric != ABS_METRIC_IP)
		return distance;
	return abs_inverted_distance(distance, abs_code_norm(format, a), abs_code_norm(format, b));
}
