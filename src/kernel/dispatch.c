/*
 * dispatch.c
 *	  Chooses kernels for the CPU at run time.
 */
#include "kernel/kernel.h"

#include <stddef.h>
#include <string.h>

const AbsKernel *abs_kernel = &abs_kernel_portable;

const AbsKernel *
abs_kernel_find(const char *name)
{
	const AbsKernel *usable[3]; /* best first */
	int count = 0;

#if defined(__x86_64__)
	if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
		__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
		usable[count++] = &abs_kernel_avx512;
	if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
		usable[count++] = &abs_kernel_avx2;
#elif defined(__aarch64__)
	usable[count++] = &abs_kernel_neon;
#endif
	usable[count++] = &abs_kernel_portable;

	for (int i = 0; i < count; i++)
	{
		if (strcmp(name, "auto") == 0 || strcmp(name, usable[i]->name) == 0)
			return usable[i];
	}
	return NULL;
}
