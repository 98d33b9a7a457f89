/*
 * scan.c
 *	  The access method's scan functions.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "scan/bare.h"
#include "scan/scan.h"

/* See keep_freed_memory(). */
#define WARM_BYTES ((Size) 2 * 1024 * 1024)

typedef struct Scan
{
	MemoryContext context; /* reset for each run */
	AbsRequest *request;   /* NULL if nobody steers */
	AbsBareScan *bare;	   /* then this does; made when first needed */
	AbsRows *rows;
} Scan;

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
	Scan *scan = palloc0(sizeof(Scan));

	keep_freed_memory();
	scan->context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph scan", ALLOCSET_START_SMALL_SIZES);
	desc->opaque = scan;
	desc->xs_orderbyvals = palloc0(Max(orderby_count, 1) * sizeof(Datum));
	desc->xs_orderbynulls = palloc0(Max(orderby_count, 1) * sizeof(bool));
	return desc;
}

void
abs_rescan(IndexScanDesc desc, ScanKey keys, int key_count, ScanKey orderbys, int orderby_count)
{
	Scan *scan = desc->opaque;

	MemoryContextReset(scan->context);
	scan->rows = NULL;
	if (orderbys != NULL && desc->numberOfOrderBys > 0)
		memmove(desc->orderByData, orderbys, desc->numberOfOrderBys * sizeof(ScanKeyData));
}

void
abs_end_scan(IndexScanDesc desc)
{
	Scan *scan = desc->opaque;

	if (scan->bare != NULL)
		abs_bare_end(scan->bare);
	MemoryContextDelete(scan->context);
	pfree(scan);
}

void
abs_scan_steer(IndexScanDesc desc, AbsRequest *request)
{
	((Scan *) desc->opaque)->request = request;
}

AbsRows *
abs_scan_rows(IndexScanDesc desc)
{
	return ((Scan *) desc->opaque)->rows;
}

AbsRows *
abs_scan_start(IndexScanDesc desc)
{
	Scan *scan = desc->opaque;

	if (scan->request == NULL && scan->bare == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(scan));

		scan->bare = abs_bare_begin(desc);
		MemoryContextSwitchTo(caller);
	}
	if (scan->rows == NULL)
		scan->rows = scan->request != NULL ? abs_rows_begin(desc, scan->request, scan->context)
										   : abs_bare_start(scan->bare, scan->context);
	return scan->rows;
}

bool
abs_get_tuple(IndexScanDesc desc, ScanDirection direction)
{
	Scan *scan = desc->opaque;
	AbsRows *rows = abs_scan_start(desc);
	AbsBounds distance = abs_exact_bounds(0, true);
	bool found = scan->request != NULL ? abs_rows_next(rows, &desc->xs_heaptid)
									   : abs_bare_next(scan->bare, &desc->xs_heaptid, &distance);

	desc->xs_recheck = false;
	desc->xs_recheckorderby = false;
	desc->xs_orderbyvals[0] = Float8GetDatum(distance.low);
	desc->xs_orderbynulls[0] = distance.isnull;
	return found;
}
