/*
 * order.c
 *	  Puts a graph's nodes in a sequence in which neighbours are close.
 *
 * The sequence gives the order of the pages, and the ring through all nodes.
 */
#include "builder/order.h"

#define UNPLACED ABS_NO_NODE

static void
place_after(AbsNodeId *next, AbsNodeId previous, AbsNodeId id)
{
	next[id] = next[previous];
	next[previous] = id;
}

/* Places all that "root" reaches after it, depth first, nearest first. */
static void
walk_from(AbsMemGraph *graph, int layer, AbsNodeId root, AbsNodeId *next, AbsNodeId *stack)
{
	AbsNodeId last = root;
	size_t depth = 0;

	stack[depth++] = root;
	while (depth > 0)
	{
		const AbsMemList *list = abs_mem_list(graph, layer, stack[depth - 1]);
		int degree = abs_mem_degree(list);
		int i = 0;

		graph->store.host->poll();
		while (i < degree && next[list->ids[i]] != UNPLACED)
			i++;
		if (i == degree)
		{
			depth--;
			continue;
		}
		place_after(next, last, list->ids[i]);
		last = stack[depth++] = list->ids[i];
	}
}

void
abs_mem_order(AbsMemGraph *graph, int layer, AbsNodeId *order)
{
	uint32_t count = graph->layer_count[layer];
	AbsNodeId *next = abs_alloc(graph->store.host, count, sizeof(AbsNodeId));

	memset(next, 0xFF, count * sizeof(AbsNodeId));
	next[0] = 0;
	walk_from(graph, layer, 0, next, order);

	/* A node that no edge leads to follows its nearest neighbour, so that the ring is one. */
	for (AbsNodeId id = 1; id < count; id++)
	{
		graph->store.host->poll();
		if (next[id] != UNPLACED)
			continue;

		const AbsMemList *list = abs_mem_list(graph, layer, id);
		AbsNodeId previous = id - 1;

		for (int i = abs_mem_degree(list); i-- > 0;)
		{
			if (next[list->ids[i]] != UNPLACED)
				previous = list->ids[i];
		}
		place_after(next, previous, id);
		walk_from(graph, layer, id, next, order);
	}

	order[0] = 0;
	for (uint32_t i = 1; i < count; i++)
	{
		graph->store.host->poll();
		order[i] = next[order[i - 1]];
	}
	graph->store.host->release(next);
}
