/*
 * test_graph_codes.c
 *	  The rotation, and the bounds that a code gives on a distance.
 */
#include "space/dense/query.h"

#include "fixture.h"
#include "tap.h"

#include <float.h>

#define MAX_DIMS 16000

static float x[MAX_DIMS];
static float q[MAX_DIMS];
static float centre[MAX_DIMS];

static double
length(const float *vector, int n)
{
	double squares = 0;

	for (int i = 0; i < n; i++)
		squares += (double) vector[i] * vector[i];
	return sqrt(squares);
}

static void
test_rotation(int n)
{
	float *factors = abs_alloc(&host, abs_rotation_factors(n), sizeof(float));
	float *before = abs_alloc(&host, n, sizeof(float));
	float *scratch = abs_alloc(&host, n, sizeof(float));
	bool keeps_lengths = true;
	bool returns = true;
	double peak = 0;

	abs_rotation_init(factors, n, n);
	for (int trial = 0; trial < 64; trial++)
	{
		for (int i = 0; i < n; i++)
			before[i] = x[i] = (float) uniform();
		abs_rotate(factors, x, n);
		keeps_lengths &= fabs(length(x, n) / length(before, n) - 1) <= ABS_ROTATION_ERROR;
		abs_rotate_back(factors, x, n, scratch);
		returns &= sqrt(abs_kernel->l2sq(x, before, n)) <= 2 * ABS_ROTATION_ERROR * length(x, n);

		memset(x, 0, n * sizeof(float));
		x[trial * (n - 1) / 63] = 1;
		abs_rotate(factors, x, n);
		keeps_lengths &= fabs(length(x, n) - 1) <= ABS_ROTATION_ERROR;
		for (int i = 0; i < n; i++)
			peak = fmax(peak, fabsf(x[i]));
	}
	ok(keeps_lengths, "a rotation of %d keeps lengths", n);
	ok(returns, "a rotation of %d can be undone", n);

	/* In standard deviations.  At 16 coordinates, no rotation at all would give 4. */
	ok(peak * sqrt(n) < fmin(6, 0.95 * sqrt(n)),
	   "a rotation of %d spreads one-hot vectors (peak %.1f)", n, peak * sqrt(n));
	release_all();
}

static double
true_distance(AbsMetric metric, int dims)
{
	long double dot = 0;
	long double squares = 0;
	long double sum = 0;

	for (int i = 0; i < dims; i++)
	{
		long double difference = (long double) x[i] - q[i];

		dot += (long double) x[i] * q[i];
		squares += difference * difference;
		sum += fabsl(difference);
	}
	if (metric == ABS_METRIC_COSINE)
		return (double) (1 - dot / length(x, dims) / length(q, dims));
	if (metric == ABS_METRIC_IP)
		return (double) -dot;
	return (double) (metric == ABS_METRIC_L2 ? sqrtl(squares) : sum);
}

static void
draw(float *vector, int dims, double scale, const float *around)
{
	bool sparse = abs_random_below(&random_state, 4) == 0;

	for (int i = 0; i < dims; i++)
	{
		double value = (around != NULL ? around[i] : 0) + (sparse && i > 0 ? 0 : scale * uniform());

		vector[i] = (float) fmax(-FLT_MAX, fmin(value, FLT_MAX));
	}
	if (length(vector, dims) == 0)
		vector[0] = FLT_TRUE_MIN;
}

static AbsRange
bounds(const AbsDenseQuery *query, const AbsScore *score)
{
	AbsRange key = abs_dense_certain(query, score);

	return (AbsRange){abs_dense_result(query, key.low), abs_dense_result(query, key.high)};
}

/* Scores x against q.  Returns the final bounds, or NaNs if any failed to hold. */
static AbsRange
score_pair(AbsMetric metric, int dims, int bits, int sketch_bits, double headroom)
{
	double truth = true_distance(metric, dims);
	AbsDenseCodec codec;
	AbsDenseQuery query;
	AbsScore score;

	make_codec(&codec, metric, dims, bits, sketch_bits, centre);

	AbsDenseCode *code = abs_alloc(&host, 1, codec.base.format.size);

	abs_dense_encode(&codec, x, code);

	/* Another vector in the index may be longer, up to the longest that there can be. */
	double max_norm = fmin(abs_dense_norm(&codec.base.format, code) * headroom,
						   (float) (FLT_MAX * ABS_UNIT * sqrt(dims)));

	abs_dense_query_init(&query, &host, &codec);
	abs_dense_set_vector(&query, q, max_norm, false);
	abs_dense_score(&query, code, &score);

	AbsRange coarse = bounds(&query, &score);

	abs_dense_refine(&query, code, &score);

	AbsRange fine = bounds(&query, &score);

	release_all();
	if (coarse.low <= truth && truth <= coarse.high && fine.low <= truth && truth <= fine.high)
		return fine;
	diag("%d dimensions: %.17g against [%.17g, %.17g], then [%.17g, %.17g]", dims, truth,
		 coarse.low, coarse.high, fine.low, fine.high);
	return (AbsRange){NAN, NAN};
}

static double
any_scale(void)
{
	static const double scales[] = {1e-45, 1e-41, 1e-37, 1e-20, 1e-4, 1, 1, 1e4, 1e20, 3.4e38};

	return scales[abs_random_below(&random_state, LENGTH(scales))];
}

static void
test_bounds(AbsMetric metric, int bits)
{
	static const char *const names[] = {"L2", "cosine", "inner product", "L1"};
	static const int sizes[] = {1, 2, 3, 16, 17, 100, 200};
	bool held = true;

	for (int trial = 0; trial < 2000 && held; trial++)
	{
		int dims = trial < 10 ? MAX_DIMS : sizes[trial % LENGTH(sizes)];
		double scale = any_scale();

		/* Each is near the one before, or has nothing to do with it. */
		draw(centre, dims, metric == ABS_METRIC_COSINE ? 1 / sqrt(dims) : any_scale(), NULL);
		draw(x, dims, scale, uniform() < 0 ? centre : NULL);
		if (uniform() < 0)
			draw(q, dims, scale * pow(10, 4 * uniform() - 4), x);
		else
			draw(q, dims, any_scale(), NULL);

		int sketch_bits = metric != ABS_METRIC_L1 && trial % 2 ? 128 : 0;

		held = !isnan(score_pair(metric, dims, bits, sketch_bits, trial % 3 ? 1 : 1e6).low);
	}
	ok(held, "%s, %d bits: the bounds hold at every scale", names[metric], bits);

	for (int i = 0; i < 128; i++)
	{
		centre[i] = 0;
		x[i] = (float) uniform();
		q[i] = (float) (uniform() + 0.5 * x[i]);
	}

	AbsRange range = score_pair(metric, 128, bits, 0, 1);
	double share = bits < 8 ? ldexp(0.8, 4 - bits) : bits == 8 ? 0.1 : 0.01;

	/* With 3 bits the lower bound is so far below the key that the same width is twice the share.
	 */
	ok(range.high - range.low < fabs(range.low) * share * (bits == 3 ? 2 : 1),
	   "%s, %d bits: the bounds are tight", names[metric], bits);
}

/*
 * Each end of a 4-bit code's likely range is 1.7 standard errors out, which a normal error passes
 * 4.5% of the time.  That holds for a query of any length.
 */
static void
test_nibbles_are_centred(double query_length)
{
	enum
	{
		DIMS = 384,
		TRIALS = 2000
	};
	int below = 0;
	int above = 0;
	AbsDenseCodec codec;
	AbsDenseQuery query;

	make_codec(&codec, ABS_METRIC_L2, DIMS, 4, 64, NULL);
	abs_dense_query_init(&query, &host, &codec);

	AbsDenseCode *code = abs_alloc(&host, 1, codec.base.format.size);

	for (int trial = 0; trial < TRIALS; trial++)
	{
		AbsScore score;

		for (int i = 0; i < DIMS; i++)
		{
			x[i] = (float) uniform();
			q[i] = (float) (query_length * (x[i] + 0.7 * uniform()));
		}
		abs_dense_encode(&codec, x, code);
		abs_dense_set_vector(&query, q, 0, false);
		abs_dense_score(&query, code, &score);

		AbsRange likely = abs_dense_likely(&query, &score);
		double truth = true_distance(ABS_METRIC_L2, DIMS);

		below += truth < abs_dense_result(&query, likely.low);
		above += truth > abs_dense_result(&query, likely.high);
	}
	ok(ABS_MIN(below, above) > 0.025 * TRIALS && ABS_MAX(below, above) < 0.065 * TRIALS,
	   "4 bits err alike in both directions (%d below, %d above)", below, above);
	release_all();
}

int
main(void)
{
	static const int sizes[] = {16, 48, 112, 128, 144, 784, 1040, 3072, MAX_DIMS};
	static const int widths[] = {3, 4, 5, 6, 8, 12, 16, 32};

	for (size_t i = 0; i < LENGTH(sizes); i++)
		test_rotation(sizes[i]);
	for (int metric = ABS_METRIC_L2; metric <= ABS_METRIC_L1; metric++)
	{
		for (size_t i = 0; i < LENGTH(widths); i++)
		{
			if (metric != ABS_METRIC_L1 || widths[i] >= 8)
				test_bounds(metric, widths[i]);
		}
	}
	test_nibbles_are_centred(1);
	test_nibbles_are_centred(0.05);
	return tap_done();
}
