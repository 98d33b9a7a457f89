/*
 * shape.c
 *	  Counting, joining and slicing dimensions.
 */
#include "postgres.h"

#include "access/detoast.h"

#include "vector/absvector.h"

/* The size tells the answer, so a value stored out of line need not be fetched. */
PG_FUNCTION_INFO_V1(abs_vector_dims);
Datum
abs_vector_dims(PG_FUNCTION_ARGS)
{
	Size size = toast_raw_datum_size(PG_GETARG_DATUM(0));

	PG_RETURN_INT32((int32) ((size - offsetof(AbsVector, x)) / sizeof(float)));
}

PG_FUNCTION_INFO_V1(abs_vector_concat);
Datum
abs_vector_concat(PG_FUNCTION_ARGS)
{
	const AbsVector *a = PG_GETARG_ABSVECTOR_P(0);
	const AbsVector *b = PG_GETARG_ABSVECTOR_P(1);
	AbsVector *result = abs_vector_new(a->dim + b->dim);

	memcpy(result->x, a->x, sizeof(float) * a->dim);
	memcpy(result->x + a->dim, b->x, sizeof(float) * b->dim);
	PG_RETURN_POINTER(result);
}

/* As in substring(), positions count from 1 and those outside the vector are left out. */
PG_FUNCTION_INFO_V1(abs_vector_subvector);
Datum
abs_vector_subvector(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);
	int32 start = PG_GETARG_INT32(1);
	int32 count = PG_GETARG_INT32(2);
	int64 first = Max(start, 1);
	int64 last = Min((int64) start + count - 1, vector->dim);

	if (last < first)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("absvector must have at least 1 dimension"),
				errdetail("Start %d and count %d select none of the positions 1 to %d.", start,
						  count, vector->dim));

	AbsVector *result = abs_vector_new((int) (last - first + 1));

	memcpy(result->x, vector->x + first - 1, sizeof(float) * result->dim);
	PG_RETURN_POINTER(result);
}
