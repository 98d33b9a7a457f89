/*
 * collector.c
 *	  Collects a filter's matches from the plan of a bitmap, or of a loop around one.
 *
 * A bitmap is made all at once, however large it turns out.  So where the plan only
 * ANDs or ORs indexes that can give row pointers singly, they are pulled from those
 * instead, under the plan's own keys.
 *
 * The matches need only include every row that passes: the index scan tests each row
 * that it fetches.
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

/* A rescan also evaluates the keys. */
static void
start_arm(AbsCollector *collector)
{
	BitmapIndexScanState *node = (BitmapIndexScanState *) collector->arms[collector->arm];
	IndexScanDesc *scan = &collector->scans[collector->arm];

	ExecReScan(&node->ss.ps);
	if (*scan == NULL)
		*scan = abs_index_beginscan(collector->table, node->biss_RelationDesc,
									node->ss.ps.state->es_snapshot, &node->biss_Instrument,
									node->biss_NumScanKeys, 0);
	index_rescan(*scan, node->biss_ScanKeys, node->biss_NumScanKeys, NULL, 0);
}

/* Returns whether the arm has no more. */
static bool
pull_from_arm(AbsCollector *collector, AbsMatches *into, double limit)
{
	Instrumentation *instrument = collector->arms[collector->arm]->instrument;
	IndexScanDesc scan = collector->scans[collector->arm];
	double before = into->found;
	bool ended = false;

	if (instrument != NULL)
		InstrStartNode(instrument);
	while (!ended && into->state == ABS_MATCHES_PARTIAL && into->found < limit)
	{
		ItemPointer row = index_getnext_tid(scan, ForwardScanDirection);

		CHECK_FOR_INTERRUPTS();
		ended = row == NULL;
		if (!ended)
			abs_matches_add(into, ItemPointerGetBlockNumber(row), ItemPointerGetOffsetNumber(row));
	}
	if (instrument != NULL)
		InstrStopNode(instrument, into->found - before);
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
			further->state != ABS_MATCHES_TOO_MANY)
			return;
		if (narrows && further->state != ABS_MATCHES_TOO_MANY)
		{
			abs_matches_finish(matches);
			abs_matches_finish(further);
			abs_matches_intersect(matches, further);
			matches->state = ABS_MATCHES_PARTIAL;
		}
		if (further->rows != NULL)
			pfree(further->rows);
		abs_matches_reset(further);
		if (++collector->arm == collector->arm_count)
			break;
		start_arm(collector);
	}
	abs_matches_finish(matches);
}

/* Sets the parameters from the loop's next outer row, as the loop would.  False at its end. */
static bool
next_probe(AbsCollector *collector)
{
	PlanState *loop = &collector->loop->js.ps;
	TupleTableSlot *row = ExecProcNode(outerPlanState(loop));
	ListCell *cell;

	if (TupIsNull(row))
		return false;
	foreach (cell, ((NestLoop *) loop->plan)->nestParams)
	{
		const NestLoopParam *source = lfirst(cell);
		ParamExecData *param = &loop->state->es_param_exec_vals[source->paramno];

		param->value = slot_getattr(row, source->paramval->varattno, &param->isnull);
		collector->bitmap->chgParam = bms_add_member(collector->bitmap->chgParam, source->paramno);
	}
	start_arm(collector);
	collector->matches.probed++;
	return true;
}

/* A probe counts toward the limit too, since it may find nothing. */
static void
pull_through_loop(AbsCollector *collector, double limit)
{
	AbsMatches *matches = &collector->matches;
	Instrumentation *instrument = collector->loop->js.ps.instrument;
	double before = matches->found;

	if (instrument != NULL)
		InstrStartNode(instrument);
	while (matches->state == ABS_MATCHES_PARTIAL && Max(matches->found, matches->probed) < limit &&
		   matches->probed <= matches->most_probes)
	{
		if (collector->probing || next_probe(collector))
			collector->probing = !pull_from_arm(collector, matches, limit);
		else
			abs_matches_finish(matches);
	}
	if (instrument != NULL)
		InstrStopNode(instrument, Max(matches->found - before, 0));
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

	while (matches->state == ABS_MATCHES_PARTIAL &&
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

static void
collect(AbsMatches *matches, double limit)
{
	AbsCollector *collector = (AbsCollector *) matches;
	MemoryContext caller = MemoryContextSwitchTo(collector->bitmap->state->es_query_cxt);

	if (collector->loop != NULL)
	{
		if (!collector->started)
			ExecReScan(&collector->loop->js.ps);
		pull_through_loop(collector, limit);
	}
	else if (matches->can_pause)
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
	MemoryContextSwitchTo(caller);
}

static bool
can_pause(const PlanState *arm)
{
	const BitmapIndexScanState *node = (const BitmapIndexScanState *) arm;

	return IsA(arm, BitmapIndexScanState) &&
		   node->biss_RelationDesc->rd_indam->amgettuple != NULL && node->biss_NumArrayKeys == 0;
}

void
abs_collector_init(AbsCollector *collector, PlanState *source, Relation table,
				   const AbsMatches *planned)
{
	NestLoopState *loop = IsA(source, NestLoopState) ? (NestLoopState *) source : NULL;
	PlanState *bitmap = loop != NULL ? innerPlanState(loop) : source;

	*collector =
		(AbsCollector){.matches = *planned, .bitmap = bitmap, .table = table, .loop = loop};
	collector->arms = &collector->bitmap;
	collector->arm_count = 1;
	if (IsA(bitmap, BitmapAndState))
	{
		collector->arms = ((BitmapAndState *) bitmap)->bitmapplans;
		collector->arm_count = ((BitmapAndState *) bitmap)->nplans;
	}
	else if (IsA(bitmap, BitmapOrState))
	{
		collector->arms = ((BitmapOrState *) bitmap)->bitmapplans;
		collector->arm_count = ((BitmapOrState *) bitmap)->nplans;
	}
	collector->scans = palloc0(collector->arm_count * sizeof(IndexScanDesc));

	collector->matches.collect = collect;
	collector->matches.can_pause = true;
	for (int i = 0; i < collector->arm_count; i++)
		collector->matches.can_pause &= can_pause(collector->arms[i]);
	Assert(loop == NULL || collector->matches.can_pause);
	collector->matches.context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph matches", ALLOCSET_DEFAULT_SIZES);
	collector->further = collector->matches;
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
	for (int i = 0; i < collector->arm_count; i++)
	{
		if (collector->scans[i] != NULL)
			index_endscan(collector->scans[i]);
	}
}
