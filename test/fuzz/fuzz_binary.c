/*
 * fuzz_binary.c
 *	  Whatever the binary parser accepts must be finite, and encode back to the input.
 */
#include <arpa/inet.h>
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vector/parse.h"

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	float *values = malloc(sizeof(float) * abs_parse_binary_capacity(size));
	AbsParseResult result = abs_parse_binary(data, size, values);

	assert(result.offset <= size);
	if (result.status == ABS_PARSE_OK)
	{
		uint32_t word = htonl((uint32_t) result.count << 16);

		assert(result.count >= 1 && result.count <= ABS_MAX_DIM);
		assert(size == sizeof(word) * (1 + result.count));
		assert(memcmp(data, &word, sizeof(word)) == 0);
		for (int i = 0; i < result.count; i++)
		{
			assert(isfinite(values[i]));
			memcpy(&word, &values[i], sizeof(word));
			word = htonl(word);
			assert(memcmp(data + sizeof(word) * (1 + i), &word, sizeof(word)) == 0);
		}
	}
	free(values);
	return 0;
}
