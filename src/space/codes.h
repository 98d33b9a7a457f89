/*
 * codes.h
 *	  Makes, compares and scores codes, in whatever space.  space.h has the terms.
 */
#ifndef ABS_SPACE_CODES_H
#define ABS_SPACE_CODES_H

#include "space/space.h"

#include <math.h>

/* Holds every key, and is finite, since an infinite range marks a damaged code. */
#define ABS_ANY_KEY ((AbsRange){-1e150, 1e150})

static inline bool
abs_space_has_metric(const AbsSpace *space, int metric)
{
	return metric >= 0 && metric < 32 && (space->metrics >> metric & 1) != 0;
}

/* What the operator can return, NaN aside. */
static inline AbsRange
abs_operator_range(const AbsCodeFormat *format)
{
	return format->space->results(format->metric);
}

/* The vector must be an ordinary value's.  Equal ones give equal bytes, until a centre is added. */
static inline void
abs_encode(AbsCodec *codec, const void *vector, AbsCode *code)
{
	codec->format.space->encode(codec, vector, code);
}

static inline bool
abs_code_is_valid(AbsCodec *codec, const AbsCode *code)
{
	return codec->format.space->is_code(codec, code);
}

/* Bounds the distance, not squared, from a code to its vector. */
static inline double
abs_code_error(const AbsCodeFormat *format, const AbsCode *code)
{
	return format->space->error(code);
}

/* Zero unless the format has norms. */
static inline float
abs_code_norm(const AbsCodeFormat *format, const AbsCode *code)
{
	return format->has_norms ? format->space->norm(format, code) : 0;
}

/* Squared.  Vectors are clustered by the first, and nodes choose neighbours by the second. */
static inline double
abs_code_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	return codec->format.space->distance(codec, a, b);
}

static inline double
abs_link_distance(AbsCodec *codec, const AbsCode *a, const AbsCode *b)
{
	return codec->format.space->link_distance(codec, a, b);
}

/* One of format->coordinates numbers, in which near codes tend to be alike. */
static inline double
abs_code_coordinate(AbsCodec *codec, const AbsCode *code, int axis)
{
	return codec->format.space->coordinate(codec, code, axis);
}

/*
 * Makes a code that is central among one or more of an array.  In a space with no means, the
 * first stands for all.  "fine" asks for all their precision.
 */
static inline void
abs_code_mean(AbsCodec *codec, const char *codes, const AbsNodeId *ids, uint32_t count, bool fine,
			  AbsCode *mean)
{
	const AbsCodeFormat *format = &codec->format;

	if (format->space->mean != NULL)
		format->space->mean(codec, codes, ids, count, fine, mean);
	else
		memcpy(mean, codes + ids[0] * format->size, format->size);
}

static inline AbsQuery *
abs_query_new(AbsHost *host, AbsCodec *codec)
{
	AbsQuery *query = codec->format.space->new_query(host, codec);

	*query = (AbsQuery){codec->format.space, codec->format.has_certain_bounds};
	return query;
}

/* Prepares a user's query, which must be an ordinary value.  "max_norm" is the metapage's. */
static inline void
abs_query_set_value(AbsQuery *query, const AbsValue *value, double max_norm)
{
	query->space->set_value(query, value, max_norm);
}

/* Prepares to find neighbours for a node.  Keys are then abs_link_distance(). */
static inline void
abs_query_set_code(AbsQuery *query, const AbsCode *code)
{
	query->space->set_code(query, code);
}

/* Prepares the query that a user would make with a node's vector, if its code tells enough. */
static inline bool
abs_query_set_stored(AbsQuery *query, const AbsCode *code, double max_norm)
{
	return query->space->set_stored(query, code, max_norm);
}

/* Where the true key of a scored code lies.  Unless the space says, at its face value. */
static inline AbsRange
abs_query_range(const AbsQuery *query, const AbsScore *score, AbsCertainty certainty)
{
	if (certainty == ABS_CERTAIN && !query->has_certain_bounds)
		return ABS_ANY_KEY;
	if (query->space->range == NULL)
		return (AbsRange){score->key, score->key};
	return query->space->range(query, score, certainty);
}

/*
 * Scores a code, and returns that range.  It reads beyond the coarse part of the code only if
 * that would mislead, or if the range would begin below "refine_below".
 */
static inline AbsRange
abs_query_score(const AbsQuery *query, const AbsCode *code, AbsCertainty certainty,
				double refine_below, AbsScore *score)
{
	if (certainty != ABS_CERTAIN || query->has_certain_bounds)
		return query->space->score(query, code, certainty, refine_below, score);
	query->space->score(query, code, ABS_LIKELY, refine_below, score);
	return ABS_ANY_KEY;
}

/* What the SQL operator returns for a key. */
static inline double
abs_query_value(const AbsQuery *query, double key)
{
	return query->space->result(query, key);
}

/* A key such that any greater one has a greater result than this. */
static inline double
abs_query_key_at(const AbsQuery *query, double result)
{
	return query->space->key_at(query, result);
}

/* For a query that was set to this code: the greatest key at which an equal code can score. */
static inline double
abs_query_twin_key(const AbsQuery *query, const AbsCode *code)
{
	return query->space->twin_key(query, code);
}

#endif
