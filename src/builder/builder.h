/*
 * builder.h
 *	  Builds a graph in memory, with the builder that suits it.
 */
#ifndef ABS_BUILDER_H
#define ABS_BUILDER_H

#include "builder/memgraph.h"
#include "builder/pass.h"

/* The most that a build and abs_mem_order() allocate for each node. */
extern size_t abs_mem_scratch(const AbsGraphParams *params);

/*
 * Returns the pass that follows "done".  One process calls this, with ABS_NO_PASS
 * at first and until it gets that back.  By then the loaded codes are renumbered,
 * source[node] is where each came from, and node 0 is the entry point.
 */
extern AbsPass abs_mem_next_pass(AbsMemGraph *graph, AbsPass done, uint32_t *source, uint64_t seed);

/* Does one item of a pass. */
extern void abs_mem_step(AbsMemGraph *graph, AbsMemStep step, int layer, uint32_t item);

#endif
