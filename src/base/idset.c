/*
 * idset.c
 *	  A set of node ids whose size follows its contents, not the graph.
 */
#include "base/idset.h"

#define MIN_CELLS 512

void
abs_idset_clear(AbsIdSet *set)
{
	if (set->count > 0)
		memset(set->cells, 0xFF, (set->mask + 1) * sizeof(AbsNodeId));
	set->count = 0;
}

void
abs_idset_grow(AbsIdSet *set, AbsHost *host, size_t count)
{
	AbsIdSet old = *set;
	size_t cells = MIN_CELLS;

	while (4 * count >= cells - 1)
		cells *= 2;
	set->cells = abs_alloc(host, cells, sizeof(AbsNodeId));
	memset(set->cells, 0xFF, cells * sizeof(AbsNodeId));
	set->mask = cells - 1;
	set->count = 0;

	if (old.cells == NULL)
		return;
	for (size_t i = 0; i <= old.mask; i++)
		abs_idset_add(set, old.cells[i]);
	host->release(old.cells);
}
