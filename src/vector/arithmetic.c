/*
 * arithmetic.c
 *	  Element-wise operators, which overflow and underflow as those of type real do.
 */
#include "postgres.h"

#include "utils/float.h"

#include "vector/absvector.h"

static inline Datum
elementwise(FunctionCallInfo fcinfo, float4 (*operation)(float4, float4))
{
	const AbsVector *a = PG_GETARG_ABSVECTOR_P(0);
	const AbsVector *b = PG_GETARG_ABSVECTOR_P(1);

	abs_vector_check_dims(a->dim, b->dim);

	AbsVector *result = abs_vector_new(a->dim);

	for (int i = 0; i < a->dim; i++)
		result->x[i] = operation(a->x[i], b->x[i]);
	PG_RETURN_POINTER(result);
}

PG_FUNCTION_INFO_V1(abs_vector_add);
Datum
abs_vector_add(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, float4_pl);
}

PG_FUNCTION_INFO_V1(abs_vector_sub);
Datum
abs_vector_sub(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, float4_mi);
}

PG_FUNCTION_INFO_V1(abs_vector_mul);
Datum
abs_vector_mul(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, float4_mul);
}
