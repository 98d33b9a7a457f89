/*
 * hamming.h
 *	  A kernel that is a loop around one instruction, where a file's processors have it.
 */
#ifndef ABS_KERNEL_HAMMING_H
#define ABS_KERNEL_HAMMING_H

#include <stdint.h>

static inline __attribute__((always_inline)) void
abs_hamming_of(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out)
{
	for (int i = 0; i < n; i++, others += words)
	{
		int count = 0;

		for (int w = 0; w < words; w++)
			count += __builtin_popcountll(a[w] ^ others[w]);
		out[i] = count;
	}
}

/* The usual lengths are unrolled. */
static inline __attribute__((always_inline)) void
abs_hamming(const uint64_t *a, const uint64_t *others, int words, int n, int32_t *out)
{
	if (words == 2)
		abs_hamming_of(a, others, 2, n, out);
	else if (words == 3)
		abs_hamming_of(a, others, 3, n, out);
	else
		abs_hamming_of(a, others, words, n, out);
}

#endif
