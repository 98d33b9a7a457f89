/*
 * bit.h
 *	  The space of strings of bits, under Hamming and Jaccard distance.
 *
 * A code is the string itself, padded with zeros to whole words.  So every score is exact, and
 * a key is the square of just what pgvector's operator returns.
 */
#ifndef ABS_SPACE_BIT_H
#define ABS_SPACE_BIT_H

#include "kernel/bits.h"
#include "space/space.h"

#define ABS_METRIC_HAMMING 4
#define ABS_METRIC_JACCARD 5

/* What the space reads: a value of the type bit. */
typedef struct AbsBitValue
{
	int32_t header;
	int32_t dims;
	uint8_t bytes[];
} AbsBitValue;

typedef struct AbsBitCodec
{
	AbsCodec base;
	AbsHost *host;
	const AbsBitKernel *kernel;
	int words;
	uint32_t *tallies; /* for a mean; made when first needed */
} AbsBitCodec;

extern const AbsSpace abs_bit_space;

static inline AbsBitCounts
abs_bit_compare(const AbsBitCodec *codec, const void *a, const void *b)
{
	AbsBitCounts counts;

	codec->kernel->compare(a, b, codec->words, 1, &counts);
	return counts;
}

#endif
