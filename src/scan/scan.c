/*
 * scan.c
 *	  The access method's scan functions.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "scan/bare.h"
#include "scan/counters.h"
#include "scan/scan.h"
#include "source/blocks.h"

/* See keep_freed_memory(). */
#define WARM_BYTES ((Size) 2 * 1024 * 1024)

typedef struct Opaque
{
	MemoryContext context; /* reset for each run */
	AbsScan *steered;	   /* NULL if nobody steers */
	AbsBareScan *bare;	   /* then this does; made when first needed */
	AbsRows *rows;
	AbsGauge gauge;
} Opaque;

/*
 * glibc hands free memory back to the kernel once it has 128 kB of it, and the next scan then
 * spends up to a third of its time on page faults.  It raises that threshold to twice the size
 * of any large block that is freed, as one sort would make it do.  Unlike mallopt(), this leaves
 * the threshold free to grow, and yields to an administrator's own setting.
 */
static void
keep_freed_memory(void)
{
#ifdef __GLIBC__
	static bool done = false;

	if (!done)
		pfree(palloc(WARM_BYTES));
	done = true;
#endif
}

IndexScanDesc
abs_begin_scan(Relation rel, int key_count, int orderby_count)
{
	IndexScanDesc desc = RelationGetIndexScan(rel, key_count, orderby_count);
	Opaque *own = palloc0(sizeof(Opaque));

	keep_freed_memory();
	own->context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph scan", ALLOCSET_START_SMALL_SIZES);
	own->gauge = (AbsGauge){.desc = desc, .context = CurrentMemoryContext};
	desc->opaque = own;
	if (orderby_count > 0)
		desc->orderByData->sk_func.fn_extra = NULL;
	desc->xs_orderbyvals = palloc0(Max(orderby_count, 1) * sizeof(Datum));
	desc->xs_orderbynulls = palloc0(Max(orderby_count, 1) * sizeof(bool));
	return desc;
}

/* Whoever steers a scan counts its runs, if they are a query's. */
static void
count_bare_run(IndexScanDesc desc)
{
	const Opaque *own = desc->opaque;

	if (own->rows != NULL && own->steered == NULL)
		abs_count_scan(desc->indexRelation, abs_rows_stats(own->rows), false);
}

void
abs_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orderbys, int orderby_count)
{
	Opaque *own = desc->opaque;

	count_bare_run(desc);
	MemoryContextReset(own->context);
	own->rows = NULL;
	if (orderbys == NULL || desc->numberOfOrderBys == 0)
		return;

	/* The operator stays the same, and whatever it has cached would otherwise leak. */
	void *cached = desc->orderByData->sk_func.fn_extra;

	memmove(desc->orderByData, orderbys, desc->numberOfOrderBys * sizeof(ScanKeyData));
	desc->orderByData->sk_func.fn_extra = cached;
}

void
abs_end_scan(IndexScanDesc desc)
{
	Opaque *own = desc->opaque;

	count_bare_run(desc);
	if (own->bare != NULL)
		abs_bare_end(own->bare);
	abs_gauge_end(&own->gauge);
	MemoryContextDelete(own->context);
	pfree(own);
}

void
abs_scan_steer(IndexScanDesc desc, AbsScan *scan)
{
	((Opaque *) desc->opaque)->steered = scan;
}

AbsRows *
abs_scan_rows(IndexScanDesc desc)
{
	Opaque *own = desc->opaque;

	if (own->steered == NULL && own->bare == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(own));

		own->bare = abs_bare_begin(&own->gauge);
		MemoryContextSwitchTo(caller);
	}
	if (own->rows == NULL)
		own->rows = own->steered != NULL ? abs_rows_begin(&own->gauge, own->steered, own->context)
										 : abs_bare_start(own->bare, own->context);
	return own->rows;
}

bool
abs_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	Opaque *own = desc->opaque;
	AbsRows *rows = abs_scan_rows(desc);
	AbsBounds distance = abs_exact_bounds(0, true);
	bool found = own->steered != NULL ? abs_rows_next(rows, &desc->xs_heaptid)
									  : abs_bare_next(own->bare, &desc->xs_heaptid, &distance);

	if (found)
		abs_row_pin(desc->xs_heapfetch, &desc->xs_heaptid);
	desc->xs_recheck = false;
	desc->xs_recheckorderby = false;
	desc->xs_orderbyvals[0] = Float8GetDatum(distance.low);
	desc->xs_orderbynulls[0] = distance.isnull;
	return found;
}
