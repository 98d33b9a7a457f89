/*
 * code.c
 *	  Makes the codes of sparse vectors, and compares them.
 */
#include "space/sparse/code.h"

#include <float.h>
#include <stdlib.h>

#define TOP_WEIGHT 127

/* Under inner product, nodes are linked by their angle, and only a little by their lengths. */
#define LENGTH_SHARE 0.0625

double
abs_terms_norm(const AbsCodeFormat *format, AbsTerms terms)
{
	double sum = 0;

	for (int i = 0; i < terms.count; i++)
	{
		double value = terms.values[i];

		sum += abs_is_taxicab(format) ? fabs(value) : value * value;
	}
	return abs_is_taxicab(format) ? sum : sqrt(sum);
}

static AbsEntry
rank_of(AbsTerms terms, int i)
{
	return (AbsEntry){.key = -fabsf(terms.values[i]), .id = i};
}

/* The rank of the last term that gets a place. */
static AbsEntry
last_kept(AbsHost *host, AbsTerms terms, int places)
{
	if (terms.count <= places)
		return (AbsEntry){.key = INFINITY};

	AbsEntry *ranks = abs_alloc(host, terms.count, sizeof(AbsEntry));

	for (int i = 0; i < terms.count; i++)
		ranks[i] = rank_of(terms, i);
	abs_select_entry(ranks, terms.count, places - 1);

	AbsEntry last = ranks[places - 1];

	host->release(ranks);
	return last;
}

static uint32_t
sum_of(const AbsCodeFormat *format, const AbsSparseCode *code)
{
	const int8_t *weights = abs_weights(format, code);
	int count = abs_kept_terms(format, code);
	int magnitudes = 0;
	int squares = 0;

	for (int i = 0; i < count; i++)
	{
		magnitudes += abs(weights[i]);
		squares += weights[i] * weights[i];
	}
	return abs_is_taxicab(format) ? magnitudes : squares;
}

void
abs_sparse_encode(AbsHost *host, const AbsCodeFormat *format, AbsTerms terms, AbsSparseCode *code)
{
	AbsEntry last = last_kept(host, terms, format->places);
	int8_t *weights = abs_weights(format, code);
	float largest = 0;
	double rest = 0;

	for (int i = 0; i < terms.count; i++)
		largest = ABS_MAX(largest, fabsf(terms.values[i]));
	code->step = abs_quantize_step(largest, TOP_WEIGHT);
	code->norm = (float) ABS_MIN(abs_terms_norm(format, terms), FLT_MAX);
	code->terms = (uint16_t) terms.count;

	for (int i = 0, kept = 0; i < terms.count; i++)
	{
		AbsEntry rank = rank_of(terms, i);
		double size = -rank.key;
		double steps = size / code->step;

		if (abs_entry_precedes(&last, &rank))
		{
			int bin = abs_bin_of(terms.indexes[i]);

			code->rest_bins[bin / 32] |= 1U << bin % 32;
			code->rest_weight = (uint8_t) ABS_MAX(code->rest_weight, ceil(steps));
			code->rest_is_signed |= terms.values[i] < 0;
			rest += abs_is_taxicab(format) ? size : size * size;
			continue;
		}
		code->indexes[kept] = terms.indexes[i];
		weights[kept++] = (int8_t) copysign(ABS_MAX(floor(steps + 0.5), 1), terms.values[i]);
	}
	code->sum = sum_of(format, code);
	code->rest_norm = (float) ABS_MIN(abs_is_taxicab(format) ? rest : sqrt(rest), FLT_MAX);
}

bool
abs_sparse_is_code(AbsCodec *codec, const AbsCode *opaque)
{
	const AbsCodeFormat *format = &codec->format;
	const AbsSparseCode *code = (const AbsSparseCode *) opaque;
	int count = abs_kept_terms(format, code);
	double kept = code->sum;

	for (int i = 0; i < count; i++)
	{
		if (code->indexes[i] >= (i + 1 < count ? code->indexes[i + 1] : (uint32_t) format->dims))
			return false;
	}
	if (!(code->step > 0 && code->rest_norm >= 0) || code->terms > ABS_MAX_TERMS ||
		code->sum != sum_of(format, code) || (code->terms > count) != (abs_rest_bins(code) != 0))
		return false;

	/* Each weight is within a step of its value. */
	double norm = abs_is_taxicab(format) ? kept * code->step + code->rest_norm
										 : hypot(sqrt(kept) * code->step, code->rest_norm);

	return fabs(norm - code->norm) < (count + 1.0) * code->step && isfinite(code->step);
}

/* Only the terms that are kept count.  The distance between equal codes is exactly zero. */
double
abs_sparse_distance(AbsCodec *base, const AbsCode *first, const AbsCode *second)
{
	AbsSparseCodec *codec = (AbsSparseCodec *) base;
	const AbsCodeFormat *format = &base->format;
	const AbsSparseCode *a = (const AbsSparseCode *) first;
	const AbsSparseCode *b = (const AbsSparseCode *) second;
	int count = abs_match(codec, a->indexes, abs_kept_terms(format, a), b->indexes,
						  abs_kept_terms(format, b));
	double a_sum = a->sum;
	double b_sum = b->sum;
	double shared = 0;

	for (int i = 0; i < count; i++)
	{
		int x = abs_weights(format, a)[codec->matches[i].a];
		int y = abs_weights(format, b)[codec->matches[i].b];

		if (!abs_is_taxicab(format))
			shared += x * y;
		else if (x * y > 0)
			shared += ABS_MIN(abs(x) * (double) a->step, abs(y) * (double) b->step);
	}
	if (abs_is_taxicab(format))
	{
		double distance = a_sum * a->step + b_sum * b->step - 2 * shared;

		return distance * distance;
	}

	double lengths = sqrt(a_sum * b_sum) * a->step * b->step;
	double angle = a_sum * b_sum > 0 ? 2 - 2 * shared / sqrt(a_sum * b_sum) : 2 * (a_sum != b_sum);
	double gap = sqrt(a_sum) * a->step - sqrt(b_sum) * b->step;

	if (format->metric == ABS_METRIC_SPARSE_L2)
		return angle * lengths + gap * gap;
	if (format->metric == ABS_METRIC_SPARSE_IP && lengths > 0)
		return angle + LENGTH_SHARE * gap * gap / (gap * gap + lengths);
	return angle;
}
