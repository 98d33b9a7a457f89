/*
 * layers.c
 *	  Copies some of a part's nodes into the routing layers.
 */
#include "postgres.h"

#include "build/arena.h"
#include "build/layers.h"
#include "storage/meta.h"
#include "write/routing.h"

/* One node in this many is asked whether routing serves it: of all, and of those in clusters. */
#define ROUTING_PROBE_STRIDE 32
#define CLUSTER_PROBE_STRIDE 4

/* Above any part's size, so that stepping by it visits every node once. */
#define MIXING_PRIME UINT64CONST(2654435761)

/* Routing a node costs far more than looking at its edges, which hint at a cluster. */
static bool
needs_routing(AbsBuild *build, AbsLinker *linker, AbsNodeId node)
{
	const AbsMemGraph *graph = &build->graph;
	const AbsMemList *list = abs_mem_list(graph, 0, node);
	const AbsCode *code = abs_mem_code(graph, node);
	int degree = abs_mem_degree(list);

	if (degree == 0)
		return false;

	AbsNodeId near = list->ids[Min(ABS_ROUTING_RANK, (degree + 1) / 2) - 1];
	double far = ABS_ROUTING_FACTOR * ABS_ROUTING_FACTOR * abs_mem_distance(graph, node, near);

	if (node % ROUTING_PROBE_STRIDE != 0 &&
		abs_mem_distance(graph, node, list->ids[degree - 1]) <= far)
		return false;
	abs_meta_refresh(build->index);
	abs_query_set_code(linker->query, code);
	abs_node_code(build->index, abs_route(build->index, linker, 0), linker->own);
	return abs_link_distance(build->index->codec, code, linker->own) > far;
}

/* A stride that is a large prime mixes the nodes, as insertion wants. */
void
abs_part_promote(AbsBuild *build, AbsLinker *linker, uint32 item)
{
	AbsNodeId node = (AbsNodeId) (item * MIXING_PRIME % build->graph.count);
	const AbsRecord *record = abs_node_record(build, node);
	int top = abs_random_layer(build->index, record->fingerprint);

	if (top > 0 && abs_node_is_home(build, node))
	{
		abs_meta_refresh(build->index);
		abs_promote(build->index, linker, record->id, abs_mem_code(&build->graph, node), top);
	}
}

void
abs_part_probe(AbsBuild *build, AbsLinker *linker, AbsNodeId node)
{
	if (node % CLUSTER_PROBE_STRIDE == 0 && abs_node_is_home(build, node) &&
		needs_routing(build, linker, node))
		abs_promote(build->index, linker, abs_node_record(build, node)->id,
					abs_mem_code(&build->graph, node), 1);
}
