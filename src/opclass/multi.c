/*
 * multi.c
 *	  The support functions of operator classes for arrays of vectors.
 */
#include "postgres.h"

#include "compat.h"
#include "opclass/multi.h"
#include "space/multi/multi.h"

StaticAssertDecl(ABS_MULTI_MAX_DIMS == ABS_MAX_DIM, "the space reads any absvector");

Datum
abs_pack_vectors(AbsVectorArray array)
{
	size_t bytes = array.dim * sizeof(float);
	size_t size = add_size(sizeof(AbsMultiValue), mul_size(array.count, bytes));
	AbsMultiValue *value = palloc(size);

	SET_VARSIZE(value, size);
	value->dims = array.dim;
	value->count = array.count;
	for (int i = 0; i < array.count; i++)
		memcpy((char *) value->x + i * bytes, abs_vector_array_at(&array, i), bytes);
	return PointerGetDatum(value);
}

ABS_SQL_FUNCTION(abs_metric_maxsim)
{
	PG_RETURN_INT32(ABS_METRIC_MAXSIM);
}

ABS_SQL_FUNCTION(abs_read_vectors)
{
	return abs_pack_vectors(abs_vector_array_open(PG_GETARG_DATUM(0)));
}

ABS_SQL_FUNCTION(abs_space_multi)
{
	PG_RETURN_POINTER(&abs_multi_space);
}
