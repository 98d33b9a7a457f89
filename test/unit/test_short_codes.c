/*
 * test_short_codes.c
 *	  The margins of short codes' estimates, and the centre that they are taken about.
 */
#include "space/dense/mean.h"
#include "space/edges.h"

#include <float.h>

#include "fixture.h"
#include "tap.h"

#define MAX_DIMS 3000
#define TRIALS 1500

static float x[MAX_DIMS];
static float q[MAX_DIMS];

/* A prepared query has several blocks, which only its host can free. */
static void *prepared_blocks[8];
static size_t prepared_count;

static void *
add_prepared_block(AbsHost *owner, void *block, size_t bytes)
{
	return prepared_blocks[prepared_count++] = resize_block(owner, block, bytes);
}

static AbsHost prepared_host = {.resize = add_prepared_block};

typedef struct Trial
{
	AbsDenseCodec codec;
	AbsEdgeFormat format;
	AbsQuery *query;
	AbsCode *code;
	void *block;
	int misjudged; /* by the screen */
} Trial;

static void
begin_trial(Trial *trial, AbsMetric metric, int dims, int bits)
{
	make_codec(&trial->codec, metric, dims, bits, 64, NULL);
	abs_short_format(&trial->format, metric == ABS_METRIC_IP, true,
					 trial->codec.base.format.short_bits / ABS_SKETCH_WORD_BITS, ABS_SKETCH_GROUP);
	trial->query = abs_query_new(&host, &trial->codec.base);
	trial->code = abs_alloc(&host, 1, trial->codec.base.format.size);
	trial->block = abs_alloc_zero(&host, 1, trial->format.size);
}

static double
true_distance(AbsMetric metric, int dims)
{
	double dot = abs_kernel->dot(x, q, dims);

	if (metric == ABS_METRIC_L2)
		return sqrt(abs_kernel->l2sq(x, q, dims));
	if (metric == ABS_METRIC_IP)
		return -dot;
	return 1 - dot / sqrt(abs_kernel->dot(x, x, dims)) / sqrt(abs_kernel->dot(q, q, dims));
}

/* Whether the key of the one short code, which goes to keys[1], is at most "most". */
static bool
estimate(const Trial *trial, const AbsShortQuery *prepared, double most, double *keys)
{
	return abs_short_estimate(prepared, trial->block, trial->block, 2, 3, most, keys) & 2;
}

/* Whether the estimate for x would rule it out of a radius that it is just within. */
static bool
is_ruled_out(Trial *trial, double deviations, bool knows_reach)
{
	const AbsCodeFormat *format = &trial->codec.base.format;
	double keys[ABS_SKETCH_GROUP];
	AbsShortQuery *prepared;
	AbsEdge short_code;

	abs_encode(&trial->codec.base, x, trial->code);
	abs_short_make(&trial->codec.base, &trial->format, trial->code, 0, &short_code);
	abs_edge_put(&trial->format, trial->block, 3, &short_code);
	set_query(trial->query, q, abs_code_norm(format, trial->code));

	double key = abs_query_key_at(trial->query, true_distance(format->metric, format->dims));

	prepared = abs_short_prepare(&prepared_host, &trial->format, trial->query, deviations,
								 knows_reach ? key : INFINITY);

	bool is_near = estimate(trial, prepared, key, keys);

	/* An infinite limit screens nothing out, and so gives the key to try the screen on. */
	estimate(trial, prepared, INFINITY, keys);
	trial->misjudged += is_near != (keys[1] <= key);
	trial->misjudged += !estimate(trial, prepared, keys[1], keys);
	while (prepared_count > 0)
		release_block(prepared_blocks[--prepared_count]);
	return !is_near;
}

/* "apart" is 0 for equal vectors, and large for unrelated ones.  Spiky ones have one coordinate. */
static void
draw(int dims, double scale, double apart, bool spiky)
{
	size_t spike = abs_random_below(&random_state, dims);

	for (int i = 0; i < dims; i++)
	{
		double value = spiky ? (size_t) i == spike : uniform();

		x[i] = (float) (value * scale);
		q[i] = (float) ((value + apart * uniform() * (spiky ? 0.1 : 1)) * scale);
	}
}

static void
test_margins(AbsMetric metric, int dims, int bits)
{
	static const double scales[] = {1, 1e-38, 1e-20, 1e30};
	static const double gaps[] = {0, 1e-3, 0.3, 1, 100};
	int beyond_one = 0;
	int beyond_seven = 0;
	Trial trial = {0};

	begin_trial(&trial, metric, dims, bits);
	for (int i = 0; i < TRIALS; i++)
	{
		draw(dims, 1, 3, false);
		beyond_one += is_ruled_out(&trial, 1, false);
		draw(dims, scales[i % LENGTH(scales)], gaps[i % LENGTH(gaps)], i % 3 == 0);
		beyond_seven += is_ruled_out(&trial, 7, true);

		draw(dims, FLT_MAX, 0, false);
		beyond_seven += is_ruled_out(&trial, 7, true);
		draw(dims, 1, 3, false);

		/* Seen from the centre only the length counts, and this one is rounded up the most. */
		double stretch = (1 + 0x1p-8 - 4e-4) / sqrt(abs_kernel->dot(x, x, dims));

		for (int j = 0; j < dims; j++)
		{
			x[j] = (float) (x[j] * stretch);
			q[j] = (float) (1e-9 * uniform());
		}
		beyond_seven += is_ruled_out(&trial, 7, true);
	}

	/* The length that is rounded down the most, of a vector that lies at the centre. */
	if (metric == ABS_METRIC_IP)
	{
		for (int j = 0; j < dims; j++)
			x[j] = q[j] = 0;
		x[0] = 256.9995F;
		q[0] = 1;
		make_codec(&trial.codec, metric, dims, bits, 64, x);
		trial.query = abs_query_new(&host, &trial.codec.base);
		beyond_seven += is_ruled_out(&trial, 7, true);
	}

	/* A normal error would give 16%.  Far less would mean that the margin is wasteful. */
	ok(beyond_one < 0.17 * TRIALS && beyond_one > 0.01 * TRIALS,
	   "metric %d, %d dimensions, %d bits: one standard error is missed %.1f%% of the time", metric,
	   dims, bits, 100.0 * beyond_one / TRIALS);
	ok(beyond_seven == 0, "metric %d, %d dimensions, %d bits: seven never are", metric, dims, bits);
	ok(trial.misjudged == 0,
	   "metric %d, %d dimensions, %d bits: the screen drops no key within its limit", metric, dims,
	   bits);
	release_all();
}

static void
test_centre(void)
{
	enum
	{
		COUNT = 16
	};
	float vectors[COUNT][2];
	float centre[2];

	for (int i = 0; i < COUNT; i++)
	{
		vectors[i][0] = i < 10 ? 1e30F : (float) (100 + i % 2);
		vectors[i][1] = i < 10 ? 0 : (float) i;
	}
	abs_find_centre(&host, vectors[0], COUNT, 2, centre);
	ok(centre[0] == 100.5F && centre[1] == 12.5F, "a repeated outlier is left out of the centre");
	abs_find_centre(&host, vectors[0], 11, 2, centre);
	ok(centre[0] == 0 && centre[1] == 0, "two distinct vectors give the origin");
}

int
main(void)
{
	static const int sizes[] = {40, 200, 384, MAX_DIMS};

	abs_kernel = abs_kernel_find("auto");
	for (int metric = ABS_METRIC_L2; metric <= ABS_METRIC_IP; metric++)
	{
		for (size_t i = 0; i < LENGTH(sizes); i++)
			test_margins(metric, sizes[i], 8);
		test_margins(metric, 40, 4);
		for (int bits = ABS_LEAST_PACKED_BITS; bits <= ABS_MOST_PACKED_BITS; bits++)
			test_margins(metric, 384, bits);
	}
	test_centre();
	return tap_done();
}
