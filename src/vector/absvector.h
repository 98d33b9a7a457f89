/*
 * absvector.h
 *	  The absvector data type.
 */
#ifndef ABS_ABSVECTOR_H
#define ABS_ABSVECTOR_H

#include "fmgr.h"

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#include "vector/parse.h"

/*
 * This is also the layout of pgvector's type, and the casts in abs_pgvector
 * depend on that.  A stored value has 1 to ABS_MAX_DIM elements, all finite.
 */
typedef struct AbsVector
{
	int32 vl_len_; /* varlena header (do not touch directly!) */
	int16 dim;
	int16 unused; /* always zero */
	float x[FLEXIBLE_ARRAY_MEMBER];
} AbsVector;

#define ABS_VECTOR_SIZE(dim) (offsetof(AbsVector, x) + sizeof(float) * (dim))

#define DatumGetAbsVector(d) ((AbsVector *) PG_DETOAST_DATUM(d))
#define PG_GETARG_ABSVECTOR_P(n) DatumGetAbsVector(PG_GETARG_DATUM(n))

/* A vector of zeros.  Raises an error if no vector can have that many dimensions. */
extern AbsVector *abs_vector_new(int dim);

/* Raises an error unless the two are equal. */
extern void abs_vector_check_dims(int a, int b);

/* Raises an error unless a column with that type modifier can hold the vector. */
extern void abs_vector_check_typmod(int dim, int32 typmod);

/* The type's input function, for callers in C. */
extern PGDLLEXPORT Datum abs_vector_in(PG_FUNCTION_ARGS);

#endif
