/*
 * compare.c
 *	  The btree ordering: element by element, and a prefix before what extends it.
 */
#include "postgres.h"

#include "vector/absvector.h"

static int
compare(const AbsVector *a, const AbsVector *b)
{
	int common = Min(a->dim, b->dim);

	for (int i = 0; i < common; i++)
	{
		if (a->x[i] != b->x[i])
			return a->x[i] < b->x[i] ? -1 : 1;
	}
	return (a->dim > b->dim) - (a->dim < b->dim);
}

/* A btree calls its support functions in long-lived memory, so they must not leak. */
static int
compare_arguments(FunctionCallInfo fcinfo)
{
	AbsVector *a = PG_GETARG_ABSVECTOR_P(0);
	AbsVector *b = PG_GETARG_ABSVECTOR_P(1);
	int result = compare(a, b);

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	return result;
}

PG_FUNCTION_INFO_V1(abs_vector_cmp);
Datum
abs_vector_cmp(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(compare_arguments(fcinfo));
}

PG_FUNCTION_INFO_V1(abs_vector_lt);
Datum
abs_vector_lt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) < 0);
}

PG_FUNCTION_INFO_V1(abs_vector_le);
Datum
abs_vector_le(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) <= 0);
}

PG_FUNCTION_INFO_V1(abs_vector_eq);
Datum
abs_vector_eq(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) == 0);
}

PG_FUNCTION_INFO_V1(abs_vector_ne);
Datum
abs_vector_ne(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) != 0);
}

PG_FUNCTION_INFO_V1(abs_vector_ge);
Datum
abs_vector_ge(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) >= 0);
}

PG_FUNCTION_INFO_V1(abs_vector_gt);
Datum
abs_vector_gt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) > 0);
}
