/*
 * arena.h
 *	  The memory that holds a part, shared if there are workers.
 */
#ifndef ABS_ARENA_H
#define ABS_ARENA_H

#include "build/state.h"

/* How much of the arena a worker needs. */
typedef enum AbsArenaUse
{
	ABS_ARENA_UNUSED,
	ABS_ARENA_RECORDS,
	ABS_ARENA_GRAPH /* and the records */
} AbsArenaUse;

/* With a graph for as many nodes as records. */
extern size_t abs_arena_size(const AbsBuild *build, uint32 capacity);

/* For the leader.  A new arena replaces the last, and has no room for a graph at first. */
extern void abs_arena_create(AbsBuild *build, uint32 capacity);
extern void abs_arena_add_graph(AbsBuild *build, uint32 nodes);

extern void abs_arena_attach(AbsBuild *build, AbsArenaUse use);
extern void abs_arena_free(AbsBuild *build);

/* Points build->graph at the part that is loaded. */
extern void abs_arena_open_graph(AbsBuild *build);

static inline AbsCode *
abs_arena_code(const AbsBuild *build, uint32 place)
{
	return (AbsCode *) (build->codes + place * build->index->layout.code.size);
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
