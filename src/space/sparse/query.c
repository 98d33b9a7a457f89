/*
 * query.c
 *	  Scores the codes of sparse vectors.
 *
 * For a user's query, a score's "distance" is the middle of the gaps that the vector can have, and
 * its "error" is how far they reach from there.
 *
 * Most rows may share no term with a query.  Under cosine and inner product their bounds meet, so
 * they tie without being measured.
 */
#include "space/sparse/query.h"

#include <stdlib.h>

/*
 * Under inner product, the root of a key is inversely proportional to a positive product, so that
 * gamma needs no largest norm.  Below this share of the query's norm it bends, to go on through
 * zero.
 */
#define BEND 0x1p-60

/* Beyond so many times that, the bend is lost in rounding. */
#define STRAIGHT 0x1p27

/* More than doubles lose on the way from a gap to a key and back. */
#define KEY_ROUNDING 0x1p-40

/* More than a float loses of a norm or of its square. */
#define NORM_ROUNDING 0x1p-22

static const AbsCodeFormat *
format_of(const AbsSparseQuery *query)
{
	return &query->codec->base.format;
}

double
abs_overlap_slack(const AbsSparseQuery *query)
{
	if (format_of(query)->metric == ABS_METRIC_SPARSE_COSINE)
		return KEY_ROUNDING;
	return ABS_SPARSE_UNDERFLOW + KEY_ROUNDING * BEND * query->norm;
}

double
abs_key_for_gap(const AbsSparseQuery *query, double gap)
{
	if (format_of(query)->metric != ABS_METRIC_SPARSE_IP)
		return gap < 0 ? 0 : abs_is_taxicab(format_of(query)) ? gap * gap : gap;

	double bend = BEND * query->norm;

	/* Nearly always "root" below is 2x to the last bit, and then one division will do. */
	if (gap < -STRAIGHT * bend)
		return (bend / (2 * gap)) * (bend / (2 * gap));

	double x = fabs(gap) / bend;
	double root = x + sqrt(1 + x * x);

	return gap < 0 ? 1 / (root * root) : root * root;
}

double
abs_gap_for_key(const AbsSparseQuery *query, double key)
{
	key = ABS_MAX(key, 0);
	if (format_of(query)->metric != ABS_METRIC_SPARSE_IP)
		return abs_is_taxicab(format_of(query)) ? sqrt(key) : key;
	return (sqrt(key) - 1 / sqrt(key)) * (BEND / 2 * query->norm);
}

double
abs_sparse_result(const AbsQuery *base, double key)
{
	const AbsSparseQuery *query = (const AbsSparseQuery *) base;
	double gap = abs_gap_for_key(query, key);

	return format_of(query)->metric == ABS_METRIC_SPARSE_L2 ? sqrt(gap) : gap;
}

double
abs_sparse_key_at(const AbsQuery *base, double result)
{
	const AbsSparseQuery *query = (const AbsSparseQuery *) base;
	double gap = format_of(query)->metric == ABS_METRIC_SPARSE_L2 ? result * fabs(result) : result;

	return abs_key_for_gap(query, gap) * (1 + KEY_ROUNDING);
}

AbsQuery *
abs_sparse_new_query(AbsHost *host, AbsCodec *codec)
{
	AbsSparseQuery *query = abs_alloc(host, 1, sizeof(AbsSparseQuery));

	*query = (AbsSparseQuery){.host = host, .codec = (AbsSparseCodec *) codec};
	return &query->base;
}

/* Returns where the caller is to put the values. */
static float *
set_indexes(AbsSparseQuery *query, const uint32_t *indexes, int count)
{
	uint32_t *room = abs_resize(query->host, (void *) query->terms.indexes, count + 1,
								sizeof(uint32_t) + sizeof(float));

	memcpy(room, indexes, count * sizeof(uint32_t));
	query->terms = (AbsTerms){count, room, (float *) room + count};
	return (float *) room + count;
}

static void
summarize(AbsSparseQuery *query)
{
	query->links = query->is_signed = false;
	query->norm = abs_terms_norm(format_of(query), query->terms);
	memset(query->bins, 0, sizeof(query->bins));
	for (int i = 0; i < query->terms.count; i++)
	{
		query->bins[abs_bin_of(query->terms.indexes[i])] += fabsf(query->terms.values[i]);
		query->is_signed |= query->terms.values[i] < 0;
	}
}

void
abs_sparse_set_value(AbsQuery *base, const AbsValue *value, double max_norm)
{
	AbsSparseQuery *query = (AbsSparseQuery *) base;
	AbsTerms terms = abs_terms_of(value);

	memcpy(set_indexes(query, terms.indexes, terms.count), terms.values,
		   terms.count * sizeof(float));
	summarize(query);
}

bool
abs_sparse_set_stored(AbsQuery *base, const AbsCode *opaque, double max_norm)
{
	AbsSparseQuery *query = (AbsSparseQuery *) base;
	const AbsSparseCode *code = (const AbsSparseCode *) opaque;
	float *values = set_indexes(query, code->indexes, abs_kept_terms(format_of(query), code));

	for (int i = 0; i < query->terms.count; i++)
		values[i] = code->step * (float) abs_weights(format_of(query), code)[i];
	summarize(query);
	return query->norm > 0;
}

void
abs_sparse_set_code(AbsQuery *base, const AbsCode *code)
{
	AbsSparseQuery *query = (AbsSparseQuery *) base;

	if (query->own == NULL)
		query->own = abs_alloc(query->host, 1, format_of(query)->size);
	memcpy(query->own, code, format_of(query)->size);
	query->links = true;
}

typedef struct Overlap
{
	double sum;
	double magnitudes; /* of its terms */
	double error;	   /* from the rounding of weights */
	double rest;	   /* the most that the rest can add */
} Overlap;

static double
most_from_rest(const AbsSparseQuery *query, const AbsSparseCode *code)
{
	double heaviest = (double) code->rest_weight * code->step;
	double within = 0;

	for (uint64_t bins = abs_rest_bins(code); bins != 0; bins &= bins - 1)
		within += query->bins[__builtin_ctzll(bins)];
	if (abs_is_taxicab(format_of(query)))
		return ABS_MIN(ABS_MIN(within, heaviest * query->terms.count), code->rest_norm);
	return ABS_MIN(within * heaviest,
				   query->norm * code->rest_norm + ABS_SPARSE_UNDERFLOW * within);
}

static Overlap
overlap_with(const AbsSparseQuery *query, const AbsSparseCode *code)
{
	const AbsCodeFormat *format = format_of(query);
	const AbsMatch *matches = query->codec->matches;
	int count = abs_match(query->codec, query->terms.indexes, query->terms.count, code->indexes,
						  abs_kept_terms(format, code));
	Overlap overlap = {.rest = most_from_rest(query, code)};

	for (int i = 0; i < count; i++)
	{
		int weight = abs_weights(format, code)[matches[i].b];
		double ours = query->terms.values[matches[i].a];
		double theirs = weight * (double) code->step;
		double error = abs(weight) > 1 ? code->step / 2.0 : code->step;
		double term = ours * theirs;

		if (abs_is_taxicab(format))
			term = term > 0 ? ABS_MIN(fabs(ours), fabs(theirs)) : 0;
		overlap.sum += term;
		overlap.magnitudes += fabs(term);
		overlap.error += abs_is_taxicab(format) ? error : error * fabs(ours);
	}
	return overlap;
}

static void
score_value(const AbsSparseQuery *query, const AbsSparseCode *code, AbsScore *score)
{
	const AbsCodeFormat *format = format_of(query);
	Overlap overlap = overlap_with(query, code);
	double rounding = abs_sum_rounding(query->terms.count + code->terms);
	double most = overlap.magnitudes + overlap.error + overlap.rest;
	double base = 0;   /* the gap where there is no overlap */
	double factor = 1; /* by which that lowers it */
	double slack = most > 0 ? abs_overlap_slack(query) : 0;

	if (format->metric == ABS_METRIC_SPARSE_COSINE)
	{
		base = 1;
		factor = 1 / (query->norm * code->norm);
	}
	else if (format->metric != ABS_METRIC_SPARSE_IP)
	{
		base = abs_is_taxicab(format)
				   ? query->norm + code->norm
				   : query->norm * query->norm + (double) code->norm * code->norm;
		factor = 2;
		slack = (rounding + NORM_ROUNDING) * base + ABS_SPARSE_UNDERFLOW;
	}

	bool only_adds = abs_is_taxicab(format) || !(query->is_signed || code->rest_is_signed);
	double added = only_adds ? overlap.rest / 2 : 0;

	*score = (AbsScore){
		.key = abs_key_for_gap(query, base - factor * overlap.sum),
		.distance = base - factor * (overlap.sum + added),
		.error = factor * (overlap.error + overlap.rest - added + 2 * rounding * most) + slack,
		.fine = true};
}

AbsRange
abs_sparse_range(const AbsQuery *base, const AbsScore *score, AbsCertainty certainty)
{
	const AbsSparseQuery *query = (const AbsSparseQuery *) base;

	if (query->links || certainty == ABS_FACE_VALUE)
		return (AbsRange){score->key, score->key};
	return (AbsRange){abs_key_for_gap(query, score->distance - score->error),
					  abs_key_for_gap(query, score->distance + score->error)};
}

AbsRange
abs_sparse_score(const AbsQuery *base, const AbsCode *opaque, AbsCertainty certainty,
				 double refine_below, AbsScore *score)
{
	const AbsSparseQuery *query = (const AbsSparseQuery *) base;

	if (query->links)
	{
		double key = abs_sparse_distance(&query->codec->base, query->own, opaque);

		*score = (AbsScore){.key = key, .distance = key, .fine = true};
	}
	else
		score_value(query, (const AbsSparseCode *) opaque, score);
	return abs_sparse_range(base, score, certainty);
}
