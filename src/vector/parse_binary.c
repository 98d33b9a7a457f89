/*
 * parse_binary.c
 *	  The binary form: the header, then each value as a big-endian float4.
 */
#include "vector/parse.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

/* All of these bits are set in an infinity or a NaN. */
#define EXPONENT_BITS 0x7F800000U

static AbsParseResult
outcome(AbsParseStatus status, int count, size_t offset)
{
	return (AbsParseResult){.status = status, .count = count, .offset = offset};
}

static size_t
value_offset(int index)
{
	return ABS_BINARY_HEADER_SIZE + sizeof(float) * (size_t) index;
}

int
abs_parse_binary_capacity(size_t length)
{
	return length / sizeof(float) < ABS_MAX_DIM ? (int) (length / sizeof(float)) : ABS_MAX_DIM;
}

AbsParseResult
abs_parse_binary(const unsigned char *bytes, size_t length, float *values)
{
	if (length < ABS_BINARY_HEADER_SIZE)
		return outcome(ABS_PARSE_WRONG_LENGTH, 0, length);

	int dim = bytes[0] << 8 | bytes[1];
	bool finite = true;

	if (dim == 0)
		return outcome(ABS_PARSE_EMPTY, 0, 0);
	if (dim > ABS_MAX_DIM)
		return outcome(ABS_PARSE_TOO_MANY, 0, 0);
	if (bytes[2] != 0 || bytes[3] != 0)
		return outcome(ABS_PARSE_RESERVED_FIELD, 0, 2);
	if (length != value_offset(dim))
		return outcome(ABS_PARSE_WRONG_LENGTH, 0,
					   length < value_offset(dim) ? length : value_offset(dim));

	/* Every query's parameter passes through this loop, so it has no branch. */
	for (int i = 0; i < dim; i++)
	{
		const unsigned char *p = bytes + value_offset(i);
		uint32_t bits = (uint32_t) p[0] << 24 | (uint32_t) p[1] << 16 | (uint32_t) p[2] << 8 | p[3];

		finite &= (bits & EXPONENT_BITS) != EXPONENT_BITS;
		memcpy(&values[i], &bits, sizeof(bits));
	}

	for (int i = 0; !finite && i < dim; i++)
	{
		if (!isfinite(values[i]))
			return outcome(isnan(values[i]) ? ABS_PARSE_NAN : ABS_PARSE_INFINITY, i,
						   value_offset(i));
	}
	return outcome(ABS_PARSE_OK, dim, length);
}
