/*
 * bits.h
 *	  Counts the bits that strings have in common, once for each instruction set.
 *
 * A string is a row of 32-bit words, and needs no more than their alignment.
 */
#ifndef ABS_KERNEL_BITS_H
#define ABS_KERNEL_BITS_H

#include "kernel/kernel.h"

/* A panel of strings has the first word of each, then the second of each, and so on. */
#define ABS_BIT_COLUMNS 16

typedef struct AbsBitCounts
{
	uint32_t differing;
	uint32_t shared; /* ones */
} AbsBitCounts;

typedef struct AbsBitKernel
{
	/* Compares one string with each of "count" consecutive ones. */
	void (*compare)(const uint32_t *string, const uint32_t *others, int words, int count,
					AbsBitCounts *out);

	/* The ones that each of "count" consecutive strings shares with each column of a panel. */
	void (*share)(const uint32_t *rows, int count, const uint32_t *panel, int words,
				  int32_t (*out)[ABS_BIT_COLUMNS]);
} AbsBitKernel;

/* Those that go with one of abs_kernel_find()'s. */
extern const AbsBitKernel *abs_bit_kernel(const AbsKernel *kernel);

#endif
