/*
 * query.h
 *	  A vector prepared for scoring many codes, and what a score says about the truth.
 *
 * A search orders nodes by *key*: the square of a true metric distance.  For L2
 * and L1 that is the distance itself and for cosine the chord.  For inner
 * product the query is scaled to the largest norm M in the index, and each
 * vector x gains a coordinate that brings its own norm to M; the L2 distance
 * there is |q - x|^2 + M^2 - |x|^2, which falls as the inner product rises.
 */
#ifndef ABS_QUERY_H
#define ABS_QUERY_H

#include "space/dense/codec.h"

/* A query about one centre. */
typedef struct AbsView
{
	bool is_made;
	float *point;
	double error; /* distance, not squared, from what is scored to the true point */

	/* The point in fixed point, for codes of digits. */
	int16_t *fixed;
	double step;

	double squares; /* of what is scored, if that is in fixed point or there are sketches */
} AbsView;

typedef struct AbsDenseQuery
{
	AbsQuery base;
	AbsDenseCodec *codec;
	AbsHost *host;

	/* Views are made when first needed: from "factor" times a vector, or else from one at "home".
	 */
	AbsView *views;
	float *vector;
	double factor; /* zero if the query is a code's */
	int home;
	double own_error; /* of that code */

	bool linking; /* keys are abs_dense_link_distance() */
	double norm;  /* inner product: of the point, before centring */
	double scale; /* inner product: from a key to the operator's value */

	/* How far the SQL operator's own rounding may take it from the true value. */
	double relative_slack;
	double absolute_slack;
} AbsDenseQuery;

extern void abs_dense_query_init(AbsDenseQuery *query, AbsHost *host, AbsDenseCodec *codec);

extern const AbsView *abs_make_view(const AbsDenseQuery *query, int centre);

static inline const AbsView *
abs_query_view(const AbsDenseQuery *query, int centre)
{
	return query->views[centre].is_made ? &query->views[centre] : abs_make_view(query, centre);
}

/*
 * Prepares a user's query, which under cosine and inner product must not be
 * zero.  "float_sums" says that the operator accumulates in float.
 */
extern void abs_dense_set_vector(AbsDenseQuery *query, const float *vector, double max_norm,
								 bool float_sums);

/* Prepares to find neighbours for a node. */
extern void abs_dense_set_code(AbsDenseQuery *query, const AbsDenseCode *code);

/*
 * Prepares the query that a user would make with a node's own vector.  Returns false if
 * under inner product the code does not tell which way that points.
 */
extern bool abs_dense_set_stored(AbsDenseQuery *query, const AbsDenseCode *code, double max_norm);

/* Scores with the residual only where the body alone would mislead. */
extern void abs_dense_score(const AbsDenseQuery *query, const AbsDenseCode *code, AbsScore *score);
extern void abs_dense_refine(const AbsDenseQuery *query, const AbsDenseCode *code, AbsScore *score);

/* Where the true key lies, nearly always, and where it lies for certain. */
extern AbsRange abs_dense_likely(const AbsDenseQuery *query, const AbsScore *score);
extern AbsRange abs_dense_certain(const AbsDenseQuery *query, const AbsScore *score);

/* The table's score() and range(), which combine these. */
extern AbsRange abs_dense_score_in_range(const AbsQuery *query, const AbsCode *code,
										 AbsCertainty certainty, double refine_below,
										 AbsScore *score);
extern AbsRange abs_dense_range(const AbsQuery *query, const AbsScore *score,
								AbsCertainty certainty);

/* What the SQL operator returns for a key. */
extern double abs_dense_result(const AbsDenseQuery *query, double key);

/* A key such that any greater one has a greater value than this. */
extern double abs_dense_key_at(const AbsDenseQuery *query, double value);

/* The distance that a score's key goes by. */
static inline double
abs_key_distance(const AbsDenseQuery *query, const AbsDenseCode *code, const AbsScore *score)
{
	if (!query->linking || abs_code_centre(query->codec, code) == query->home ||
		query->codec->base.format.metric == ABS_METRIC_L1)
		return score->distance;
	return abs_even_out(score->distance, query->own_error, score->error);
}

/* The key of a node at that distance and with that norm. */
static inline double
abs_dense_key(const AbsDenseQuery *query, double distance, double norm)
{
	if (query->codec->base.format.metric != ABS_METRIC_IP)
		return distance;
	if (query->linking)
		return abs_inverted_distance(distance, query->norm, norm);
	return distance + (query->norm - norm) * (query->norm + norm);
}

#endif
