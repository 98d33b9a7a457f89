/*
 * parse_text.c
 *	  The text form: decimal numbers in brackets or braces, separated by commas
 *	  throughout or by white space throughout.
 *
 * Mixing separators is refused because "[1,5 2,5]" is what two numbers look like
 * where the decimal mark is a comma.
 */
#include "vector/parse.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Powers of ten up to this one, and integers up to 2^53, are exact in a double. */
#define MAX_EXACT_POWER 22
#define MAX_EXACT_INTEGER (UINT64_C(1) << 53)

/* The bits of a double's significand that a float lacks. */
#define DROPPED_BITS 29

static bool
is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static bool
is_closing(char c)
{
	return c == ']' || c == '}';
}

/* Case-insensitive, in any locale.  The word is in lower case. */
static bool
starts_with(const char *p, const char *word)
{
	for (; *word != '\0'; p++, word++)
	{
		if ((*p | 0x20) != *word)
			return false;
	}
	return true;
}

/* The length in bytes of the white space character at p, or 0. */
static int
space_length(const char *p, bool utf8)
{
	const unsigned char *u = (const unsigned char *) p;

	if (u[0] == ' ' || (u[0] >= '\t' && u[0] <= '\r'))
		return 1;
	if (!utf8 || u[0] < 0x80)
		return 0;
	if (u[0] == 0xC2)
		return u[1] == 0x85 || u[1] == 0xA0 ? 2 : 0;
	if ((u[0] & 0xF0) != 0xE0 || (u[1] & 0xC0) != 0x80 || (u[2] & 0xC0) != 0x80)
		return 0;

	int code = (u[0] & 0x0F) << 12 | (u[1] & 0x3F) << 6 | (u[2] & 0x3F);
	bool space = (code >= 0x2000 && code <= 0x200A) || code == 0x2028 || code == 0x2029 ||
				 code == 0x202F || code == 0x205F || code == 0x3000;

	return space ? 3 : 0;
}

static const char *
skip_space(const char *p, bool utf8)
{
	int length;

	while ((length = space_length(p, utf8)) > 0)
		p += length;
	return p;
}

/* Appends digits to *number.  Once past MAX_EXACT_INTEGER, it only stays past it. */
static const char *
scan_digits(const char *p, uint64_t *number)
{
	for (; is_digit(*p); p++)
	{
		if (*number <= MAX_EXACT_INTEGER)
			*number = *number * 10 + (uint64_t) (*p - '0');
	}
	return p;
}

/*
 * Rounds digits * 10^exponent to a float several times faster than strtof(), or
 * returns false.  One operation on exact doubles is correctly rounded, and
 * rounding again is harmless unless it landed midway between two floats.
 */
static bool
convert_quickly(uint64_t digits, int64_t exponent, float *value)
{
	static const double powers[MAX_EXACT_POWER + 1] = {
		1e0,  1e1,	1e2,  1e3,	1e4,  1e5,	1e6,  1e7,	1e8,  1e9,	1e10, 1e11,
		1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
	uint64_t bits;

	if (digits > MAX_EXACT_INTEGER || exponent < -MAX_EXACT_POWER || exponent > MAX_EXACT_POWER)
		return false;

	double wide =
		exponent < 0 ? (double) digits / powers[-exponent] : (double) digits * powers[exponent];

	memcpy(&bits, &wide, sizeof(bits));
	if (bits % (UINT64_C(1) << DROPPED_BITS) == UINT64_C(1) << (DROPPED_BITS - 1))
		return false;
	*value = (float) wide;
	return true;
}

/* Returns the end of the decimal number at "start", or NULL if there is none. */
static const char *
scan_number(const char *start, float *value)
{
	const char *integer = start + (*start == '+' || *start == '-');
	uint64_t digits = 0;
	const char *p = scan_digits(integer, &digits);
	bool has_digits = p > integer;
	int64_t exponent = 0;

	if (*p == '.')
	{
		const char *fraction = p + 1;

		p = scan_digits(fraction, &digits);
		exponent = fraction - p;
		has_digits |= p > fraction;
	}
	if (!has_digits)
		return NULL;

	if (*p == 'e' || *p == 'E')
	{
		bool negative = p[1] == '-';
		uint64_t power = 0;

		p += 1 + (negative || p[1] == '+');
		if (!is_digit(*p))
			return NULL;
		p = scan_digits(p, &power);
		exponent += negative ? -(int64_t) power : (int64_t) power;
	}

	if (!convert_quickly(digits, exponent, value))
		*value = strtof(start, NULL);
	else if (*start == '-')
		*value = -*value;
	return p;
}

/* Names what stands at p, where a value should be. */
static AbsParseStatus
diagnose_value(const char *p, bool utf8)
{
	const char *word = p + (*p == '+' || *p == '-');

	if (*p == '\0')
		return ABS_PARSE_NO_CLOSING;
	if (*p == ',' || is_closing(*p))
		return ABS_PARSE_MISSING_VALUE;
	if (*p == ';')
		return ABS_PARSE_SEMICOLON;
	if (*p == '[' || *p == '{')
		return ABS_PARSE_NESTED;
	if (strncmp(p, "...", 3) == 0 || (utf8 && strncmp(p, "\xE2\x80\xA6", 3) == 0))
		return ABS_PARSE_ELLIPSIS;
	if (starts_with(word, "nan"))
		return ABS_PARSE_NAN;
	if (starts_with(word, "inf"))
		return ABS_PARSE_INFINITY;
	return ABS_PARSE_BAD_NUMBER;
}

static bool
ends_number(const char *p, bool utf8)
{
	return *p == ',' || *p == ';' || *p == '\0' || is_closing(*p) || space_length(p, utf8) > 0;
}

/* Reads values up to a closing bracket, and leaves *cursor there or at the fault. */
static AbsParseStatus
parse_values(const char **cursor, bool utf8, float *values, int *count)
{
	const char *separator = NULL; /* the one before the value at *cursor */
	bool uses_commas = false;

	for (;;)
	{
		float value;
		const char *end = scan_number(*cursor, &value);

		if (end == NULL || !ends_number(end, utf8))
			return diagnose_value(*cursor, utf8);
		if (isinf(value))
			return ABS_PARSE_OVERFLOW;
		if (*count == ABS_MAX_DIM)
			return ABS_PARSE_TOO_MANY;
		if (*count == 1)
			uses_commas = *separator == ',';
		else if (*count > 1 && uses_commas != (*separator == ','))
		{
			*cursor = separator;
			return ABS_PARSE_MIXED_SEPARATORS;
		}
		values[(*count)++] = value;

		*cursor = skip_space(end, utf8);
		if (is_closing(**cursor))
			return ABS_PARSE_OK;
		separator = end;
		if (**cursor == ',')
		{
			separator = *cursor;
			*cursor = skip_space(separator + 1, utf8);
		}
	}
}

static AbsParseStatus
parse_vector(const char **cursor, bool utf8, float *values, int *count)
{
	/* A byte order mark comes along when the text was the start of a file. */
	if (utf8 && strncmp(*cursor, "\xEF\xBB\xBF", 3) == 0)
		*cursor += 3;

	*cursor = skip_space(*cursor, utf8);
	if (**cursor != '[' && **cursor != '{')
		return ABS_PARSE_NO_OPENING;

	char closing = **cursor == '[' ? ']' : '}';

	*cursor = skip_space(*cursor + 1, utf8);
	if (**cursor == closing)
		return ABS_PARSE_EMPTY;

	AbsParseStatus status = parse_values(cursor, utf8, values, count);

	if (status != ABS_PARSE_OK)
		return status;
	if (**cursor != closing)
		return ABS_PARSE_WRONG_CLOSING;

	*cursor = skip_space(*cursor + 1, utf8);
	return **cursor == '\0' ? ABS_PARSE_OK : ABS_PARSE_TRAILING_TEXT;
}

int
abs_parse_text_capacity(size_t length)
{
	/* Each value takes a digit, and the bracket or separator before it. */
	return length / 2 < ABS_MAX_DIM ? (int) (length / 2) : ABS_MAX_DIM;
}

AbsParseResult
abs_parse_text(const char *text, bool utf8, float *values)
{
	AbsParseResult result = {0};
	const char *cursor = text;

	result.status = parse_vector(&cursor, utf8, values, &result.count);
	result.offset = (size_t) (cursor - text);
	return result;
}
