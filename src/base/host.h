/*
 * host.h
 *	  What the graph algorithms need from the program around them.
 *
 * The host may leave any of these calls by longjmp, and then reclaims the
 * memory itself, so nothing here holds a resource of another kind across them.
 */
#ifndef ABS_HOST_H
#define ABS_HOST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef uint32_t AbsNodeId;

#define ABS_NO_NODE UINT32_MAX

typedef struct AbsHost AbsHost;

struct AbsHost
{
	/* Like realloc, but it does not return on failure. */
	void *(*resize)(AbsHost *host, void *block, size_t bytes);
	void (*release)(void *block);

	/* Called in every long loop, with no node open. */
	void (*poll)(void);

	/* Called while waiting for another process. */
	void (*wait)(void);
};

static inline void *
abs_resize(AbsHost *host, void *block, size_t count, size_t size)
{
	size_t bytes;

	if (__builtin_mul_overflow(count, size, &bytes))
		bytes = SIZE_MAX;
	return host->resize(host, block, bytes);
}

static inline void *
abs_alloc(AbsHost *host, size_t count, size_t size)
{
	return abs_resize(host, NULL, count, size);
}

static inline void *
abs_alloc_zero(AbsHost *host, size_t count, size_t size)
{
	return memset(abs_alloc(host, count, size), 0, count * size);
}

static inline size_t
abs_round_up(size_t n, size_t multiple)
{
	return (n + multiple - 1) / multiple * multiple;
}

#define ABS_MIN(a, b) ((a) < (b) ? (a) : (b))
#define ABS_MAX(a, b) ((a) > (b) ? (a) : (b))

#define ABS_CACHE_LINE 64

/* Skips fewer bytes than a line has. */
static inline void *
abs_align_to_line(void *start)
{
	return (char *) start + (-(uintptr_t) start & (ABS_CACHE_LINE - 1));
}

/* Only into the second cache, which can have many more requests under way than the first. */
static inline void
abs_prefetch(const void *start, size_t bytes)
{
	for (size_t offset = 0; offset < bytes; offset += ABS_CACHE_LINE)
		__builtin_prefetch((const char *) start + offset, 0, 2);
	__builtin_prefetch((const char *) start + bytes - 1, 0, 2);
}

#endif
