/*
 * code.h
 *	  The code of a sparse vector: its heaviest terms, and a summary of the *rest*.
 *
 * A format has a fixed number of *places* for terms.  Each has the exact index, and a *weight*: the
 * value in steps, rounded to a byte but never to zero.
 */
#ifndef ABS_SPACE_SPARSE_CODE_H
#define ABS_SPACE_SPARSE_CODE_H

#include "kernel/sparse.h"
#include "space/sparse/sparse.h"

#include <math.h>

/* Indexes are hashed into so many bins. */
#define ABS_BINS 64

/* Norms are those of L1 under that metric, and otherwise Euclidean. */
typedef struct AbsSparseCode
{
	float step;
	float norm;
	float rest_norm;
	uint32_t sum;		 /* of the weights' magnitudes under L1, and otherwise of their squares */
	uint16_t terms;		 /* of the vector */
	uint8_t rest_weight; /* no term of the rest has more steps */
	uint8_t rest_is_signed; /* one is negative */
	uint32_t rest_bins[2];	/* a bit for each that has such a term */
	uint32_t indexes[];		/* ascending; after all the places come the weights */
} AbsSparseCode;

typedef struct AbsTerms
{
	int count;
	const uint32_t *indexes;
	const float *values;
} AbsTerms;

typedef struct AbsSparseCodec
{
	AbsCodec base;
	const AbsSparseKernel *kernel;
	AbsMatch matches[]; /* one for each place */
} AbsSparseCodec;

static inline AbsTerms
abs_terms_of(const AbsValue *value)
{
	int count = (int) (value->size / (sizeof(uint32_t) + sizeof(float)));

	return (AbsTerms){count, value->bytes, (const float *) value->bytes + count};
}

static inline bool
abs_is_taxicab(const AbsCodeFormat *format)
{
	return format->metric == ABS_METRIC_SPARSE_L1;
}

/* Even a damaged code has no more than its places. */
static inline int
abs_kept_terms(const AbsCodeFormat *format, const AbsSparseCode *code)
{
	return ABS_MIN(code->terms, format->places);
}

static inline int8_t *
abs_weights(const AbsCodeFormat *format, const AbsSparseCode *code)
{
	return (int8_t *) (code->indexes + format->places);
}

static inline uint64_t
abs_rest_bins(const AbsSparseCode *code)
{
	return code->rest_bins[0] | (uint64_t) code->rest_bins[1] << 32;
}

/* The top six bits are the bin. */
static inline uint32_t
abs_hash_index(uint32_t index)
{
	uint32_t mixed = (index + 1) * 0x9E3779B1U;

	return (mixed ^ mixed >> 15) * 0x85EBCA6BU;
}

static inline int
abs_bin_of(uint32_t index)
{
	return (int) (abs_hash_index(index) >> 26);
}

/* Writes the places of the indexes that two lists share.  One of them must be a code's. */
static inline int
abs_match(AbsSparseCodec *codec, const uint32_t *a, int a_count, const uint32_t *b, int b_count)
{
	if (a_count <= b_count)
		return codec->kernel->match(a, a_count, b, b_count, codec->matches);

	int count = codec->kernel->match(b, b_count, a, a_count, codec->matches);

	for (int i = 0; i < count; i++)
		codec->matches[i] = (AbsMatch){codec->matches[i].b, codec->matches[i].a};
	return count;
}

extern double abs_terms_norm(const AbsCodeFormat *format, AbsTerms terms);

/* The code must be all zeros before. */
extern void abs_sparse_encode(AbsHost *host, const AbsCodeFormat *format, AbsTerms terms,
							  AbsSparseCode *code);

extern bool abs_sparse_is_code(AbsCodec *codec, const AbsCode *opaque);
extern double abs_sparse_distance(AbsCodec *base, const AbsCode *first, const AbsCode *second);

#endif
