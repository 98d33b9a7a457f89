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

#include "code/codec.h"

typedef struct AbsQuery
{
	AbsCodec *codec;
	float *point;
	double error; /* distance, not squared, from what is scored to the true point */

	/* The point in fixed point, for codes of digits. */
	int16_t *fixed;
	double step;
	double squares;
	int64_t sum;

	bool linking; /* keys are abs_link_distance() */
	double norm;  /* inner product: of the point, before centring */
	double scale; /* inner product: from a key to the operator's value */

	/* How far the SQL operator's own rounding may take it from the true value. */
	double relative_slack;
	double absolute_slack;
} AbsQuery;

typedef struct AbsScore
{
	double distance; /* between the query and the code */
	double error;	 /* bounds, not squared, how far off that is */
	float norm;
	bool fine; /* no more precision is to be had */
} AbsScore;

typedef struct AbsRange
{
	double low;
	double high;
} AbsRange;

extern void abs_query_init(AbsQuery *query, AbsHost *host, AbsCodec *codec);

/*
 * Prepares a user's query, which under cosine and inner product must not be
 * zero.  "float_sums" says that the operator accumulates in float.
 */
extern void abs_query_set_vector(AbsQuery *query, const float *vector, double max_norm,
								 bool float_sums);

/* Prepares to find neighbours for a node. */
extern void abs_query_set_code(AbsQuery *query, const AbsCode *code);

/*
 * Prepares the query that a user would make with a node's own vector.  Returns false if
 * under inner product the code does not tell which way that points.
 */
extern bool abs_query_set_stored(AbsQuery *query, const AbsCode *code, double max_norm);

/* Scores with the residual only where the body alone would mislead. */
extern void abs_query_score(const AbsQuery *query, const AbsCode *code, AbsScore *score);
extern void abs_query_refine(const AbsQuery *query, const AbsCode *code, AbsScore *score);

/* Where the true key lies, nearly always, and where it lies for certain. */
extern AbsRange abs_query_likely(const AbsQuery *query, const AbsScore *score);
extern AbsRange abs_query_certain(const AbsQuery *query, const AbsScore *score);

/* What the SQL operator returns for a key. */
extern double abs_query_value(const AbsQuery *query, double key);

/* A key such that any greater one has a greater value than this. */
extern double abs_query_key_at(const AbsQuery *query, double value);

/* The key of a node at that distance and with that norm. */
static inline double
abs_query_key(const AbsQuery *query, double distance, double norm)
{
	if (query->codec->format.metric != ABS_METRIC_IP)
		return distance;
	if (query->linking)
		return abs_inverted_distance(distance, query->norm, norm);
	return distance + (query->norm - norm) * (query->norm + norm);
}

#endif
