/*
 * dense.c
 *	  The support functions of operator classes for vectors of floats.
 */
#include "postgres.h"

#include "compat.h"
#include "opclass/dense.h"
#include "space/dense/dense.h"
#include "vector/absvector.h"

StaticAssertDecl(offsetof(AbsDenseValue, dims) == offsetof(AbsVector, dim) &&
					 offsetof(AbsDenseValue, x) == offsetof(AbsVector, x) &&
					 ABS_DENSE_MAX_DIMS == ABS_MAX_DIM,
				 "the space reads an absvector");

ABS_SQL_FUNCTION(abs_metric_l2)
{
	PG_RETURN_INT32(ABS_METRIC_L2);
}

ABS_SQL_FUNCTION(abs_metric_cosine)
{
	PG_RETURN_INT32(ABS_METRIC_COSINE);
}

ABS_SQL_FUNCTION(abs_metric_ip)
{
	PG_RETURN_INT32(ABS_METRIC_IP);
}

ABS_SQL_FUNCTION(abs_metric_l1)
{
	PG_RETURN_INT32(ABS_METRIC_L1);
}

ABS_SQL_FUNCTION(abs_space_dense)
{
	PG_RETURN_POINTER(&abs_dense_space);
}

ABS_SQL_FUNCTION(abs_space_pgvector)
{
	PG_RETURN_POINTER(&abs_dense_float_space);
}

/* Of the classes that came before function 3, only those for pgvector have function 2. */
const AbsSpace *
abs_default_space(bool has_reader)
{
	return has_reader ? &abs_dense_float_space : &abs_dense_space;
}
