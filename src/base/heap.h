/*
 * heap.h
 *	  A growing array of keyed nodes that can serve as a binary min-heap.
 */
#ifndef ABS_HEAP_H
#define ABS_HEAP_H

#include "base/host.h"

#include <math.h>

typedef struct AbsEntry
{
	double key;
	AbsNodeId id;
	uint32_t tag; /* the caller's own */
} AbsEntry;

typedef struct AbsHeap
{
	AbsEntry *entries;
	size_t count;
	size_t capacity;
} AbsHeap;

/* Makes room for "extra" more entries.  Nothing else here allocates. */
static inline void
abs_heap_reserve(AbsHeap *heap, AbsHost *host, size_t extra)
{
	if (heap->count + extra > heap->capacity)
	{
		size_t capacity = ABS_MAX(heap->count + extra, 2 * heap->capacity);

		heap->entries = abs_resize(host, heap->entries, capacity, sizeof(AbsEntry));
		heap->capacity = capacity;
	}
}

static inline void
abs_heap_push(AbsHeap *heap, AbsEntry entry)
{
	AbsEntry *entries = heap->entries;
	size_t hole = heap->count++;

	for (; hole > 0 && entry.key < entries[(hole - 1) / 2].key; hole = (hole - 1) / 2)
		entries[hole] = entries[(hole - 1) / 2];
	entries[hole] = entry;
}

static inline void
abs_heap_replace_top(AbsHeap *heap, AbsEntry entry)
{
	AbsEntry *entries = heap->entries;
	size_t count = heap->count;
	size_t hole = 0;

	for (size_t child = 1; child < count; child = 2 * hole + 1)
	{
		child += entries[child + (child + 1 < count)].key < entries[child].key;
		if (!(entries[child].key < entry.key))
			break;
		entries[hole] = entries[child];
		hole = child;
	}
	entries[hole] = entry;
}

static inline AbsEntry
abs_heap_pop(AbsHeap *heap)
{
	AbsEntry top = heap->entries[0];

	heap->count--;
	abs_heap_replace_top(heap, heap->entries[heap->count]);
	return top;
}

/* The "size" smallest keys offered so far.  The heap holds them negated. */
typedef struct AbsBest
{
	AbsHeap heap;
	size_t size;
	double worst; /* the size-th smallest key; infinite while there are fewer */
} AbsBest;

static inline void
abs_best_reset(AbsBest *best, size_t size)
{
	best->heap.count = 0;
	best->size = size;
	best->worst = INFINITY;
}

static inline void
abs_best_offer(AbsBest *best, AbsHost *host, double key, AbsNodeId id)
{
	AbsEntry entry = {.key = -key, .id = id};

	if (best->heap.count < best->size)
	{
		abs_heap_reserve(&best->heap, host, 1);
		abs_heap_push(&best->heap, entry);
		if (best->heap.count < best->size)
			return;
	}
	else if (best->size > 0 && key < best->worst)
		abs_heap_replace_top(&best->heap, entry);
	else
		return;
	best->worst = -best->heap.entries[0].key;
}

/* The order of the functions below: by key, then by id, then by tag. */
static inline bool
abs_entry_precedes(const AbsEntry *a, const AbsEntry *b)
{
	/* Ties are rare, so this is the one branch that the processor can foresee. */
	if (__builtin_expect(a->key == b->key, 0))
		return a->id < b->id || (a->id == b->id && a->tag < b->tag);
	return a->key < b->key;
}

extern void abs_sort_entries(AbsEntry *entries, size_t count);

/* Puts the entry of that rank in its sorted place, with the lesser ones before it. */
extern void abs_select_entry(AbsEntry *entries, size_t count, size_t rank);

/* Makes a heap of entries in any order. */
extern void abs_heap_build(AbsHeap *heap);

#endif
