/*
 * read.c
 *	  Presents pgvector's values to the index as absvectors.
 *
 * These depend on pgvector's stored formats, which pg_upgrade obliges it to keep,
 * and not on its headers or its library.
 */
#include "postgres.h"

#include "compat.h"
#include "opclass/multi.h"

typedef struct StoredHalfvec
{
	int32 vl_len_;
	int16 dim;
	int16 unused;
	uint16 x[FLEXIBLE_ARRAY_MEMBER]; /* IEEE 754 binary16, all finite */
} StoredHalfvec;

static uint32
float_bits(float value)
{
	uint32 bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* Exact, and free of branches so that the compiler can vectorize the caller's loop. */
static uint32
widen_half(uint16 half)
{
	uint32 sign = (uint32) (half & 0x8000) << 16;
	int32 magnitude = half & 0x7FFF;

	/* The significand gains 13 bits, and the exponent's bias goes from 15 to 127. */
	uint32 normal = ((uint32) magnitude << 13) + ((127 - 15) << 23);
	uint32 subnormal = float_bits((float) magnitude * 0x1p-24F);
	uint32 is_subnormal = -(uint32) (magnitude < 0x0400);

	return sign | (subnormal & is_subnormal) | (normal & ~is_subnormal);
}

static void
widen_halves(const uint16 *halves, int n, float *out)
{
	for (int i = 0; i < n; i++)
	{
		uint32 bits = widen_half(halves[i]);

		memcpy(&out[i], &bits, sizeof(bits));
	}
}

PG_FUNCTION_INFO_V1(abs_read_vector);
Datum
abs_read_vector(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(PG_GETARG_ABSVECTOR_P(0));
}

PG_FUNCTION_INFO_V1(abs_read_halfvec);
Datum
abs_read_halfvec(PG_FUNCTION_ARGS)
{
	StoredHalfvec *halves = (StoredHalfvec *) PG_DETOAST_DATUM(PG_GETARG_DATUM(0));
	AbsVector *vector = abs_vector_new(halves->dim);

	widen_halves(halves->x, halves->dim, vector->x);
	PG_FREE_IF_COPY(halves, 0);
	PG_RETURN_POINTER(vector);
}

static AbsVectorArray
open_halfvecs(Datum datum)
{
	AbsVectorArray halves = abs_vector_array_open(datum);
	size_t stride = halves.dim * sizeof(float);
	char *floats = MemoryContextAllocHuge(CurrentMemoryContext, mul_size(halves.count, stride));

	for (int i = 0; i < halves.count; i++)
		widen_halves(abs_vector_array_at(&halves, i), halves.dim, (float *) (floats + i * stride));
	return (AbsVectorArray){halves.count, halves.dim, stride, floats};
}

ABS_SQL_FUNCTION(abs_read_halfvecs)
{
	return abs_pack_vectors(open_halfvecs(PG_GETARG_DATUM(0)));
}

ABS_SQL_FUNCTION(abs_halfvec_negative_maxsim)
{
	return abs_vector_array_maxsim(fcinfo, open_halfvecs);
}
