/*
 * collector.c
 *	  Collects a filter's matches from the plan of a bitmap.
 *
 * A bitmap is made all at once, however large it turns out.  So where the plan is one
 * scan of an index that can give row pointers singly, they are pulled from that
 * instead, under the plan's own keys.  The matches need only include every row that
 * passes: the index scan tests each row that it fetches.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "access/genam.h"
#include "access/htup_details.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "compat.h"
#include "executor/collector.h"

static void
start_pulling(AbsCollector *collector)
{
	BitmapIndexScanState *node = (BitmapIndexScanState *) collector->bitmap;

	if (collector->scan == NULL)
		collector->scan = abs_index_beginscan(collector->table, node->biss_RelationDesc,
											  node->ss.ps.state->es_snapshot,
											  &node->biss_Instrument, node->biss_NumScanKeys, 0);
	index_rescan(collector->scan, node->biss_ScanKeys, node->biss_NumScanKeys, NULL, 0);
}

static void
pull_matches(AbsCollector *collector, double limit)
{
	AbsMatches *matches = &collector->matches;
	Instrumentation *instrument = collector->bitmap->instrument;
	double before = matches->found;

	if (instrument != NULL)
		InstrStartNode(instrument);
	while (matches->state == ABS_MATCHES_PARTIAL && matches->found < limit)
	{
		ItemPointer row = index_getnext_tid(collector->scan, ForwardScanDirection);

		CHECK_FOR_INTERRUPTS();
		if (row != NULL)
			abs_matches_add(matches, ItemPointerGetBlockNumber(row),
							ItemPointerGetOffsetNumber(row));
		else
			abs_matches_finish(matches);
	}
	if (instrument != NULL)
		InstrStopNode(instrument, matches->found - before);
}

static void
read_bitmap(AbsCollector *collector)
{
	AbsMatches *matches = &collector->matches;
	TIDBitmap *bitmap = (TIDBitmap *) MultiExecProcNode(collector->bitmap);
	AbsBitmapIterator *iterator = abs_bitmap_begin(bitmap);
	OffsetNumber offsets[MaxHeapTuplesPerPage];
	BlockNumber block;
	int count;

	while (abs_bitmap_next(iterator, &block, offsets, &count))
	{
		CHECK_FOR_INTERRUPTS();
		if (count < 0)
			abs_matches_add(matches, block, InvalidOffsetNumber);
		for (int i = 0; i < count; i++)
			abs_matches_add(matches, block, offsets[i]);
	}
	abs_bitmap_end(iterator);
	tbm_free(bitmap);
	abs_matches_finish(matches);
}

static void
collect(AbsMatches *matches, double limit)
{
	AbsCollector *collector = (AbsCollector *) matches;
	MemoryContext caller = MemoryContextSwitchTo(collector->bitmap->state->es_query_cxt);

	/* A rescan also evaluates the keys. */
	if (!collector->started)
	{
		ExecReScan(collector->bitmap);
		if (matches->can_pause)
			start_pulling(collector);
		collector->started = true;
	}
	if (matches->can_pause)
		pull_matches(collector, limit);
	else
		read_bitmap(collector);
	MemoryContextSwitchTo(caller);
}

void
abs_collector_init(AbsCollector *collector, PlanState *bitmap, Relation table)
{
	const BitmapIndexScanState *node = (const BitmapIndexScanState *) bitmap;

	*collector = (AbsCollector){.bitmap = bitmap, .table = table};
	collector->matches.collect = collect;
	collector->matches.can_pause = IsA(bitmap, BitmapIndexScanState) &&
								   node->biss_RelationDesc->rd_indam->amgettuple != NULL &&
								   node->biss_NumArrayKeys == 0;
	collector->matches.context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph matches", ALLOCSET_DEFAULT_SIZES);
}

void
abs_collector_reset(AbsCollector *collector)
{
	abs_matches_reset(&collector->matches);
	MemoryContextReset(collector->matches.context);
	collector->started = false;
}

void
abs_collector_end(AbsCollector *collector)
{
	if (collector->scan != NULL)
		index_endscan(collector->scan);
}
