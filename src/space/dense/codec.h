/*
 * codec.h
 *	  How a vector is stored in a node.
 *
 * A vector becomes a *point* by being normalized (for cosine), centred, scaled
 * by ABS_UNIT and rotated (except for L1, which a rotation does not preserve).
 * A *code* holds the point, rounded, with a bound on its distance from the true
 * one.  A "raw" code skips all but normalization, and so loses nothing.
 *
 * A point is about one of the index's centres: a code's about its own, and any other
 * about centre 0 unless it says otherwise.
 *
 * Every distance here is in ABS_UNIT and, unless named
 * otherwise, squared.  Squares are doubles, which no float input can overflow.
 */
#ifndef ABS_CODEC_H
#define ABS_CODEC_H

#include "space/dense/dense.h"

#include <math.h>

/* Keeps every coordinate and length within float, for any input of 16,000 dimensions. */
#define ABS_UNIT 0x1p-9

/*
 * The start of a code.  After it come the vector's norm as a float (inner
 * product only), then the body: floats, or a digit for each coordinate.  A digit is
 * an int8 or, with fewer bits, an odd number that is *packed* as kernel.h says.  With
 * 12 or 16 bits, an AbsResidual and a second digit for each coordinate follow.
 */
typedef struct AbsDenseCode
{
	float error; /* distance, not squared, from the body to the true point; see abs_code_centre() */
	float step;	 /* what one unit of a digit is worth */
	uint32_t squares; /* sum of the squares of the digits */
} AbsDenseCode;

typedef struct AbsResidual
{
	float error;		 /* with both digits */
	uint32_t squares[2]; /* of both digits as one integer; low word first */
} AbsResidual;

/* What sketch.c works out once for a format. */
typedef struct AbsSketcher
{
	uint32_t last_window;
	uint32_t spare_words; /* of coordinates, beyond one window */
	double deviation;	  /* that a margin allows an estimated cosine */
	double unit;		  /* from a sum of signed coordinates to a product */
	double grain;		  /* the least that an edge counts for, as a multiple of a code's step */
	double prior_share;	  /* see AbsEstimates */
} AbsSketcher;

typedef struct AbsDenseCodec
{
	AbsCodec base;
	AbsHost *host;
	const float *centre;  /* the first; dims values; unused if raw */
	const float *factors; /* of the rotation */
	double noise;		  /* see abs_dense_likely() */
	AbsSketcher sketcher;
	float *scratch[2];					   /* a point each */
	int8_t *digits;						   /* for two points */
	float *centre_points[ABS_MAX_CENTRES]; /* made when first needed */
} AbsDenseCodec;

/* A point has format->coordinates, and format->bits is 3 to 6, 8, 12, 16 or 32. */
extern bool abs_dense_lay_out(AbsCodeFormat *format);
extern void abs_dense_codec_init(AbsDenseCodec *codec, AbsHost *host, const AbsCodeFormat *format,
								 const float *centre, const float *factors);

/* Under cosine the vector must not be zero. */
extern void abs_dense_encode(AbsDenseCodec *codec, const float *vector, AbsDenseCode *code);
extern void abs_encode_point(AbsDenseCodec *codec, const float *point, int centre, double error,
							 double norm, AbsDenseCode *code);

/*
 * The error is rounded up, and its last eight bits are the number of the code's centre.  One
 * that the codec does not know belongs to rows that came after the reader did, or is damaged.
 */
static inline int
abs_code_centre(const AbsDenseCodec *codec, const AbsDenseCode *code)
{
	uint32_t bits;

	memcpy(&bits, &code->error, sizeof(bits));
	return (int) (bits & 0xFF) < codec->base.centre_count ? (int) (bits & 0xFF) : 0;
}

/*
 * out = start + factor * (n of the code's coordinates, from "first" on).  A NULL
 * start is zero.  Unless the code is raw, both counts are multiples of ABS_LANES.
 * The first function has them about the code's own centre.
 */
extern void abs_digits_add(AbsDenseCodec *codec, const AbsDenseCode *code, bool fine, int first,
						   const float *start, float factor, float *out, int n);
extern void abs_code_add_range(AbsDenseCodec *codec, const AbsDenseCode *code, bool fine, int first,
							   const float *start, float factor, float *out, int n);

static inline void
abs_code_add(AbsDenseCodec *codec, const AbsDenseCode *code, bool fine, const float *start,
			 float factor, float *out, int n)
{
	abs_code_add_range(codec, code, fine, 0, start, factor, out, n);
}

/* Likewise, those of the way from one code to another.  It uses scratch[1]. */
extern void abs_code_difference(AbsDenseCodec *codec, const AbsDenseCode *from,
								const AbsDenseCode *to, bool fine, int first, float *out, int n);

/* n of a code's second digits, from "first" on.  It may use codec->digits. */
extern const int8_t *abs_second_digits(AbsDenseCodec *codec, const AbsDenseCode *code, int first,
									   int n);

/* The square of a code's distance from its centre. */
extern double abs_code_squares(const AbsCodeFormat *format, const AbsDenseCode *code, bool fine);

/* The distance between two points. */
extern double abs_point_distance(const AbsCodeFormat *format, const float *a, const float *b);

/* The distance between two codes.  Sets *fine if it took their residuals to tell. */
extern double abs_dense_distance(AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b,
								 bool *fine);

/* After that: whether codec->digits has the first digits of both, and those tell the way between.
 */
static inline bool
abs_distance_left_digits(const AbsDenseCodec *codec, const AbsDenseCode *a, const AbsDenseCode *b)
{
	return codec->base.format.bits <= ABS_MOST_PACKED_BITS &&
		   abs_code_centre(codec, a) == abs_code_centre(codec, b);
}

/* The distance by which nodes choose their neighbours. */
extern double abs_dense_link_distance(AbsDenseCodec *codec, const AbsDenseCode *a,
									  const AbsDenseCode *b);

static inline bool
abs_is_rotated(const AbsCodeFormat *format)
{
	return !format->raw && format->metric != ABS_METRIC_L1;
}

static inline size_t
abs_body_offset(const AbsCodeFormat *format)
{
	return sizeof(AbsDenseCode) + format->has_norms * sizeof(float);
}

static inline const AbsDenseCode *
abs_dense_code_at(const AbsCodeFormat *format, const char *codes, size_t i)
{
	return (const AbsDenseCode *) (codes + i * format->size);
}

static inline const void *
abs_code_body(const AbsCodeFormat *format, const AbsDenseCode *code)
{
	return (const char *) code + abs_body_offset(format);
}

/* For each coordinate. */
static inline int
abs_body_bits(const AbsCodeFormat *format)
{
	return format->bits == 12 || format->bits == 16 ? 8 : format->bits;
}

static inline bool
abs_is_packed(const AbsCodeFormat *format)
{
	return format->bits < 8;
}

/* Whether a code's step leaves its error perpendicular to its point, to within rounding. */
static inline bool
abs_is_perpendicular(const AbsCodeFormat *format)
{
	return format->bits <= 8 && !format->is_old && abs_is_rotated(format);
}

static inline bool
abs_has_residual(const AbsCodeFormat *format)
{
	return format->size > format->coarse_size;
}

static inline const AbsResidual *
abs_code_residual(const AbsCodeFormat *format, const AbsDenseCode *code)
{
	return (const AbsResidual *) ((const char *) code + format->coarse_size);
}

static inline double
abs_residual_squares(const AbsResidual *residual)
{
	return (double) ((uint64_t) residual->squares[1] << 32 | residual->squares[0]);
}

/* How many units of the second digit make one of the first. */
static inline int
abs_residual_base(const AbsCodeFormat *format)
{
	return format->bits == 12 ? 15 : 255;
}

/*
 * n of a code's first digits, from "first" on.  If they are packed, they are unpacked into
 * "room", which can take all of them.
 */
static inline const int8_t *
abs_first_digits(const AbsCodeFormat *format, const AbsDenseCode *code, int first, int n,
				 int8_t *room)
{
	const uint8_t *body = abs_code_body(format, code);

	if (!abs_is_packed(format))
		return (const int8_t *) body + first;

	int start = first & -ABS_PACKED_BLOCK;
	int end = ABS_MIN((first + n + ABS_PACKED_BLOCK - 1) & -ABS_PACKED_BLOCK, format->coordinates);

	abs_kernel->unpack(body + start / 8 * format->bits, format->bits, end - start, room);
	return room + first - start;
}

/* Zero unless the metric is inner product. */
static inline float
abs_dense_norm(const AbsCodeFormat *format, const AbsDenseCode *code)
{
	return format->metric == ABS_METRIC_IP ? *(const float *) (code + 1) : 0;
}

/*
 * A code's error adds its square to distances.  About one centre all codes suffer alike.  But a
 * cluster's rows from before it had its own would seem far from the later ones, and lose all edges
 * from them.  So a distance across centres is cleared of the difference, but for this share.
 * What is left below that is noise, and would make those rows the nearest of all.
 */
#define ABS_LEAST_EXCESS 0.1

static inline double
abs_even_out(double distance, double error_a, double error_b)
{
	double excess = fabs(error_a * error_a - error_b * error_b);
	double least = ABS_LEAST_EXCESS * excess;

	/* Lets a NaN through: it marks a damaged code. */
	return distance - excess < least ? least : distance - excess;
}

static inline double
abs_dense_error(const AbsCodeFormat *format, const AbsDenseCode *code, bool fine)
{
	return fine && abs_has_residual(format) ? abs_code_residual(format, code)->error : code->error;
}

/* Whether an error is large enough, beside a distance, to mislead a search. */
static inline bool
abs_is_coarse(double error, double distance)
{
	return error * error > 0.01 * distance;
}

/*
 * An inner-product graph links vectors by the L2 distance between their
 * inversions x / |x|^2.  That brings the long vectors, which are the answers,
 * together, and needs no bound on the norm.
 */
static inline double
abs_inverted_distance(double distance, double norm_a, double norm_b)
{
	double product = ABS_MAX(norm_a, 0x1p-126) * ABS_MAX(norm_b, 0x1p-126);

	return distance / (product * product);
}

#endif
