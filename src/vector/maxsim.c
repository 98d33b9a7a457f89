/*
 * maxsim.c
 *	  Arrays of vectors, and the MaxSim operator on them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/float.h"

#include "base/host.h"
#include "compat.h"
#include "kernel/maxsim.h"
#include "vector/maxsim.h"

/* A query as the kernel reads it.  It is kept between calls, since it seldom changes. */
typedef struct Query
{
	ArrayType *source;
	int count;
	int dim;
	size_t blocks;
	double *lanes; /* [blocks][dim][ABS_PRODUCT_LANES] */
	double *best;  /* for each lane */
	double *rows;  /* [ABS_PRODUCT_ROWS][dim] */
} Query;

AbsVectorArray
abs_vector_array_open(Datum datum)
{
	ArrayType *array = DatumGetArrayTypeP(datum);

	if (ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("array of vectors must be one-dimensional"));
	if (array_contains_nulls(array))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("array of vectors must not contain nulls"));

	int count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));

	if (count == 0)
		return (AbsVectorArray){0};

	/* The elements of an array are never compressed, and have headers of four bytes. */
	const AbsVector *first = (const AbsVector *) ARR_DATA_PTR(array);
	size_t stride = INTALIGN(VARSIZE(first));

	for (int i = 1; i < count; i++)
		abs_vector_check_dims(first->dim,
							  ((const AbsVector *) (ARR_DATA_PTR(array) + i * stride))->dim);
	return (AbsVectorArray){count, first->dim, stride, (const char *) first->x};
}

static Query *
make_query(MemoryContext context, const ArrayType *source, const AbsVectorArray *vectors)
{
	size_t dim = vectors->dim;
	size_t lanes = abs_round_up(vectors->count, ABS_PRODUCT_LANES);
	size_t doubles = lanes * dim + lanes + ABS_PRODUCT_ROWS * dim;
	size_t size = sizeof(Query) + ABS_CACHE_LINE + VARSIZE(source);
	Query *query =
		MemoryContextAllocExtended(context, add_size(size, mul_size(doubles, sizeof(double))),
								   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	double *start = abs_align_to_line(query + 1);

	*query = (Query){.source = memcpy(start + doubles, source, VARSIZE(source)),
					 .count = vectors->count,
					 .dim = vectors->dim,
					 .blocks = lanes / ABS_PRODUCT_LANES,
					 .lanes = start,
					 .best = start + lanes * dim,
					 .rows = start + lanes * dim + lanes};
	for (int i = 0; i < vectors->count; i++)
	{
		const float *x = abs_vector_array_at(vectors, i);
		size_t lane = i % ABS_PRODUCT_LANES;
		double *column = query->lanes + (i - lane) * dim + lane;

		CHECK_FOR_INTERRUPTS();
		for (size_t j = 0; j < dim; j++)
			column[j * ABS_PRODUCT_LANES] = x[j];
	}
	return query;
}

static Query *
get_query(FmgrInfo *function, const ArrayType *source, AbsVectorArray (*open)(Datum))
{
	Query *last = function->fn_extra;

	if (last != NULL && VARSIZE(last->source) == VARSIZE(source) &&
		memcmp(last->source, source, VARSIZE(source)) == 0)
		return last;

	AbsVectorArray vectors = open(PointerGetDatum(source));

	function->fn_extra = NULL;
	if (last != NULL)
		pfree(last);
	return function->fn_extra = make_query(function->fn_mcxt, source, &vectors);
}

/* The last vector fills any places that are left, which changes no maximum. */
static void
widen_rows(const AbsVectorArray *row, int first, double *out)
{
	for (int i = first; i < first + ABS_PRODUCT_ROWS; i++, out += row->dim)
	{
		const float *x = abs_vector_array_at(row, Min(i, row->count - 1));

		for (int j = 0; j < row->dim; j++)
			out[j] = x[j];
	}
}

Datum
abs_vector_array_maxsim(FunctionCallInfo fcinfo, AbsVectorArray (*open)(Datum))
{
	const AbsMaxsimKernel *kernel = abs_maxsim_kernel(abs_kernel);
	AbsVectorArray row = open(PG_GETARG_DATUM(0));
	Query *query = get_query(fcinfo->flinfo, PG_GETARG_ARRAYTYPE_P(1), open);
	double distance = 0;

	if (row.count == 0 || query->count == 0)
		PG_RETURN_FLOAT8(get_float8_nan());
	abs_vector_check_dims(row.dim, query->dim);
	for (size_t i = 0; i < query->blocks * ABS_PRODUCT_LANES; i++)
		query->best[i] = -INFINITY;
	for (int first = 0; first < row.count; first += ABS_PRODUCT_ROWS)
	{
		widen_rows(&row, first, query->rows);
		for (size_t lane = 0; lane < query->blocks * ABS_PRODUCT_LANES; lane += ABS_PRODUCT_LANES)
		{
			CHECK_FOR_INTERRUPTS();
			kernel->best_products(query->rows, query->lanes + lane * row.dim, row.dim,
								  query->best + lane);
		}
	}
	for (int i = 0; i < query->count; i++)
		distance -= query->best[i];
	PG_RETURN_FLOAT8(distance);
}

ABS_SQL_FUNCTION(abs_vector_negative_maxsim)
{
	return abs_vector_array_maxsim(fcinfo, abs_vector_array_open);
}
