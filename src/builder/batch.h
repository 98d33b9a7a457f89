/*
 * batch.h
 *	  Builds a Vamana graph with no searches.
 */
#ifndef ABS_BATCH_H
#define ABS_BATCH_H

#include "builder/memgraph.h"
#include "builder/pass.h"

extern AbsPass abs_batch_next(AbsMemGraph *graph, AbsPass done, uint32_t *source, uint64_t seed);
extern void abs_batch_assign(AbsMemGraph *graph, uint32_t panel);
extern void abs_batch_carve(AbsMemGraph *graph, uint32_t leader);

#endif
