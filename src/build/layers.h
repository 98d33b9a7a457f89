/*
 * layers.h
 *	  Copies some of a part's nodes into the routing layers.
 */
#ifndef ABS_LAYERS_H
#define ABS_LAYERS_H

#include "build/state.h"
#include "graph/link.h"

/* Each does one item of a job. */
extern void abs_part_promote(AbsBuild *build, AbsLinker *linker, uint32 item);
extern void abs_part_probe(AbsBuild *build, AbsLinker *linker, AbsNodeId node);

#endif
