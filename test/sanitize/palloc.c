/*
 * palloc.c
 *	  Lets ASan see the end of each chunk that the extension allocates.
 *
 * ASan knows only malloc's blocks, and an AllocSet packs many chunks into one.
 * The sanitized build links the extension's calls to these wrappers, which ask
 * for enough that a chunk gets a block to itself, and poison what was not wanted.
 * However the server later frees the chunk, the block goes back to free(), which
 * both clears the poison and catches a later use.
 */
#include "postgres.h"

#include <sanitizer/asan_interface.h>

#include "nodes/memnodes.h"
#include "utils/memutils.h"

/* Other kinds of context would hand out the poisoned bytes again. */
static Size
padded(MemoryContext context, Size size)
{
	return IsA(context, AllocSetContext) ? Max(size, ALLOCSET_SEPARATE_THRESHOLD + 1) : size;
}

static void *
fence(void *chunk, MemoryContext context, Size size)
{
	if (chunk != NULL && IsA(context, AllocSetContext))
		ASAN_POISON_MEMORY_REGION((char *) chunk + size, MAXALIGN(padded(context, size)) - size);
	return chunk;
}

/* The parameters must include "size", and the arguments pass "room" in its place. */
#define WRAP(name, parameters, arguments, owner)                                                   \
	extern void *__real_##name parameters;                                                         \
	extern void *__wrap_##name parameters;                                                         \
	void *__wrap_##name parameters                                                                 \
	{                                                                                              \
		MemoryContext home = owner;                                                                \
		Size room = padded(home, size);                                                            \
                                                                                                   \
		return fence(__real_##name arguments, home, size);                                         \
	}

WRAP(palloc, (Size size), (room), CurrentMemoryContext)
WRAP(palloc0, (Size size), (room), CurrentMemoryContext)
WRAP(palloc_extended, (Size size, int flags), (room, flags), CurrentMemoryContext)
WRAP(repalloc, (void *chunk, Size size), (chunk, room), GetMemoryChunkContext(chunk))
WRAP(repalloc_huge, (void *chunk, Size size), (chunk, room), GetMemoryChunkContext(chunk))
WRAP(MemoryContextAlloc, (MemoryContext context, Size size), (context, room), context)
WRAP(MemoryContextAllocZero, (MemoryContext context, Size size), (context, room), context)
WRAP(MemoryContextAllocHuge, (MemoryContext context, Size size), (context, room), context)
WRAP(MemoryContextAllocExtended, (MemoryContext context, Size size, int flags),
	 (context, room, flags), context)

extern Size __real_GetMemoryChunkSpace(void *chunk);
extern Size __wrap_GetMemoryChunkSpace(void *chunk);

/* The padding must not count toward work_mem, or a few rows would fill it. */
Size
__wrap_GetMemoryChunkSpace(void *chunk)
{
	Size space = __real_GetMemoryChunkSpace(chunk);
	Size room = ALLOCSET_SEPARATE_THRESHOLD + 1;
	const char *end = space > room ? __asan_region_is_poisoned(chunk, room) : NULL;

	return end != NULL ? MAXALIGN(end - (const char *) chunk) + MAXIMUM_ALIGNOF : space;
}
