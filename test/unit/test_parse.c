/*
 * test_parse.c
 *	  The parts of the parsers that SQL cannot reach, or not often enough.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "tap.h"
#include "vector/parse.h"

/* Numbers at and near the midpoint of two floats are those that rounding twice gets wrong. */
static bool
rounds_like_strtof(void)
{
	for (uint32_t bits = 1; bits < 0x7F7FFFFF; bits += 100003)
	{
		float below;

		memcpy(&below, &bits, sizeof(below));

		double midpoint = ((double) below + nextafterf(below, INFINITY)) / 2;

		for (int digits = 1; digits <= 20; digits++)
		{
			char text[64];
			float value;

			snprintf(text, sizeof(text), "[%.*g]", digits, midpoint);

			float expected = strtof(text + 1, NULL);
			AbsParseStatus status = abs_parse_text(text, true, &value).status;

			if (isinf(expected) ? status != ABS_PARSE_OVERFLOW
								: status != ABS_PARSE_OK || value != expected)
			{
				diag("%s", text);
				return false;
			}
		}
	}
	return true;
}

/* The bytes are a string literal. */
#define BINARY(bytes, status, offset, name)                                                        \
	test_binary((const unsigned char *) (bytes), sizeof(bytes) - 1, status, offset, name)

static void
test_binary(const unsigned char *bytes, size_t length, AbsParseStatus status, size_t offset,
			const char *name)
{
	float values[2];
	AbsParseResult result = abs_parse_binary(bytes, length, values);

	ok(result.status == status && result.offset == offset, "binary: %s", name);
}

int
main(void)
{
	float values[2];

	ok(rounds_like_strtof(), "text is rounded once");
	ok(abs_parse_text("[1,\xC2\xA0-2]", false, values).status == ABS_PARSE_BAD_NUMBER,
	   "Unicode's spaces are not looked for in other encodings");

	BINARY("\0\2\0\0\x3F\x80\0\0\x7F\x7F\xFF\xFF", ABS_PARSE_OK, 12, "the largest float");
	BINARY("", ABS_PARSE_WRONG_LENGTH, 0, "no bytes");
	BINARY("\0\1\0", ABS_PARSE_WRONG_LENGTH, 3, "short header");
	BINARY("\0\2\0\0\0\0\0\0", ABS_PARSE_WRONG_LENGTH, 8, "a value missing");
	BINARY("\0\1\0\0\0\0\0\0\0", ABS_PARSE_WRONG_LENGTH, 8, "a byte too many");
	BINARY("\0\0\0\0", ABS_PARSE_EMPTY, 0, "no dimensions");
	BINARY("\x3E\x81\0\0", ABS_PARSE_TOO_MANY, 0, "16001 dimensions");
	BINARY("\xFF\xFF\0\0", ABS_PARSE_TOO_MANY, 0, "negative dimensions");
	BINARY("\0\1\0\1\0\0\0\0", ABS_PARSE_RESERVED_FIELD, 2, "reserved field");
	BINARY("\0\2\0\0\0\0\0\0\x7F\xC0\0\0", ABS_PARSE_NAN, 8, "NaN");
	BINARY("\0\1\0\0\xFF\x80\0\0", ABS_PARSE_INFINITY, 4, "infinity");
	return tap_done();
}
