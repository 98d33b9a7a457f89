/*
 * fuzz_text.c
 *	  Whatever the text parser accepts must be the numbers that strtof() finds there.
 */
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vector/parse.h"

#define NUMBER_START "+-.0123456789"

static void
check(const char *text, bool utf8)
{
	size_t length = strlen(text);
	float *values = malloc(sizeof(float) * abs_parse_text_capacity(length));
	AbsParseResult result = abs_parse_text(text, utf8, values);

	assert(result.offset <= length);
	if (result.status == ABS_PARSE_OK)
	{
		char *p = strpbrk(text, NUMBER_START);

		assert(result.count >= 1 && result.count <= ABS_MAX_DIM);
		for (int i = 0; i < result.count; i++)
		{
			assert(p != NULL);

			float expected = strtof(p, &p);

			assert(isfinite(expected) && values[i] == expected);
			assert(!signbit(values[i]) == !signbit(expected));
			p = strpbrk(p, NUMBER_START);
		}
		assert(p == NULL);
	}

	const char *stray = abs_parse_stray_character(text, result);

	assert(stray == NULL || (stray >= text + result.offset && stray < text + length));
	if (abs_parse_hint(text, result) != NULL || stray != NULL)
		assert(result.status != ABS_PARSE_OK);
	free(values);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *) data, size);

	check(text, true);
	check(text, false);
	free(text);
	return 0;
}
