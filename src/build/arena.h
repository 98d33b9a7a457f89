/*
 * arena.h
 *	  The memory that holds a part, shared if there are workers.
 */
#ifndef ABS_ARENA_H
#define ABS_ARENA_H

#include "build/state.h"

extern size_t abs_arena_size(const AbsBuild *build, uint32 capacity);

/* The leader creates the arena, and a worker attaches to it.  Both free it. */
extern void abs_arena_create(AbsBuild *build);
extern void abs_arena_attach(AbsBuild *build);
extern void abs_arena_free(AbsBuild *build);

/* Points build->graph at the part that is loaded. */
extern void abs_arena_open_graph(AbsBuild *build);

static inline AbsCode *
abs_arena_code(const AbsBuild *build, uint32 place)
{
	return (AbsCode *) (build->graph_block + place * build->index->layout.code.size);
}

static inline AbsRecord *
abs_node_record(const AbsBuild *build, AbsNodeId node)
{
	return &build->records[build->source[node]];
}

static inline bool
abs_node_is_home(const AbsBuild *build, AbsNodeId node)
{
	return build->source[node] < build->shared->homes;
}

#endif
