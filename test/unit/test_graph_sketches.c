/*
 * test_graph_sketches.c
 *	  What the sketches on edges say of the distances to their far ends, and between those.
 */
#include "fixture.h"
#include "tap.h"

#define DIMS 384
#define EDGES 8
#define TRIALS 400

typedef struct Star
{
	AbsDenseCodec codec;
	AbsEdgeFormat format;
	AbsCode *codes[1 + EDGES]; /* the edges start from the last */
	AbsEdge edges[EDGES];
	void *block;
	float around[DIMS];
} Star;

static void
begin_star(Star *star, AbsMetric metric, int bits, bool is_old)
{
	make_codec(&star->codec, metric, DIMS, bits, 128, NULL);
	star->codec.base.format.is_old = is_old;
	abs_sketcher_init(&star->codec.sketcher, &star->codec.base.format);
	abs_edge_format(&star->format, &star->codec.base.format, EDGES);
	star->block = abs_alloc_zero(&host, 1, star->format.size);
	for (int i = 0; i <= EDGES; i++)
		star->codes[i] = abs_alloc(&host, 1, star->codec.base.format.size);
}

static const float *
draw_member(const Star *star, double spread)
{
	static float vector[DIMS];

	for (int i = 0; i < DIMS; i++)
		vector[i] = (float) (star->around[i] + spread * uniform());
	return vector;
}

/* Of a cluster that lies "scale" from the centre, with a radius of "spread". */
static void
draw_star(Star *star, double scale, double spread)
{
	for (int i = 0; i < DIMS; i++)
		star->around[i] = (float) (scale * uniform());
	for (int i = 0; i <= EDGES; i++)
		abs_encode(&star->codec.base, draw_member(star, spread), star->codes[i]);
	for (int i = 0; i < EDGES; i++)
	{
		abs_edge_make(&star->codec.base, star->codes[EDGES], star->codes[i], i, &star->edges[i]);
		abs_edge_put(&star->format, star->block, i, &star->edges[i]);
	}
}

static AbsEstimates
estimate(const Star *star, const AbsQuery *query)
{
	AbsEstimates estimates = {0};
	AbsScore score;

	abs_query_score(query, star->codes[EDGES], ABS_FACE_VALUE, -INFINITY, &score);
	abs_dense_sketches.estimate(&star->format, star->block, EDGES, query, star->codes[EDGES],
								&score, 0, &estimates);
	return estimates;
}

typedef struct Errors
{
	double mean;
	double deviation;
} Errors;

/* As shares of the keys.  The query is a code's, which gets no allowance for blur. */
static Errors
errors_of(int bits, bool is_old, double spread)
{
	double sum = 0;
	double squares = 0;
	Star star;

	begin_star(&star, ABS_METRIC_L2, bits, is_old);

	AbsQuery *query = abs_query_new(&host, &star.codec.base);
	AbsCode *asked = abs_alloc(&host, 1, star.codec.base.format.size);

	for (int trial = 0; trial < TRIALS; trial++)
	{
		draw_star(&star, 1, spread);
		abs_encode(&star.codec.base, draw_member(&star, spread), asked);
		abs_query_set_code(query, asked);

		AbsEstimates estimates = estimate(&star, query);

		for (int i = 0; i < EDGES; i++)
		{
			double error =
				estimates.keys[i] / abs_code_distance(&star.codec.base, asked, star.codes[i]) - 1;

			sum += error / (TRIALS * EDGES);
			squares += error * error / (TRIALS * EDGES);
		}
	}
	release_all();
	return (Errors){sum, sqrt(squares - sum * sum)};
}

static void
test_errors(int bits)
{
	Errors plain = errors_of(bits == 4 ? 4 : 8, true, 1);
	Errors across = errors_of(bits, false, 1);
	Errors near = errors_of(bits, false, ldexp(2, -bits));

	ok(fabs(plain.mean) < 0.02 && fabs(across.mean) < 0.02,
	   "%d bits: estimates are centred (%.3f plain, %.3f)", bits, plain.mean, across.mean);
	ok(across.deviation < 0.9 * plain.deviation,
	   "%d bits: the cosine takes away noise (%.3f of %.3f is left)", bits, across.deviation,
	   plain.deviation);
	ok(near.mean < 0.05 && near.mean > -0.25,
	   "%d bits: codes that differ in few digits are not put too far (%.3f)", bits, near.mean);
}

static void
test_scales(AbsMetric metric, int bits)
{
	static const double scales[] = {0, 1e-44, 1e-30, 1e-7, 1, 1e20, 1e38};
	bool are_numbers = true;
	bool gaps_agree = true;
	Star star;

	begin_star(&star, metric, bits, false);

	AbsQuery *query = abs_query_new(&host, &star.codec.base);

	for (size_t trial = 0; trial < LENGTH(scales) * LENGTH(scales) * LENGTH(scales); trial++)
	{
		AbsEntry entries[EDGES];
		double gaps[EDGES];

		draw_star(&star, scales[trial % LENGTH(scales)], scales[trial / 7 % LENGTH(scales)]);

		float *asked = (float *) draw_member(&star, scales[trial / 49]);

		asked[0] += asked[0] == 0 ? 1e-40F : 0;
		set_query(query, asked, abs_code_norm(&star.codec.base.format, star.codes[0]));

		AbsEstimates estimates = estimate(&star, query);

		for (int i = 0; i < EDGES; i++)
		{
			are_numbers &= isfinite(estimates.keys[i]) && estimates.weights[i] > 0 &&
						   isfinite(estimates.weights[i]);
			entries[i] = (AbsEntry){.tag = EDGES - 1 - i};
		}
		abs_dense_sketches.least_gaps(&star.format, star.edges, entries, EDGES, gaps);
		for (int i = 1; i < EDGES; i++)
		{
			double least = INFINITY;

			for (int j = 0; j < i; j++)
				least =
					fmin(least, abs_dense_sketches.gap(&star.format, &star.edges[entries[j].tag],
													   &star.edges[entries[i].tag]));
			gaps_agree &= fabs(gaps[i] - least) <= 1e-9 * fabs(least);
		}
	}
	ok(are_numbers, "metric %d, %d bits: estimates are finite at every scale", metric, bits);
	ok(gaps_agree, "metric %d, %d bits: the least gaps are those of the pairs", metric, bits);
	release_all();
}

int
main(void)
{
	static const int widths[] = {3, 4, 6, 8, 12, 32};

	abs_kernel = abs_kernel_find("auto");
	for (size_t i = 0; i < LENGTH(widths); i++)
	{
		if (widths[i] <= 8)
			test_errors(widths[i]);
		test_scales(ABS_METRIC_L2, widths[i]);
		test_scales(ABS_METRIC_IP, widths[i]);
	}
	return tap_done();
}
