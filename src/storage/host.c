/*
 * host.c
 *	  Gives the graph code PostgreSQL's memory and interrupts.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "compat.h"
#include "storage/host.h"

static void *
resize(AbsHost *host, void *block, size_t bytes)
{
	if (block != NULL)
		return repalloc_huge(block, bytes);
	return MemoryContextAllocHuge(((AbsMemoryHost *) host)->context, bytes);
}

static void
poll_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
	if (VacuumCostActive)
		abs_vacuum_delay_point();
}

static void
wait_briefly(void)
{
	CHECK_FOR_INTERRUPTS();
	pg_usleep(50);
}

void
abs_host_init(AbsMemoryHost *host, MemoryContext context)
{
	host->host = (AbsHost){
		.resize = resize, .release = pfree, .poll = poll_interrupts, .wait = wait_briefly};
	host->context = context;
}

/* Adds "count" items of "size" bytes, and returns the first for the caller to fill. */
void *
abs_items_extend(AbsItems *items, AbsHost *host, size_t count, size_t size)
{
	size_t first = items->count;

	if (first + count > items->capacity || items->items == NULL)
	{
		items->capacity = Max(first + count, 2 * items->capacity);
		items->items = abs_resize(host, items->items, items->capacity, size);
	}
	items->count += count;
	return (char *) items->items + first * size;
}

void
abs_pause_point(const char *point)
{
	static AbsPauseHook *hook = NULL;

	if (hook == NULL)
		hook = (AbsPauseHook *) find_rendezvous_variable("abs_pause_hook");
	if (*hook != NULL)
		(*hook)(point);
}
