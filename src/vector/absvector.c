/*
 * absvector.c
 *	  Making vectors, and the checks that every way of making one shares.
 */
#include "postgres.h"

#include "vector/absvector.h"

AbsVector *
abs_vector_new(int dim)
{
	if (dim < 1)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("absvector must have at least 1 dimension"));
	if (dim > ABS_MAX_DIM)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("absvector cannot have more than %d dimensions", ABS_MAX_DIM));

	AbsVector *vector = palloc0(ABS_VECTOR_SIZE(dim));

	SET_VARSIZE(vector, ABS_VECTOR_SIZE(dim));
	vector->dim = (int16) dim;
	return vector;
}

void
abs_vector_check_dims(int a, int b)
{
	if (a != b)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("different vector dimensions %d and %d", a, b));
}

void
abs_vector_check_typmod(int dim, int32 typmod)
{
	if (typmod >= 0 && typmod != dim)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("expected %d dimensions, not %d", typmod, dim));
}
