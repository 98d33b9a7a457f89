/*
 * prefix.c
 *	  Rough distances between long codes, from their first coordinates.
 */
#include "space/dense/prefix.h"

#include "space/dense/frame.h"

/* So many rotated coordinates tell well enough whether one long vector occludes another. */
#define PREFIX_DIMS 256

/* A candidate's first coordinates. */
typedef struct Prefix
{
	const AbsDenseCode *code;
	const int8_t *digits;
	double step;
	double squares;
	double part;  /* its distance from the node, by them */
	double doubt; /* an error of theirs that the whole code would not have */
} Prefix;

typedef struct Prefixes
{
	AbsDenseCodec *codec;
	int centre; /* the node's, which all the digits are about */
	Prefix of[ABS_GRAM_MAX_CANDIDATES];
	int8_t unpacked[ABS_GRAM_MAX_CANDIDATES + 1][PREFIX_DIMS];
} Prefixes;

static Prefix
prefix_of(Prefixes *prefixes, const AbsDenseCode *code, int place)
{
	AbsDenseCodec *codec = prefixes->codec;
	int8_t *room = prefixes->unpacked[place];
	Prefix prefix = {.code = code, .digits = room, .step = code->step};

	if (abs_has_residual(&codec->base.format))
		prefix.doubt = code->error;
	if (abs_code_centre(codec, code) == prefixes->centre)
		prefix.digits = abs_first_digits(&codec->base.format, code, 0, PREFIX_DIMS, room);
	else
	{
		const float *centre = abs_centre_point(codec, prefixes->centre);
		float point[PREFIX_DIMS];

		abs_code_add(codec, code, false, NULL, 1, point, PREFIX_DIMS);
		for (int i = 0; i < PREFIX_DIMS; i++)
			point[i] -= centre[i];
		prefix.step = abs_kernel->quantize(point, PREFIX_DIMS, INT8_MAX, room);
		prefix.doubt += prefix.step * sqrt(codec->base.format.coordinates / 12.0);
	}
	prefix.squares =
		prefix.step * prefix.step * abs_kernel->dot_i8(prefix.digits, prefix.digits, PREFIX_DIMS);
	return prefix;
}

static inline double
prefix_distance(const Prefix *a, const Prefix *b)
{
	int32_t dot = abs_kernel->dot_i8(a->digits, b->digits, PREFIX_DIMS);

	return a->squares + b->squares - 2 * a->step * b->step * dot;
}

/*
 * The triangle's other two sides are known, and the third's error is akin to theirs.  A short
 * side says little of that, so it is their sum that counts.
 */
double
abs_prefixes_gap(void *context, const AbsEntry *a, const AbsEntry *b)
{
	const Prefixes *prefixes = context;
	const Prefix *first = &prefixes->of[a->tag];
	const Prefix *second = &prefixes->of[b->tag];
	double gap = prefix_distance(first, second) * (a->key + b->key) / (first->part + second->part);

	if (gap < INFINITY && !abs_is_coarse(first->doubt + second->doubt, gap))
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

	prefixes->centre = abs_code_centre(prefixes->codec, (const AbsDenseCode *) node);

	Prefix own = prefix_of(prefixes, (const AbsDenseCode *) node, count);

	for (int i = 0; i < count; i++)
	{
		Prefix *prefix = &prefixes->of[i];

		*prefix = prefix_of(prefixes, abs_dense_code_at(format, codes, candidates[i].tag), i);
		candidates[i].tag = i;
		prefix->part = prefix_distance(&own, prefix);
	}
}
