/*
 * arena.c
 *	  The memory that holds a part, shared if there are workers.
 */
#include "postgres.h"

#include "storage/shmem.h"
#include "utils/memutils.h"

#include "build/arena.h"
#include "build/segment.h"

/* The graph's block has room for one code more, into which the last read falls. */
size_t
abs_arena_size(const AbsBuild *build, uint32 capacity)
{
	const AbsLayout *layout = &build->index->layout;

	return add_size(mul_size(capacity, sizeof(AbsRecord) + sizeof(uint32) + sizeof(AbsNodeId)),
					abs_mem_size(&layout->params, &layout->code, capacity + 1));
}

static void
lay_out(AbsBuild *build, char *arena)
{
	uint32 capacity = build->shared->capacity;

	build->arena = arena;
	build->records = (AbsRecord *) arena;
	build->source = (uint32 *) (build->records + capacity);
	build->sequence = build->source + capacity;
	build->graph_block = (char *) (build->sequence + capacity);
}

void
abs_arena_create(AbsBuild *build)
{
	size_t size = abs_arena_size(build, build->shared->capacity);

	if (build->workers > 0)
		build->arena_segment = abs_segment_try(build, size);
	if (build->arena_segment == NULL)
		lay_out(build, MemoryContextAllocHuge(CurrentMemoryContext, size));
	else
	{
		build->shared->arena = dsm_segment_handle(build->arena_segment);
		lay_out(build, dsm_segment_address(build->arena_segment));
	}
}

void
abs_arena_attach(AbsBuild *build)
{
	build->arena_segment = abs_segment_attach(build->shared->arena);
	lay_out(build, dsm_segment_address(build->arena_segment));
}

void
abs_arena_open_graph(AbsBuild *build)
{
	AbsIndex *index = build->index;

	abs_mem_attach(&build->graph, abs_index_host(index), &index->codec, &index->layout.params,
				   build->graph_block, build->shared->homes + build->shared->guests);
}

void
abs_arena_free(AbsBuild *build)
{
	if (build->arena_segment != NULL)
		dsm_detach(build->arena_segment);
	else
		pfree(build->arena);
	build->arena_segment = NULL;
	build->arena = NULL;
}
