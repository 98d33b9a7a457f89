/*
 * aggregate.c
 *	  sum() and avg().
 *
 * Both keep a float8[] holding the number of vectors, then the sum for each
 * dimension.  Only the final result can overflow.  The state starts as {0}.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/float.h"

#include "vector/absvector.h"

typedef struct Totals
{
	ArrayType *array;
	int dim; /* 0 before the first vector */
	float8 *count;
	float8 *sums;
} Totals;

/* SQL can pass the support functions any array, so its shape is checked. */
static Totals
open_totals(ArrayType *array)
{
	if (ARR_NDIM(array) != 1 || ARR_HASNULL(array) || ARR_ELEMTYPE(array) != FLOAT8OID ||
		ARR_DIMS(array)[0] < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid state for an absvector aggregate"));

	float8 *values = (float8 *) ARR_DATA_PTR(array);

	return (Totals){array, ARR_DIMS(array)[0] - 1, values, values + 1};
}

/* The first argument as totals of that many dimensions, which the caller may change. */
static Totals
writable_totals(FunctionCallInfo fcinfo, int dim)
{
	Totals totals = open_totals(AggCheckCallContext(fcinfo, NULL) ? PG_GETARG_ARRAYTYPE_P(0)
																  : PG_GETARG_ARRAYTYPE_P_COPY(0));

	if (totals.dim > 0)
	{
		abs_vector_check_dims(totals.dim, dim);
		return totals;
	}

	Datum *zeros = palloc(sizeof(Datum) * (dim + 1));

	for (int i = 0; i <= dim; i++)
		zeros[i] = Float8GetDatum(0);
	return open_totals(construct_array(zeros, dim + 1, FLOAT8OID, sizeof(float8), FLOAT8PASSBYVAL,
									   TYPALIGN_DOUBLE));
}

static Datum
divide_totals(FunctionCallInfo fcinfo, bool by_count)
{
	Totals totals = open_totals(PG_GETARG_ARRAYTYPE_P(0));

	if (totals.dim == 0)
		PG_RETURN_NULL();

	AbsVector *result = abs_vector_new(totals.dim);

	for (int i = 0; i < totals.dim; i++)
	{
		double value = by_count ? totals.sums[i] / *totals.count : totals.sums[i];

		if (isnan(value))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("invalid state for an absvector aggregate"));
		result->x[i] = (float) value;
		if (isinf(result->x[i]))
			float_overflow_error();
	}
	PG_RETURN_POINTER(result);
}

PG_FUNCTION_INFO_V1(abs_vector_accum);
Datum
abs_vector_accum(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(1);
	Totals totals = writable_totals(fcinfo, vector->dim);

	*totals.count += 1;
	for (int i = 0; i < vector->dim; i++)
		totals.sums[i] += vector->x[i];
	PG_RETURN_ARRAYTYPE_P(totals.array);
}

PG_FUNCTION_INFO_V1(abs_vector_combine);
Datum
abs_vector_combine(PG_FUNCTION_ARGS)
{
	Totals other = open_totals(PG_GETARG_ARRAYTYPE_P(1));

	if (other.dim == 0)
		PG_RETURN_DATUM(PG_GETARG_DATUM(0));

	Totals totals = writable_totals(fcinfo, other.dim);

	*totals.count += *other.count;
	for (int i = 0; i < other.dim; i++)
		totals.sums[i] += other.sums[i];
	PG_RETURN_ARRAYTYPE_P(totals.array);
}

PG_FUNCTION_INFO_V1(abs_vector_sum_final);
Datum
abs_vector_sum_final(PG_FUNCTION_ARGS)
{
	return divide_totals(fcinfo, false);
}

PG_FUNCTION_INFO_V1(abs_vector_avg_final);
Datum
abs_vector_avg_final(PG_FUNCTION_ARGS)
{
	return divide_totals(fcinfo, true);
}
