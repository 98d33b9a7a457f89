/*
 * prefix.c
 *	  Rough distances between long codes, from their first coordinates.
 */
#include "space/dense/prefix.h"

#include "space/dense/codec.h"

/* So many rotated coordinates tell well enough whether one long vector occludes another. */
#define PREFIX_DIMS 256

/* A candidate's first coordinates. */
typedef struct Prefix
{
	const AbsDenseCode *code;
	double squares;
	double scale; /* from them to the whole, in its distance from the node */
} Prefix;

typedef struct Prefixes
{
	AbsDenseCodec *codec;
	const char *codes;
	Prefix of[ABS_GRAM_MAX_CANDIDATES];
} Prefixes;

static Prefix
prefix_of(const AbsDenseCode *code)
{
	const int8_t *body = (const int8_t *) (code + 1);

	return (Prefix){.code = code,
					.squares = (double) code->step * code->step *
							   abs_kernel->dot_i8(body, body, PREFIX_DIMS)};
}

static inline double
prefix_distance(const Prefix *a, const Prefix *b)
{
	int32_t dot = abs_kernel->dot_i8((const int8_t *) (a->code + 1), (const int8_t *) (b->code + 1),
									 PREFIX_DIMS);

	return a->squares + b->squares - 2.0 * a->code->step * b->code->step * dot;
}

/* The triangle's other two sides are known, and the third's error is akin to theirs. */
double
abs_prefixes_gap(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const Prefixes *prefixes = context;
	const Prefix *first = &prefixes->of[a->tag];
	const Prefix *second = &prefixes->of[b->tag];
	double gap = prefix_distance(first, second) * (first->scale + second->scale) / 2;

	if (gap < INFINITY && !abs_is_coarse((double) first->code->error + second->code->error, gap))
		return gap;
	return abs_dense_link_distance(prefixes->codec, first->code, second->code);
}

void *
abs_prefixes_new(AbsHost *host, AbsCodec *codec, const char *codes)
{
	const AbsCodeFormat *format = &codec->format;

	if (abs_body_bits(format) != 8 || format->has_norms || format->coordinates < 2 * PREFIX_DIMS)
		return NULL;

	Prefixes *prefixes = abs_alloc(host, 1, sizeof(Prefixes));

	prefixes->codec = (AbsDenseCodec *) codec;
	prefixes->codes = codes;
	return prefixes;
}

void
abs_prefixes_load(void *context, AbsNodeId node, AbsEntry *candidates, int count)
{
	Prefixes *prefixes = context;
	const AbsCodeFormat *format = &prefixes->codec->base.format;
	Prefix own = prefix_of(abs_dense_code_at(format, prefixes->codes, node));

	for (int i = 0; i < count; i++)
	{
		Prefix *prefix = &prefixes->of[i];

		candidates[i].tag = i;
		*prefix = prefix_of(abs_dense_code_at(format, prefixes->codes, candidates[i].id));

		/* Digits about different centres cannot be compared. */
		if (abs_code_centre(prefixes->codec, prefix->code) ==
			abs_code_centre(prefixes->codec, own.code))
			prefix->scale = candidates[i].key / prefix_distance(&own, prefix);
		else
			prefix->scale = INFINITY;
	}
}
