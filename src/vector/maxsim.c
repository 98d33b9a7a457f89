/*
 * maxsim.c
 *	  Arrays of vectors, and the MaxSim operator on them.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "miscadmin.h"
#include "nodes/primnodes.h"
#include "utils/array.h"
#include "utils/float.h"

#include "base/host.h"
#include "compat.h"
#include "kernel/maxsim.h"
#include "vector/maxsim.h"

/* Below this, a sum in float may have lost more to underflow than to rounding. */
#define LEAST_FLOAT_SUM 1e-30

/* A query as the kernel reads it.  It is kept between calls, since it seldom changes. */
typedef struct Query
{
	ArrayType *source;
	bool is_constant;
	struct varatt_external stored; /* where it was in TOAST, or zeros */
	int count;
	int dim;
	float *lanes; /* a block of [dim][ABS_PRODUCT_LANES] for each ABS_PRODUCT_LANES vectors */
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
	size_t floats = abs_round_up(vectors->count, ABS_PRODUCT_LANES) * dim;
	size_t size = sizeof(Query) + ABS_CACHE_LINE + VARSIZE(source);
	Query *query =
		MemoryContextAllocExtended(context, add_size(size, mul_size(floats, sizeof(float))),
								   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	float *lanes = abs_align_to_line(query + 1);

	*query = (Query){.source = memcpy(lanes + floats, source, VARSIZE(source)),
					 .count = vectors->count,
					 .dim = vectors->dim,
					 .lanes = lanes};
	for (int i = 0; i < vectors->count; i++)
	{
		const float *x = abs_vector_array_at(vectors, i);
		size_t lane = i % ABS_PRODUCT_LANES;
		float *column = lanes + (i - lane) * dim + lane;

		CHECK_FOR_INTERRUPTS();
		for (size_t j = 0; j < dim; j++)
			column[j * ABS_PRODUCT_LANES] = x[j];
	}
	return query;
}

/* get_fn_expr_arg_stable() would also take a variable of PL/pgSQL, which changes between calls. */
static bool
has_constant_query(const FmgrInfo *function)
{
	const Node *call = function->fn_expr;

	return call != NULL && IsA(call, OpExpr) && IsA(lsecond(((const OpExpr *) call)->args), Const);
}

static const Query *
get_query(FmgrInfo *function, Datum datum, AbsVectorArray (*open)(Datum))
{
	Query *query = function->fn_extra;
	struct varatt_external stored = {0};

	if (VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(datum)))
		VARATT_EXTERNAL_GET_POINTER(stored, DatumGetPointer(datum));
	if (query != NULL &&
		(query->is_constant ||
		 (OidIsValid(stored.va_valueid) && memcmp(&query->stored, &stored, sizeof(stored)) == 0)))
		return query;

	const ArrayType *source = DatumGetArrayTypeP(datum);

	if (query == NULL || VARSIZE(query->source) != VARSIZE(source) ||
		memcmp(query->source, source, VARSIZE(source)) != 0)
	{
		AbsVectorArray vectors = open(PointerGetDatum(source));

		function->fn_extra = NULL;
		if (query != NULL)
			pfree(query);
		function->fn_extra = query = make_query(function->fn_mcxt, source, &vectors);
		query->is_constant = has_constant_query(function);
	}
	query->stored = stored;
	return query;
}

/* Returns zero if a product overflows. */
static double
sum_in_float(const AbsVectorArray *row, const Query *query)
{
	const AbsMaxsimKernel *kernel = abs_maxsim_kernel(abs_kernel);
	double sum = 0;

	for (int lane = 0; lane < query->count; lane += ABS_PRODUCT_LANES)
	{
		float best[ABS_PRODUCT_LANES];

		for (int i = 0; i < ABS_PRODUCT_LANES; i++)
			best[i] = -INFINITY;
		for (int first = 0; first < row->count; first += ABS_PRODUCT_ROWS)
		{
			const float *rows[ABS_PRODUCT_ROWS];

			/* The last vector fills any places that are left, which changes no maximum. */
			for (int i = 0; i < ABS_PRODUCT_ROWS; i++)
				rows[i] = abs_vector_array_at(row, Min(first + i, row->count - 1));
			CHECK_FOR_INTERRUPTS();
			if (!kernel->best_products(rows, query->lanes + (size_t) lane * row->dim, row->dim,
									   best))
				return 0;
		}
		for (int i = 0; i < Min(query->count - lane, ABS_PRODUCT_LANES); i++)
			sum += best[i];
	}
	return sum;
}

static double
sum_in_double(const AbsVectorArray *row, AbsVectorArray query)
{
	double sum = 0;

	for (int i = 0; i < query.count; i++)
	{
		double best = -INFINITY;

		for (int j = 0; j < row->count; j++)
		{
			CHECK_FOR_INTERRUPTS();
			best = fmax(best, abs_kernel->dot(abs_vector_array_at(&query, i),
											  abs_vector_array_at(row, j), row->dim));
		}
		sum += best;
	}
	return sum;
}

Datum
abs_vector_array_maxsim(FunctionCallInfo fcinfo, AbsVectorArray (*open)(Datum))
{
	AbsVectorArray row = open(PG_GETARG_DATUM(0));
	const Query *query = get_query(fcinfo->flinfo, PG_GETARG_DATUM(1), open);

	if (row.count == 0 || query->count == 0)
		PG_RETURN_FLOAT8(get_float8_nan());
	abs_vector_check_dims(row.dim, query->dim);

	double sum = sum_in_float(&row, query);

	if (fabs(sum) < LEAST_FLOAT_SUM)
		sum = sum_in_double(&row, open(PointerGetDatum(query->source)));
	PG_RETURN_FLOAT8(0 - sum);
}

ABS_SQL_FUNCTION(abs_vector_negative_maxsim)
{
	return abs_vector_array_maxsim(fcinfo, abs_vector_array_open);
}
