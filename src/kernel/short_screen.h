/*
 * short_screen.h
 *	  A kernel that the compiler vectorizes well enough, for whichever file includes it.
 */
#ifndef ABS_KERNEL_SHORT_SCREEN_H
#define ABS_KERNEL_SHORT_SCREEN_H

#include "kernel/kernel.h"

#include <stddef.h>

static inline __attribute__((always_inline)) uint32_t
abs_screen_run(AbsScreen screen, AbsShortFactors factors, const uint16_t *sums, int from, int to)
{
	uint32_t passed = 0;

	for (int i = from; i < to; i++)
	{
		float length = abs_from_bfloat16(factors.lengths[i]) * screen.scale;
		float along = (float) factors.gains[i] * (screen.unit * (float) sums[i] + screen.spread);
		float value = length * (length * screen.kept - along - screen.slack);

		if (factors.norms != NULL)
		{
			float norm = abs_from_bfloat16(factors.norms[i]) * screen.norm_scale;

			value -= norm * norm;
		}
		passed |= (uint32_t) !(value > screen.limit) << (i - from);
	}
	return passed;
}

/* A mask as narrow as a float lets each instruction take twice as many. */
static inline __attribute__((always_inline)) uint64_t
abs_short_screen(const AbsScreen *screen, const AbsShortFactors *factors, const uint16_t *sums,
				 int n)
{
	uint64_t passed = 0;

	for (int i = 0; i < n; i += 32)
		passed |= (uint64_t) abs_screen_run(*screen, *factors, sums, i, n < i + 32 ? n : i + 32)
				  << i;
	return passed;
}

#endif
