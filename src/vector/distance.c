/*
 * distance.c
 *	  Distances and norms.
 *
 * The kernels work in double, whose range holds the product of two squared norms
 * of any vectors.  So nothing here can overflow or underflow.
 */
#include "postgres.h"

#include <math.h>

#include "utils/builtins.h"
#include "utils/float.h"

#include "kernel/kernel.h"
#include "vector/absvector.h"

typedef double (*Measure)(const float *a, const float *b, int n);

static double
measure_arguments(FunctionCallInfo fcinfo, Measure measure)
{
	AbsVector *a = PG_GETARG_ABSVECTOR_P(0);
	AbsVector *b = PG_GETARG_ABSVECTOR_P(1);

	abs_vector_check_dims(a->dim, b->dim);

	double result = measure(a->x, b->x, a->dim);

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	return result;
}

static double
cosine_distance(const float *a, const float *b, int n)
{
	double norms = sqrt(abs_kernel->dot(a, a, n) * abs_kernel->dot(b, b, n));

	if (norms == 0)
		return get_float8_nan();

	/* Rounding can take the quotient just outside [-1, 1]. */
	return 1 - fmax(-1, fmin(1, abs_kernel->dot(a, b, n) / norms));
}

static double
norm(const AbsVector *vector)
{
	return sqrt(abs_kernel->dot(vector->x, vector->x, vector->dim));
}

PG_FUNCTION_INFO_V1(abs_vector_l2_distance);
Datum
abs_vector_l2_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(sqrt(measure_arguments(fcinfo, abs_kernel->l2sq)));
}

PG_FUNCTION_INFO_V1(abs_vector_l1_distance);
Datum
abs_vector_l1_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure_arguments(fcinfo, abs_kernel->l1));
}

PG_FUNCTION_INFO_V1(abs_vector_cosine_distance);
Datum
abs_vector_cosine_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure_arguments(fcinfo, cosine_distance));
}

PG_FUNCTION_INFO_V1(abs_vector_inner_product);
Datum
abs_vector_inner_product(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure_arguments(fcinfo, abs_kernel->dot));
}

PG_FUNCTION_INFO_V1(abs_vector_negative_inner_product);
Datum
abs_vector_negative_inner_product(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(-measure_arguments(fcinfo, abs_kernel->dot));
}

PG_FUNCTION_INFO_V1(abs_vector_norm);
Datum
abs_vector_norm(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(norm(PG_GETARG_ABSVECTOR_P(0)));
}

/* abs--1.0.sql says why this overload exists. */
PG_FUNCTION_INFO_V1(abs_vector_norm_of_text);
Datum
abs_vector_norm_of_text(PG_FUNCTION_ARGS)
{
	char *input = text_to_cstring(PG_GETARG_TEXT_PP(0));
	Datum vector = DirectFunctionCall3(abs_vector_in, CStringGetDatum(input),
									   ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));

	PG_RETURN_FLOAT8(norm(DatumGetAbsVector(vector)));
}

/* The zero vector has no direction, and stays as it is. */
PG_FUNCTION_INFO_V1(abs_vector_l2_normalize);
Datum
abs_vector_l2_normalize(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);
	AbsVector *result = abs_vector_new(vector->dim);
	double length = norm(vector);

	for (int i = 0; length > 0 && i < vector->dim; i++)
		result->x[i] = (float) (vector->x[i] / length);
	PG_RETURN_POINTER(result);
}
