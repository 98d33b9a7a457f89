/*
 * bit.c
 *	  The support functions of operator classes for strings of bits.
 */
#include "postgres.h"

#include "utils/varbit.h"

#include "compat.h"
#include "space/bit/bit.h"

StaticAssertDecl(offsetof(AbsBitValue, dims) == offsetof(VarBit, bit_len) &&
					 offsetof(AbsBitValue, bytes) == offsetof(VarBit, bit_dat),
				 "the space reads a bit string");

ABS_SQL_FUNCTION(abs_metric_hamming)
{
	PG_RETURN_INT32(ABS_METRIC_HAMMING);
}

ABS_SQL_FUNCTION(abs_metric_jaccard)
{
	PG_RETURN_INT32(ABS_METRIC_JACCARD);
}

ABS_SQL_FUNCTION(abs_space_bit)
{
	PG_RETURN_POINTER(&abs_bit_space);
}
