/*
 * check_graph.h
 *	  Checks an index's slots, edges, chains and ring, and its navigability.
 */
#ifndef ABS_CHECK_GRAPH_H
#define ABS_CHECK_GRAPH_H

#include "inspect/check_report.h"

/* Returns whether the chains are sound, so that the other checks can read them. */
extern bool abs_check_structure(AbsCheck *check);
extern void abs_check_navigable(AbsCheck *check);

#endif
