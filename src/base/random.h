/*
 * random.h
 *	  SplitMix64.  The rotation is drawn from it, so it is part of the disk format.
 */
#ifndef ABS_RANDOM_H
#define ABS_RANDOM_H

#include <stdint.h>

static inline uint64_t
abs_random(uint64_t *state)
{
	uint64_t z = *state += 0x9E3779B97F4A7C15U;

	z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
	z = (z ^ z >> 27) * 0x94D049BB133111EBU;
	return z ^ z >> 31;
}

static inline uint32_t
abs_random_below(uint64_t *state, uint32_t bound)
{
	return (uint32_t) ((abs_random(state) >> 32) * bound >> 32);
}

#endif
