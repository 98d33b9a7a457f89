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
	const int8_t *digits;
	double squares;
	double scale; /* from them to the whole, in its distance from the node */
} Prefix;

typedef struct Prefixes
{
	AbsDenseCodec *codec;
	Prefix of[ABS_GRAM_MAX_CANDIDATES];
	int8_t unpacked[ABS_GRAM_MAX_CANDIDATES + 1][PREFIX_DIMS];
} Prefixes;

static Prefix
prefix_of(Prefixes *prefixes, const AbsDenseCode *code, int place)
{
	const AbsCodeFormat *format = &prefixes->codec->base.format;
	const int8_t *digits =
		abs_first_digits(format, code, 0, PREFIX_DIMS, prefixes->unpacked[place]);

	return (Prefix){.code = code,
					.digits = digits,
					.squares = (double) code->step * code->step *
							   abs_kernel->dot_i8(digits, digits, PREFIX_DIMS)};
}

static inline double
prefix_distance(const Prefix *a, const Prefix *b)
{
	int32_t dot = abs_kernel->dot_i8(a->digits, b->digits, PREFIX_DIMS);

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
	bool may_mislead = abs_has_residual(&prefixes->codec->base.format) &&
					   abs_is_coarse((double) first->code->error + second->code->error, gap);

	if (gap < INFINITY && !may_mislead)
		return gap;
	return abs_dense_link_distance(prefixes->codec, first->code, second->code);
}

void *
abs_prefixes_new(AbsHost *host, AbsCodec *codec)
{
	const AbsCodeFormat *format = &codec->format;

	if (format->bits == 32 || format->has_norms ||
		format->coordinates < (abs_is_packed(format) ? 1 : 2) * PREFIX_DIMS)
		return NULL;

	Prefixes *prefixes = abs_alloc(host, 1, sizeof(Prefixes));

	prefixes->codec = (AbsDenseCodec *) codec;
	return prefixes;
}

void
abs_prefixes_load(void *context, const AbsCode *node, const char *codes, AbsEntry *candidates,
				  int count)
{
	Prefixes *prefixes = context;
	const AbsCodeFormat *format = &prefixes->codec->base.format;
	Prefix own = prefix_of(prefixes, (const AbsDenseCode *) node, count);

	for (int i = 0; i < count; i++)
	{
		Prefix *prefix = &prefixes->of[i];

		*prefix = prefix_of(prefixes, abs_dense_code_at(format, codes, candidates[i].tag), i);
		candidates[i].tag = i;

		/* Digits about different centres cannot be compared. */
		if (abs_code_centre(prefixes->codec, prefix->code) ==
			abs_code_centre(prefixes->codec, own.code))
			prefix->scale = candidates[i].key / prefix_distance(&own, prefix);
		else
			prefix->scale = INFINITY;
	}
}
