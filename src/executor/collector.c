/*
 * collector.c
 *	  Collects a filter's matches for the driver, from the plan of a bitmap or a loop around one.
 *
 * A bitmap is made all at once, however large it turns out.  So where the plan only
 * ANDs or ORs indexes that can give row pointers singly, they are pulled from those
 * instead, under the plan's own keys.
 *
 * The matches need only include every row that passes: the index scan tests each row
 * that it fetches.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "compat.h"
#include "executor/collector.h"
#include "executor/internals.h"

static void
start_arm(AbsCollector *collector)
{
	IndexScanDesc *scan = &collector->scans[collector->arm];

	*scan = abs_node_restart(list_nth(collector->arms, collector->arm), collector->table, *scan);
}

/* Returns whether the arm has no more. */
static bool
pull_from_arm(AbsCollector *collector, AbsMatches *into, double limit)
{
	Instrumentation *instrument =
		((PlanState *) list_nth(collector->arms, collector->arm))->instrument;
	IndexScanDesc scan = collector->scans[collector->arm];
	double before = into->total.found;
	bool ended = false;

	if (instrument != NULL)
		InstrStartNode(instrument);
	while (!ended && into->total.state == ABS_MATCHES_PARTIAL && into->total.found < limit)
	{
		ItemPointer row = index_getnext_tid(scan, ForwardScanDirection);

		CHECK_FOR_INTERRUPTS();
		ended = row == NULL;
		if (!ended)
			abs_matches_add(into, ItemPointerGetBlockNumber(row), ItemPointerGetOffsetNumber(row));
	}
	if (instrument != NULL)
		InstrStopNode(instrument, into->total.found - before);
	return ended;
}

/* Under AND, a later arm that overflows is left out. */
static void
pull_matches(AbsCollector *collector, double limit)
{
	AbsMatches *matches = &collector->matches;
	AbsMatches *further = &collector->further;

	for (;;)
	{
		bool narrows = collector->arm > 0 && IsA(collector->bitmap, BitmapAndState);

		if (!pull_from_arm(collector, narrows ? further : matches, limit) &&
			further->total.state != ABS_MATCHES_TOO_MANY)
			return;
		if (narrows && further->total.state != ABS_MATCHES_TOO_MANY)
		{
			abs_matches_finish(matches);
			abs_matches_finish(further);
			abs_matches_intersect(matches, further);
			matches->total.state = ABS_MATCHES_PARTIAL;
		}
		if (further->rows != NULL)
			pfree(further->rows);
		abs_matches_reset(further);
		if (++collector->arm == list_length(collector->arms))
			break;
		start_arm(collector);
	}
	abs_matches_finish(matches);
}

/* Returns false at the end of the loop's outer rows. */
static bool
next_probe(AbsCollector *collector)
{
	TupleTableSlot *row = ExecProcNode(outerPlanState(collector->loop));

	if (TupIsNull(row))
		return false;
	abs_node_set_params(collector->loop, row);
	start_arm(collector);
	collector->matches.total.probed++;
	return true;
}

/* A probe counts toward the limit too, since it may find nothing. */
static void
pull_through_loop(AbsCollector *collector, double limit, double probes)
{
	AbsMatches *matches = &collector->matches;
	Instrumentation *instrument = collector->loop->instrument;
	double before = matches->total.found;

	if (instrument != NULL)
		InstrStartNode(instrument);
	while (matches->total.state == ABS_MATCHES_PARTIAL &&
		   Max(matches->total.found, matches->total.probed) < limit &&
		   matches->total.probed <= probes)
	{
		if (collector->probing || next_probe(collector))
			collector->probing = !pull_from_arm(collector, matches, limit);
		else
			abs_matches_finish(matches);
	}
	if (instrument != NULL)
		InstrStopNode(instrument, Max(matches->total.found - before, 0));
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

	while (matches->total.state == ABS_MATCHES_PARTIAL &&
		   abs_bitmap_next(iterator, &block, offsets, &count))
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

void
abs_collect(AbsCollector *collector, double limit, double probes)
{
	if (collector->loop != NULL)
	{
		if (!collector->started)
			ExecReScan(collector->loop);
		pull_through_loop(collector, limit, probes);
	}
	else if (collector->can_pause)
	{
		if (!collector->started)
			start_arm(collector);
		pull_matches(collector, limit);
	}
	else
	{
		ExecReScan(collector->bitmap);
		read_bitmap(collector);
	}
	collector->started = true;
}

void
abs_collector_init(AbsCollector *collector, PlanState *plan, Relation table, double rows_per_block)
{
	PlanState *loop = plan != NULL && IsA(plan, NestLoopState) ? plan : NULL;
	AbsMatches none = {.context = AllocSetContextCreate(CurrentMemoryContext, "absgraph matches",
														ALLOCSET_DEFAULT_SIZES),
					   .rows_per_block = rows_per_block};
	ListCell *cell;

	*collector = (AbsCollector){.matches = none,
								.further = none,
								.bitmap = loop != NULL ? innerPlanState(loop) : plan,
								.table = table,
								.can_pause = true,
								.loop = loop};
	collector->arms = plan != NULL ? abs_node_arms(collector->bitmap) : NIL;
	collector->scans = palloc0(list_length(collector->arms) * sizeof(IndexScanDesc));
	foreach (cell, collector->arms)
		collector->can_pause &= abs_node_can_pause(lfirst(cell));
	Assert(loop == NULL || collector->can_pause);
}

void
abs_collector_reset(AbsCollector *collector)
{
	abs_matches_reset(&collector->matches);
	abs_matches_reset(&collector->further);
	MemoryContextReset(collector->matches.context);
	collector->started = false;
	collector->arm = 0;
	collector->probing = false;
}

void
abs_collector_end(AbsCollector *collector)
{
	for (int i = 0; i < list_length(collector->arms); i++)
	{
		if (collector->scans[i] != NULL)
			index_endscan(collector->scans[i]);
	}
}
