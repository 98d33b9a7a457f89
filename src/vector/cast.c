/*
 * cast.c
 *	  Casts to and from arrays, and to a fixed number of dimensions.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"

#include "vector/absvector.h"

/* Like text input, these casts round a value too small for a float4 to zero. */
static float
convert_element(Datum element, Oid type, int position)
{
	double value;
	float rounded;

	switch (type)
	{
		case INT4OID:
			return (float) DatumGetInt32(element);
		case FLOAT4OID:
			value = DatumGetFloat4(element);
			rounded = (float) value;
			break;
		case FLOAT8OID:
			value = DatumGetFloat8(element);
			rounded = (float) value;
			break;
		case NUMERICOID:
		{
			/* Going through a double would round twice. */
			char *digits = DatumGetCString(DirectFunctionCall1(numeric_out, element));

			errno = 0;
			rounded = strtof(digits, NULL);
			value = errno == ERANGE ? 0 : rounded;
			pfree(digits);
			break;
		}
		default:
			elog(ERROR, "unexpected array element type %u", type);
	}

	if (!isfinite(value))
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("cannot cast array to absvector: element %d is %s", position,
					   isnan(value) ? "NaN" : "infinite"));
	if (isinf(rounded))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("cannot cast array to absvector: element %d is out of range for type real",
					   position));
	return rounded;
}

PG_FUNCTION_INFO_V1(abs_vector_from_array);
Datum
abs_vector_from_array(PG_FUNCTION_ARGS)
{
	ArrayType *array = PG_GETARG_ARRAYTYPE_P(0);

	if (ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("cannot cast a multidimensional array to absvector"));

	AbsVector *vector = abs_vector_new(ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array)));
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	Datum element;
	bool isnull;

	abs_vector_check_typmod(vector->dim, PG_GETARG_INT32(1));
	for (int i = 0; array_iterate(iterator, &element, &isnull); i++)
	{
		if (isnull)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("cannot cast array to absvector: element %d is null", i + 1));
		vector->x[i] = convert_element(element, ARR_ELEMTYPE(array), i + 1);
	}
	array_free_iterator(iterator);
	PG_RETURN_POINTER(vector);
}

PG_FUNCTION_INFO_V1(abs_vector_to_array);
Datum
abs_vector_to_array(PG_FUNCTION_ARGS)
{
	const AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);
	Datum *elements = palloc(sizeof(Datum) * vector->dim);

	for (int i = 0; i < vector->dim; i++)
		elements[i] = Float4GetDatum(vector->x[i]);
	PG_RETURN_ARRAYTYPE_P(
		construct_array(elements, vector->dim, FLOAT4OID, sizeof(float4), true, TYPALIGN_INT));
}

PG_FUNCTION_INFO_V1(abs_vector_apply_typmod);
Datum
abs_vector_apply_typmod(PG_FUNCTION_ARGS)
{
	AbsVector *vector = PG_GETARG_ABSVECTOR_P(0);

	abs_vector_check_typmod(vector->dim, PG_GETARG_INT32(1));
	PG_RETURN_POINTER(vector);
}
