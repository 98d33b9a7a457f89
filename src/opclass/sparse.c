/*
 * sparse.c
 *	  The support functions of operator classes for sparse vectors.
 */
#include "postgres.h"

#include "fmgr.h"

#include "compat.h"
#include "space/sparse/sparse.h"

ABS_SQL_FUNCTION(abs_metric_sparse_l2)
{
	PG_RETURN_INT32(ABS_METRIC_SPARSE_L2);
}

ABS_SQL_FUNCTION(abs_metric_sparse_cosine)
{
	PG_RETURN_INT32(ABS_METRIC_SPARSE_COSINE);
}

ABS_SQL_FUNCTION(abs_metric_sparse_ip)
{
	PG_RETURN_INT32(ABS_METRIC_SPARSE_IP);
}

ABS_SQL_FUNCTION(abs_metric_sparse_l1)
{
	PG_RETURN_INT32(ABS_METRIC_SPARSE_L1);
}

ABS_SQL_FUNCTION(abs_space_sparse)
{
	PG_RETURN_POINTER(&abs_sparse_space);
}
