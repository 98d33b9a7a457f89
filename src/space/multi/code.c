/*
 * code.c
 *	  Makes the code of a row of several vectors.
 */
#include "space/multi/code.h"

#include "space/dense/rotation.h"

#include <math.h>

/* Any value would do, but the codes on disk depend on it. */
#define SEED 0x6D617873696DULL

/* Points, each with the same number of coordinates. */
typedef struct Points
{
	float *x;
	size_t count;
	int width;
} Points;

static float *
point_at(const Points *points, size_t i)
{
	return points->x + i * points->width;
}

/* The kernels' sums differ in rounding from one machine to another, and this does not. */
static double
product(const float *a, const float *b, int n)
{
	double sums[ABS_LANES] = {0};
	int whole = n / ABS_LANES * ABS_LANES;
	double sum = 0;

	for (int i = 0; i < whole; i += ABS_LANES)
	{
		for (int j = 0; j < ABS_LANES; j++)
			sums[j] += (double) a[i + j] * b[i + j];
	}
	for (int i = whole; i < n; i++)
		sum += (double) a[i] * b[i];
	for (int j = 0; j < ABS_LANES; j++)
		sum += sums[j];
	return sum;
}

static double
length_of(const float *x, int n)
{
	return sqrt(product(x, x, n));
}

/* A zero vector stays as it is. */
static void
set_length(float *x, int n, double length)
{
	double old = length_of(x, n);
	double factor = old > 0 ? length / old : 0;

	for (int i = 0; i < n; i++)
		x[i] = (float) (x[i] * factor);
}

static void
add_to(float *sum, const float *x, int n)
{
	for (int i = 0; i < n; i++)
		sum[i] += x[i];
}

double
abs_multi_stretch(const AbsCodeFormat *format)
{
	return sqrt((double) format->coordinates / ABS_MULTI_SIGNS);
}

double
abs_multi_length(const AbsMultiValue *value, int i)
{
	return length_of(value->x + (size_t) i * value->dims, value->dims);
}

double
abs_multi_longest(AbsHost *host, const AbsMultiValue *value)
{
	double longest = 0;

	for (int i = 0; i < value->count; i++)
	{
		host->poll();
		longest = fmax(longest, abs_multi_length(value, i));
	}
	return longest;
}

float *
abs_multi_rotation(AbsHost *host, const AbsCodeFormat *format)
{
	float *factors = abs_alloc(host, abs_rotation_factors(format->coordinates), sizeof(float));

	abs_rotation_init(factors, format->coordinates, SEED);
	return factors;
}

void
abs_multi_turn(const AbsCodeFormat *format, const float *rotation, const AbsMultiValue *value,
			   int i, double length, float *out)
{
	const float *x = value->x + (size_t) i * value->dims;
	double factor = length > 0 ? 1 / length : 0;

	for (int j = 0; j < value->dims; j++)
		out[j] = (float) (x[j] * factor);
	memset(out + value->dims, 0, (format->coordinates - value->dims) * sizeof(float));
	abs_rotate(rotation, out, format->coordinates);
}

/* A point as the merge sees it. */
typedef struct Member
{
	double step;
	double squares;
	double distance; /* from the nearest seed, squared */
	int seed;
} Member;

/*
 * Gives each point the nearest of some seeds, each of which is the point farthest from those
 * before.  A rare word decides a match, and k-means would merge it first.  Returns how many.
 */
static int
choose_seeds(AbsHost *host, const Points *points, int most, Member *members)
{
	int width = points->width;
	int8_t *digits = abs_alloc(host, points->count, width);
	size_t next = 0;
	int seeds = 0;

	for (size_t i = 0; i < points->count; i++)
	{
		int8_t *own = digits + i * width;
		double step = abs_kernel->quantize(point_at(points, i), width, INT8_MAX, own);

		host->poll();
		members[i] = (Member){step, step * step * abs_kernel->dot_i8(own, own, width), INFINITY, 0};
	}
	for (; seeds < most && members[next].distance > 0; seeds++)
	{
		const int8_t *seed_digits = digits + next * width;
		Member seed = members[next];

		host->poll();
		for (size_t i = 0; i < points->count; i++)
		{
			Member *member = &members[i];
			int32_t dot = abs_kernel->dot_i8(seed_digits, digits + i * width, width);
			double distance = seed.squares + member->squares - 2 * (seed.step * member->step * dot);

			if (distance < member->distance)
				*member = (Member){member->step, member->squares, distance, seeds};
			if (i == 0 || member->distance > members[next].distance)
				next = i;
		}
	}
	host->release(digits);
	return seeds;
}

/* A mean is shorter than its members, and would lose to rows that have not been merged. */
static void
merge(AbsHost *host, Points *points, int most)
{
	Member *members = abs_alloc(host, points->count, sizeof(Member));
	Points merged = {.count = choose_seeds(host, points, most, members), .width = points->width};
	double squares[ABS_MAX_PARTS] = {0};

	merged.x = abs_alloc_zero(host, merged.count, merged.width * sizeof(float));
	for (size_t i = 0; i < points->count; i++)
	{
		add_to(point_at(&merged, members[i].seed), point_at(points, i), points->width);
		squares[members[i].seed] = fmax(squares[members[i].seed], members[i].squares);
	}
	for (size_t i = 0; i < merged.count; i++)
		set_length(point_at(&merged, i), merged.width, sqrt(squares[i]));
	host->release(members);
	host->release(points->x);
	*points = merged;
}

/* Leaves in "direction" what the digits stand for. */
static void
encode_direction(const Points *points, float *direction, AbsMultiCode *code)
{
	for (size_t i = 0; i < points->count; i++)
		add_to(direction, point_at(points, i), points->width);
	set_length(direction, points->width, 1);
	code->step = abs_kernel->quantize(direction, points->width, INT8_MAX, code->digits);
	code->squares = abs_kernel->dot_i8(code->digits, code->digits, points->width);
	for (int i = 0; i < points->width; i++)
	{
		direction[i] = code->step * (float) code->digits[i];
		code->sum += code->digits[i];
	}
}

static int16_t
to_factor(double value)
{
	return (int16_t) lrint(ABS_MAX(ABS_MIN(value, INT16_MAX), -INT16_MAX));
}

/*
 * The factor of the signs makes their product with the rest itself come out right, as in RaBitQ.
 * Whatever they then add along the direction is taken off the other factor.
 */
static void
encode_part(const AbsCodeFormat *format, float *point, const float *direction, AbsPart *part)
{
	double along = product(point, direction, format->coordinates);
	double magnitudes = 0;
	double overlap = 0;

	for (int i = 0; i < format->coordinates; i++)
		point[i] -= (float) along * direction[i];
	for (int i = 0; i < ABS_MULTI_SIGNS; i++)
	{
		part->signs[i / 8] |= (point[i] < 0) << i % 8;
		magnitudes += fabsf(point[i]);
		overlap += copysignf(1, point[i] + 0.0F) * direction[i];
	}

	double unit = ABS_ACROSS_UNIT * abs_multi_stretch(format);

	if (magnitudes > 0)
		part->across = to_factor(product(point, point, format->coordinates) / magnitudes / unit);
	part->along = to_factor((along - part->across * unit * overlap) / ABS_ALONG_UNIT);
}

void
abs_multi_encode(AbsHost *host, const AbsCodeFormat *format, const AbsMultiValue *value,
				 AbsMultiCode *code)
{
	size_t bytes = format->coordinates * sizeof(float);
	Points points = {abs_alloc(host, value->count, bytes), value->count, format->coordinates};
	float *direction = abs_alloc_zero(host, 1, bytes);
	float *rotation = abs_multi_rotation(host, format);
	double longest = abs_multi_longest(host, value);
	AbsPart *parts = (AbsPart *) abs_multi_parts(format, code);

	for (int i = 0; i < value->count; i++)
	{
		host->poll();
		abs_multi_turn(format, rotation, value, i, longest, point_at(&points, i));
	}
	if (value->count > format->places)
		merge(host, &points, format->places);
	memset(code, 0, format->size);
	code->longest = (float) longest;
	code->count = (uint32_t) points.count;
	encode_direction(&points, direction, code);
	for (size_t i = 0; i < points.count; i++)
		encode_part(format, point_at(&points, i), direction, &parts[i]);
	host->release(points.x);
	host->release(direction);
	host->release(rotation);
}
