/*
 * sieve.c
 *	  Tests many rows of a heap against an index scan's filter, a page at a time.
 *
 * That takes a fraction of the time in which the scan would fetch and reject them, since the rows
 * of the next pages are on their way from memory meanwhile.  A row is named as an index names it,
 * by the start of its HOT chain.  Those that pass are tested again when the scan fetches them.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "executor/sieve.h"
#include "source/blocks.h"
#include "storage/index.h"

/* Rows are prefetched so many at a time, and at least as far ahead. */
#define ROWS_AHEAD 16

struct AbsSieve
{
	ScanState *scan;
	Relation table;
	size_t bytes;	  /* of a tuple, that the filter was last seen to read */
	bool is_scanning; /* the whole table */
};

AbsSieve *
abs_sieve_create(PlanState *scan)
{
	Relation table = ((ScanState *) scan)->ss_currentRelation;

	if (scan->qual == NULL || table->rd_tableam != GetHeapamTableAmRoutine())
		return NULL;

	AbsSieve *sieve = palloc(sizeof(AbsSieve));

	*sieve = (AbsSieve){.scan = (ScanState *) scan, .table = table, .bytes = ABS_CACHE_LINE};
	return sieve;
}

/* Keeps the rows of the buffer that have a visible version, and gives those as tuples. */
static size_t
keep_visible(const AbsSieve *sieve, Buffer buffer, uint64 *rows, size_t count,
			 HeapTupleData *tuples)
{
	Snapshot snapshot = sieve->scan->ps.state->es_snapshot;
	Page page = BufferGetPage(buffer);
	size_t kept = 0;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	abs_test_for_old_snapshot(snapshot, sieve->table, page);

	/* A standby cannot trust the flag, and a serializable transaction must lock what it reads. */
	bool all_visible =
		PageIsAllVisible(page) && !snapshot->takenDuringRecovery && !IsolationIsSerializable();
	OffsetNumber last = Min(PageGetMaxOffsetNumber(page), MaxHeapTuplesPerPage);

	for (size_t i = 0; i < count && kept < MaxHeapTuplesPerPage; i++)
	{
		HeapTuple tuple = &tuples[kept];
		ItemPointerData row;

		abs_row_unpack(rows[i], &row);
		if (row.ip_posid < FirstOffsetNumber || row.ip_posid > last)
			continue;

		ItemId line = PageGetItemId(page, row.ip_posid);
		bool is_visible;

		if (all_visible && ItemIdIsNormal(line))
		{
			*tuple = (HeapTupleData){ItemIdGetLength(line), row, RelationGetRelid(sieve->table),
									 (HeapTupleHeader) PageGetItem(page, line)};
			is_visible = !HeapTupleIsHeapOnly(tuple);
		}
		else
			is_visible =
				heap_hot_search_buffer(&row, sieve->table, buffer, snapshot, tuple, NULL, true);
		rows[kept] = rows[i];
		kept += is_visible;
	}
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	return kept;
}

/* Keeps the rows of the buffer that pass.  Its pin holds their tuples in place. */
static size_t
sift_page(AbsSieve *sieve, Buffer buffer, uint64 *rows, size_t count)
{
	PlanState *node = &sieve->scan->ps;
	TupleTableSlot *slot = sieve->scan->ss_ScanTupleSlot;
	HeapTupleData tuples[MaxHeapTuplesPerPage];
	size_t visible = keep_visible(sieve, buffer, rows, count, tuples);
	size_t kept = 0;

	node->ps_ExprContext->ecxt_scantuple = slot;
	for (size_t i = 0; i < visible; i++)
	{
		ExecStoreBufferHeapTuple(&tuples[i], slot, buffer);
		rows[kept] = rows[i];
		kept += ExecQualAndReset(node->qual, node->ps_ExprContext);
		if (sieve->is_scanning)
			pgstat_count_heap_getnext(sieve->table);
	}
	if (visible > 0)
		sieve->bytes = tuples[visible - 1].t_data->t_hoff + ((HeapTupleTableSlot *) slot)->off;
	ExecClearTuple(slot);
	InstrCountFiltered1(node, (double) (visible - kept));
	return kept;
}

static Buffer
pin_block(const AbsSieve *sieve, BlockNumber block, BufferAccessStrategy strategy)
{
	CHECK_FOR_INTERRUPTS();

	Buffer buffer = abs_block_pin(sieve->table, block, strategy);

	heap_page_prune_opt(sieve->table, buffer);
	return buffer;
}

size_t
abs_sift_rows(void *context, uint64 *rows, size_t count)
{
	AbsSieve *sieve = context;
	size_t foreseen = 0;
	size_t kept = 0;

	for (size_t first = 0, end = 0; first < count; first = end)
	{
		while (end < count && rows[end] >> 16 == rows[first] >> 16)
			end++;
		for (; foreseen < Min(end + ROWS_AHEAD, count); foreseen += ROWS_AHEAD)
			abs_tuples_prefetch(sieve->table, rows + foreseen, Min(count - foreseen, ROWS_AHEAD),
								sieve->bytes);

		Buffer buffer = pin_block(sieve, (BlockNumber) (rows[first] >> 16), NULL);
		size_t passed = sift_page(sieve, buffer, rows + first, end - first);

		ReleaseBuffer(buffer);
		memmove(rows + kept, rows + first, passed * sizeof(uint64));
		kept += passed;
	}
	return kept;
}

/* The page is not pinned, so its line pointers may be anything. */
static void
prefetch_tuples(const AbsSieve *sieve, BlockNumber block)
{
	Page page = (Page) abs_block_guess(sieve->table, block);
	int last = page != NULL ? PageGetMaxOffsetNumber(page) : 0;

	for (int offset = FirstOffsetNumber; offset <= Min(last, MaxHeapTuplesPerPage); offset++)
		abs_prefetch(page + ItemIdGetOffset(PageGetItemId(page, offset)) % BLCKSZ, sieve->bytes);
}

/* As in a sequential scan, a large table passes through a ring, and the kernel reads ahead. */
void
abs_sift_table(AbsSieve *sieve, AbsMatches *matches)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(sieve->table);
	BufferAccessStrategy strategy =
		blocks > (BlockNumber) NBuffers / 4 ? GetAccessStrategy(BAS_BULKREAD) : NULL;
	uint64 rows[MaxHeapTuplesPerPage];

	pgstat_count_heap_scan(sieve->table);
	sieve->is_scanning = true;
	for (BlockNumber block = 0; block < blocks && matches->total.state == ABS_MATCHES_PARTIAL;
		 block++)
	{
		abs_block_expect(sieve->table, block + 3, ABS_CACHE_LINE);
		prefetch_tuples(sieve, block + 1);

		Buffer buffer = pin_block(sieve, block, strategy);

		/* No lock is needed to count the lines: a later one has no row that the scan can see. */
		size_t count = PageGetMaxOffsetNumber(BufferGetPage(buffer));

		count = Min(count, MaxHeapTuplesPerPage);
		for (size_t i = 0; i < count; i++)
			rows[i] = (uint64) block << 16 | (FirstOffsetNumber + i);
		count = sift_page(sieve, buffer, rows, count);
		ReleaseBuffer(buffer);
		for (size_t i = 0; i < count; i++)
			abs_matches_add(matches, block, (OffsetNumber) rows[i]);
	}
	sieve->is_scanning = false;
	if (strategy != NULL)
		FreeAccessStrategy(strategy);
	abs_matches_finish(matches);
}
