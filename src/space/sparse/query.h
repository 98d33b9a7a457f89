/*
 * query.h
 *	  Scores the codes of sparse vectors.
 *
 * Each metric follows from two norms and the *overlap*: a sum over the shared terms, of the product
 * or, under L1, of the lesser value if the signs agree.  A *gap* falls evenly as the overlap
 * grows.  It is the operator's result, but under L2 the square of that.
 */
#ifndef ABS_SPACE_SPARSE_QUERY_H
#define ABS_SPACE_SPARSE_QUERY_H

#include "space/sparse/code.h"

/* Covers what a float loses by underflow, in the operator or in a code. */
#define ABS_SPARSE_UNDERFLOW 0x1p-110

typedef struct AbsSparseQuery
{
	AbsQuery base;
	AbsHost *host;
	AbsSparseCodec *codec;
	AbsCode *own; /* the node's, if it is for linking one */
	bool links;

	AbsTerms terms;
	double norm;
	bool is_signed;		   /* a term is negative */
	double bins[ABS_BINS]; /* the sum of its magnitudes in each */
} AbsSparseQuery;

/* What the operator's sums in float may be off by, as a share of their terms' magnitudes. */
static inline double
abs_sum_rounding(int terms)
{
	return (terms + 16) * 0x1p-23;
}

/* How far off any gap may be, however small its overlap, unless that is none at all. */
extern double abs_overlap_slack(const AbsSparseQuery *query);

extern double abs_key_for_gap(const AbsSparseQuery *query, double gap);
extern double abs_gap_for_key(const AbsSparseQuery *query, double key);

/* See AbsSpace. */
extern AbsQuery *abs_sparse_new_query(AbsHost *host, AbsCodec *codec);
extern void abs_sparse_set_value(AbsQuery *base, const AbsValue *value, double max_norm);
extern void abs_sparse_set_code(AbsQuery *base, const AbsCode *code);
extern bool abs_sparse_set_stored(AbsQuery *base, const AbsCode *opaque, double max_norm);
extern AbsRange abs_sparse_score(const AbsQuery *base, const AbsCode *opaque,
								 AbsCertainty certainty, double refine_below, AbsScore *score);
extern AbsRange abs_sparse_range(const AbsQuery *base, const AbsScore *score,
								 AbsCertainty certainty);
extern double abs_sparse_result(const AbsQuery *base, double key);
extern double abs_sparse_key_at(const AbsQuery *base, double result);

#endif
