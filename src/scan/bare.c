/*
 * bare.c
 *	  A scan that nobody steers, which gives every row in exact order.
 *
 * It cannot know when it may stop early, so it is its own consumer: it asks for exact
 * batches, fetches and measures each row, and ranks the row pointers.
 *
 * The executor would do this for a scan that sets xs_recheckorderby, but a row that
 * has waited in its queue comes back without its ctid.  That breaks FOR UPDATE, and
 * any query that reads the column.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"

#include "scan/bare.h"
#include "scan/ranker.h"

#define FIRST_BATCH 16

struct AbsBareScan
{
	AbsGauge *gauge;
	TupleTableSlot *pointer_slot;
	AbsScan scan;
	AbsRanker *ranker;

	AbsRows *rows;
	bool reading; /* a batch */
	int64 taken;
};

AbsBareScan *
abs_bare_begin(AbsGauge *gauge)
{
	AbsBareScan *bare = palloc(sizeof(AbsBareScan));
	TupleDesc pointer = CreateTemplateTupleDesc(1);

	TupleDescInitEntry(pointer, 1, NULL, TIDOID, -1, 0);
	*bare = (AbsBareScan){
		.gauge = gauge,
		.pointer_slot = MakeSingleTupleTableSlot(pointer, &TTSOpsVirtual),
		.scan.request = {.settings = {.search = ABS_SEARCH_EXACT,
									  .target_recall = ABS_OPTION_UNSET},
						 .rows = FIRST_BATCH,
						 .radius = INFINITY},
		.ranker = abs_ranker_create(
			&(AbsRowType){.descriptor = pointer, .index = gauge->desc->indexRelation}),
	};
	return bare;
}

void
abs_bare_end(AbsBareScan *bare)
{
	abs_ranker_end(bare->ranker);
	ExecDropSingleTupleTableSlot(bare->pointer_slot);
	pfree(bare);
}

/* Returns true if it pauses for a row that is ready. */
static bool
read_batch(AbsBareScan *bare)
{
	TupleTableSlot *slot = bare->pointer_slot;
	ItemPointerData row;

	while (abs_rows_next(bare->rows, &row))
	{
		AbsBounds distance;

		if (!abs_rows_fetch(bare->rows, &distance))
			continue;
		abs_check_bounds(bare->gauge->desc->indexRelation, distance, abs_rows_accept(bare->rows));
		ExecClearTuple(slot);
		slot->tts_values[0] = PointerGetDatum(&row);
		slot->tts_isnull[0] = false;

		/* Only damage can make a row of an exact search late. */
		AbsRank rank = abs_ranker_add(bare->ranker, ExecStoreVirtualTuple(slot), distance, true);

		if (rank == ABS_RANK_READY)
			return true;
		bare->taken += rank == ABS_RANK_LATE;
	}
	bare->reading = false;
	return false;
}

AbsRows *
abs_bare_start(AbsBareScan *bare, MemoryContext context)
{
	abs_ranker_reset(bare->ranker, (AbsTaking){.rows = PG_INT64_MAX});
	bare->rows = abs_rows_begin(bare->gauge, &bare->scan, context);
	bare->taken = 0;
	bare->reading = true;
	return bare->rows;
}

bool
abs_bare_next(AbsBareScan *bare, ItemPointer row, AbsBounds *distance)
{
	bool shrunk;
	bool isnull;

	while (!(bare->reading && read_batch(bare)) && abs_rows_need_batch(bare->rows, bare->taken))
		bare->reading = true;
	if (abs_ranker_take(bare->ranker, false) == ABS_RANK_NONE)
		return false;
	bare->taken++;
	*distance = abs_ranker_distance(bare->ranker);
	*row = *(ItemPointer) DatumGetPointer(
		slot_getattr(abs_ranker_row(bare->ranker, &shrunk), 1, &isnull));
	return true;
}
