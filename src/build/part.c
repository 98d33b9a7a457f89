/*
 * part.c
 *	  Builds one part of an index in memory, and writes it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "build/arena.h"
#include "build/load.h"
#include "build/parallel.h"
#include "build/part.h"
#include "build/progress.h"
#include "build/records.h"
#include "build/slots.h"
#include "builder/builder.h"
#include "storage/meta.h"
#include "storage/ring.h"
#include "write/routing.h"

static void
link_part(AbsBuild *build)
{
	AbsPass pass = ABS_NO_PASS;

	for (;;)
	{
		pass = abs_mem_next_pass(&build->graph, pass, build->source, build->index->meta.seed);
		if (pass.step == ABS_STEP_NONE)
			break;
		abs_run_job(build, (AbsJob){ABS_JOB_STEP, pass.from, pass.to, pass.step, pass.layer});
	}
}

static void
write_part(AbsBuild *build, uint32 records, BufFile **parts)
{
	AbsIndex *index = build->index;
	const AbsBuildShared *shared = build->shared;
	uint32 per_group = index->layout.per_group;

	abs_part_assign_slots(build);
	abs_run_job(build,
				(AbsJob){.kind = ABS_JOB_WRITE, .to = (shared->homes + per_group - 1) / per_group});
	abs_run_job(build, (AbsJob){.kind = ABS_JOB_MERGE, .to = shared->guests});
	if (shared->homes == 0)
		return;
	abs_part_join_ring(build);
	if (abs_has_routing(index))
	{
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_PROMOTE, .to = build->graph.count});
		abs_run_job(build, (AbsJob){.kind = ABS_JOB_PROBE, .to = build->graph.count});
	}

	for (uint32 i = build->graph.count; i < records; i++)
	{
		const AbsRecord *record = &build->records[i];

		abs_row_add(index, build->records[record->id].id, &record->row, record->fingerprint);
	}
	for (uint32 i = 0; i < shared->homes; i++)
	{
		const AbsRecord *record = abs_node_record(build, build->sequence[i]);

		CHECK_FOR_INTERRUPTS();
		if (record->guest_in != ABS_NO_PART)
			abs_record_write(build, parts[record->guest_in], record,
							 abs_mem_code(&build->graph, build->sequence[i]));
	}
}

void
abs_part_build(AbsBuild *build, uint32 records, BufFile **parts)
{
	AbsIndex *index = build->index;
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph part", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	/* A handle of its own, so that all that the part allocates goes with it. */
	build->index = abs_index_open(index->rel);
	build->index->building = true;

	abs_part_find_duplicates(build, records);
	if (records > 0)
	{
		abs_build_report(ABS_PHASE_LINK, build->linked, build->link_total);
		abs_arena_open_graph(build);
		link_part(build);
		build->linked += records;
		abs_build_report(ABS_PHASE_WRITE, build->linked, build->link_total);
		write_part(build, records, parts);
	}
	abs_index_unpin(build->index);
	build->index = index;
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
