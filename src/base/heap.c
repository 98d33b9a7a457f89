/*
 * heap.c
 *	  Sorting and selection of keyed nodes.
 */
#include "base/heap.h"

#include "base/random.h"

#include <stdlib.h>

/* Lists of candidates are shorter than this, and arrive nearly sorted. */
#define INSERTION_SORT_LIMIT 256

static int
compare_entries(const void *a, const void *b)
{
	return (int) abs_entry_precedes(b, a) - (int) abs_entry_precedes(a, b);
}

void
abs_sort_entries(AbsEntry *entries, size_t count)
{
	if (count > INSERTION_SORT_LIMIT)
	{
		qsort(entries, count, sizeof(AbsEntry), compare_entries);
		return;
	}
	for (size_t i = 1; i < count; i++)
	{
		AbsEntry entry = entries[i];
		size_t hole = i;

		for (; hole > 0 && abs_entry_precedes(&entry, &entries[hole - 1]); hole--)
			entries[hole] = entries[hole - 1];
		entries[hole] = entry;
	}
}

static inline void
swap_entries(AbsEntry *a, AbsEntry *b)
{
	AbsEntry first = *a;

	*a = *b;
	*b = first;
}

void
abs_select_entry(AbsEntry *entries, size_t count, size_t rank)
{
	uint64_t random = count;
	size_t low = 0;

	while (count - low > 1)
	{
		size_t split = low;

		swap_entries(&entries[low + abs_random(&random) % (count - low)], &entries[count - 1]);

		AbsEntry pivot = entries[count - 1];

		for (size_t i = low; i < count - 1; i++)
		{
			bool before = abs_entry_precedes(&entries[i], &pivot);

			swap_entries(&entries[i], &entries[split]);
			split += before;
		}
		swap_entries(&entries[split], &entries[count - 1]);
		if (split == rank)
			return;
		if (split < rank)
			low = split + 1;
		else
			count = split;
	}
}

void
abs_heap_build(AbsHeap *heap)
{
	size_t count = heap->count;

	for (heap->count = 0; heap->count < count;)
		abs_heap_push(heap, heap->entries[heap->count]);
}
