/*
 * heap.c
 *	  Sorting of keyed nodes.
 */
#include "graph/heap.h"

#include <stdlib.h>

/* Edge lists are shorter than this, and arrive nearly sorted. */
#define INSERTION_SORT_LIMIT 128

static inline bool
precedes(const AbsEntry *a, const AbsEntry *b)
{
	return a->key < b->key || (a->key == b->key && a->id < b->id);
}

static int
compare_entries(const void *a, const void *b)
{
	return (int) precedes(b, a) - (int) precedes(a, b);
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

		for (; hole > 0 && precedes(&entry, &entries[hole - 1]); hole--)
			entries[hole] = entries[hole - 1];
		entries[hole] = entry;
	}
}
