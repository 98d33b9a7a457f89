/*
 * kernels.h
 *	  Runs a test on each kernel of one family that this processor has.
 */
#ifndef ABS_KERNELS_H
#define ABS_KERNELS_H

#include "kernel/kernel.h"
#include "tap.h"

/* "family" gives its kernel for an AbsKernel, and "test" takes that and a name. */
#define TEST_EACH_KERNEL(family, test)                                                             \
	do                                                                                             \
	{                                                                                              \
		static const char *const names[] = {"portable", "avx2", "avx512", "neon"};                 \
                                                                                                   \
		for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++)                              \
		{                                                                                          \
			const AbsKernel *kernel = abs_kernel_find(names[i]);                                   \
                                                                                                   \
			if (kernel == NULL)                                                                    \
				continue;                                                                          \
			test(family(kernel), names[i]);                                                        \
			ok((family(kernel) == family(&abs_kernel_portable)) == (i == 0), "%s has its own",     \
			   names[i]);                                                                          \
		}                                                                                          \
	} while (0)

#endif
