/*
 * rotation.c
 *	  A seeded random rotation, which spreads a vector evenly over its coordinates.
 *
 * Each round flips signs and applies a Hadamard transform.  That needs a power
 * of two, and padding to one could double the code, so the rounds alternate
 * between the first and the last such block.  The blocks may barely overlap;
 * a butterfly between the vector's halves carries values across, once both have
 * been transformed: any sooner, it would copy a spike that one has yet to spread.
 */
#include "space/dense/rotation.h"

#include "base/random.h"
#include "kernel/kernel.h"

#include <math.h>

#define ROUNDS 4

static int
block_size(int n)
{
	return 1 << (31 - __builtin_clz((unsigned) n));
}

size_t
abs_rotation_factors(int n)
{
	return (size_t) ROUNDS * block_size(n);
}

void
abs_rotation_init(float *factors, int n, uint64_t seed)
{
	float magnitude = (float) (1 / sqrt(block_size(n)));
	size_t count = abs_rotation_factors(n);

	for (size_t i = 0; i < count; i++)
		factors[i] = abs_random(&seed) >> 63 ? -magnitude : magnitude;
}

static void
mix_halves(float *restrict low, float *restrict high, int half)
{
	for (int i = 0; i < half; i++)
	{
		float a = low[i] * 0.70710678F;
		float b = high[i] * 0.70710678F;

		low[i] = a + b;
		high[i] = a - b;
	}
}

void
abs_rotate(const float *factors, float *x, int n)
{
	int block = block_size(n);

	for (int round = 0; round < ROUNDS; round++, factors += block)
	{
		abs_kernel->hadamard(round % 2 == 0 ? x : x + (n - block), factors, block);
		if (block < n && round % 2 == 1)
			mix_halves(x, x + n / 2, n / 2);
	}
}

/* The butterfly and, but for a factor, the transform are their own inverses. */
void
abs_rotate_back(const float *factors, float *x, int n, float *scratch)
{
	int block = block_size(n);

	for (int i = 0; i < block; i++)
		scratch[i] = fabsf(factors[0]);
	for (int round = ROUNDS - 1; round >= 0; round--)
	{
		float *part = round % 2 == 0 ? x : x + (n - block);

		if (block < n && round % 2 == 1)
			mix_halves(x, x + n / 2, n / 2);
		abs_kernel->hadamard(part, scratch, block);
		for (int i = 0; i < block; i++)
			part[i] *= copysignf(1, factors[round * block + i]);
	}
}
