/*
 * arena.c
 *	  The memory that holds a part, shared if there are workers.
 *
 * It is two blocks, because a shared one cannot grow.  That of the records must
 * exist before the scan, when their number is a guess; that of the graph can wait
 * until they have been counted.
 */
#include "postgres.h"

#include "storage/shmem.h"

#include "build/arena.h"
#include "build/segment.h"

/* There is room for one code more, into which the last read falls. */
static size_t
records_size(const AbsBuild *build, uint32 capacity)
{
	size_t code_size = build->index->layout.code.size;

	return add_size(mul_size(capacity, sizeof(AbsRecord) + code_size), code_size);
}

static size_t
graph_size(const AbsBuild *build, uint32 nodes)
{
	const AbsLayout *layout = &build->index->layout;

	return add_size(mul_size(nodes, sizeof(uint32) + sizeof(AbsNodeId)),
					abs_mem_size(&layout->params, &layout->code, nodes));
}

size_t
abs_arena_size(const AbsBuild *build, uint32 capacity)
{
	return add_size(records_size(build, capacity), graph_size(build, capacity));
}

static void
use_record_block(AbsBuild *build, AbsBlock block)
{
	build->record_block = block;
	build->records = (AbsRecord *) block.start;
	build->codes = (char *) (build->records + build->shared->capacity);
}

void
abs_arena_create(AbsBuild *build, uint32 capacity)
{
	AbsBuildShared *shared = build->shared;

	abs_arena_free(build);
	shared->capacity = capacity;
	use_record_block(build,
					 abs_block_create(build, records_size(build, capacity), &shared->record_block));
}

void
abs_arena_add_graph(AbsBuild *build, uint32 nodes)
{
	build->graph_block =
		abs_block_create(build, graph_size(build, nodes), &build->shared->graph_block);
}

void
abs_arena_open_graph(AbsBuild *build)
{
	AbsIndex *index = build->index;
	uint32 nodes = build->shared->homes + build->shared->guests;

	build->source = (uint32 *) build->graph_block.start;
	build->sequence = build->source + nodes;
	abs_mem_attach(&build->graph, abs_index_host(index), index->codec, &index->layout.params,
				   build->codes, build->sequence + nodes, nodes);
}

void
abs_arena_attach(AbsBuild *build, AbsArenaUse use)
{
	if (use != ABS_ARENA_UNUSED)
		use_record_block(build, abs_block_attach(build->shared->record_block));
	if (use == ABS_ARENA_GRAPH)
	{
		build->graph_block = abs_block_attach(build->shared->graph_block);
		abs_arena_open_graph(build);
	}
}

void
abs_arena_free(AbsBuild *build)
{
	abs_block_free(&build->record_block);
	abs_block_free(&build->graph_block);
}
