/*
 * host.h
 *	  Gives the graph code PostgreSQL's memory and interrupts.
 */
#ifndef ABS_STORAGE_HOST_H
#define ABS_STORAGE_HOST_H

#include "base/host.h"

/* The graph code's host: memory from one context, and PostgreSQL's interrupts. */
typedef struct AbsMemoryHost
{
	AbsHost host;
	MemoryContext context;
} AbsMemoryHost;

/* A growing array of row pointers or node ids. */
typedef struct AbsItems
{
	void *items;
	size_t count;
	size_t capacity;
} AbsItems;

extern void abs_host_init(AbsMemoryHost *host, MemoryContext context);
extern void *abs_items_extend(AbsItems *items, AbsHost *host, size_t count, size_t size);

static inline void
abs_items_add_id(AbsItems *ids, AbsHost *host, AbsNodeId id)
{
	*(AbsNodeId *) abs_items_extend(ids, host, 1, sizeof(id)) = id;
}

/*
 * Tests set the rendezvous variable "abs_pause_hook" to a function of this type,
 * to stop a backend where a race could begin.
 */
typedef void (*AbsPauseHook)(const char *point);
extern void abs_pause_point(const char *point);

#endif
