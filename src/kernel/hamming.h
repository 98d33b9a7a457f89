/*
 * hamming.h
 *	  A kernel that is a loop around one instruction, where a file's processors have it.
 */
#ifndef ABS_KERNEL_HAMMING_H
#define ABS_KERNEL_HAMMING_H

#include <stdint.h>

static inline __attribute__((always_inline)) int
abs_hamming(const uint64_t *a, const uint64_t *b, int words)
{
	int count = 0;

	for (int i = 0; i < words; i++)
		count += __builtin_popcountll(a[i] ^ b[i]);
	return count;
}

#endif
