/*
 * short_keys.h
 *	  A kernel that the compiler vectorizes well enough, for whichever file includes it.
 */
#ifndef ABS_KERNEL_SHORT_KEYS_H
#define ABS_KERNEL_SHORT_KEYS_H

#include "kernel/kernel.h"

#include <string.h>

static inline __attribute__((always_inline)) uint64_t
abs_short_keys(const AbsKeyTerms *terms, const uint16_t *restrict sums,
			   const uint16_t *restrict lengths, const uint8_t *restrict gains, int n, double most,
			   double *restrict keys)
{
	AbsKeyTerms t = *terms;
	uint64_t near = 0;

	for (int64_t i = 0; i < n; i++)
	{
		uint32_t bits = (uint32_t) lengths[i] << 16;
		float single;

		memcpy(&single, &bits, sizeof(single));

		double length = single;
		double along = (int32_t) gains[i] * (t.unit * (int32_t) sums[i] + t.spread);

		keys[i] = t.base + length * (length * t.kept - along - t.slack);
		near |= (uint64_t) (keys[i] <= most) << i;
	}
	return near;
}

#endif
