/*
 * slots.c
 *	  Writes a part's graph to the slots of the index.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "build/arena.h"
#include "build/slots.h"
#include "builder/order.h"
#include "graph/revise.h"
#include "storage/alloc.h"
#include "storage/meta.h"
#include "storage/ring.h"

/* Enough of a code to start the processor's own prefetching of the rest. */
#define PREFETCH_BYTES 256

/* Guests stay in the order of loading, which is that of their pages. */
void
abs_part_assign_slots(AbsBuild *build)
{
	AbsBuildShared *shared = build->shared;
	uint32 per_group = build->index->layout.per_group;
	uint32 homes = 0;

	shared->first_group = abs_groups_add(build->index, (shared->homes + per_group - 1) / per_group);
	abs_mem_order(&build->graph, 0, build->sequence);
	for (uint32 i = 0; i < build->graph.count; i++)
	{
		AbsNodeId node = build->sequence[i];

		CHECK_FOR_INTERRUPTS();
		if (abs_node_is_home(build, node))
		{
			abs_node_record(build, node)->id = shared->first_group * per_group + homes;
			build->sequence[homes++] = node;
		}
	}
	for (AbsNodeId node = 0; node < build->graph.count; node++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!abs_node_is_home(build, node))
			build->sequence[build->source[node]] = node;
	}
}

/* Until abs_part_join_ring(), the part's homes make a ring of their own. */
static void
draft_node(void *context, AbsNodeId id, AbsDraft *draft)
{
	AbsBuild *build = context;
	AbsIndex *index = build->index;
	uint32 place = id - build->shared->first_group * index->layout.per_group;
	const AbsMemGraph *graph = &build->graph;
	AbsNodeId node = build->sequence[place];
	AbsNodeId next = build->sequence[(place + 1) % build->shared->homes];
	const AbsMemList *list = abs_mem_list(graph, 0, node);

	for (int i = 0; i < abs_mem_degree(list); i++)
	{
		__builtin_prefetch(abs_node_record(build, list->ids[i]));
		abs_prefetch(abs_mem_code(graph, list->ids[i]),
					 Min(index->layout.code.coarse_size, PREFETCH_BYTES));
	}
	abs_draft_start(index, draft, abs_mem_code(graph, node));
	draft->row = abs_node_record(build, node)->row;
	draft->fingerprint = abs_node_record(build, node)->fingerprint;
	if (next != node)
	{
		draft->degree = 0;
		abs_draft_add_edge(index, draft, abs_node_record(build, next)->id,
						   abs_mem_code(graph, next));
	}
	for (int i = 0; i < abs_mem_degree(list); i++)
		abs_draft_add_edge(index, draft, abs_node_record(build, list->ids[i])->id,
						   abs_mem_code(graph, list->ids[i]));
}

void
abs_part_write(AbsBuild *build, AbsLinker *linker, uint32 group)
{
	uint32 per_group = build->index->layout.per_group;

	abs_group_write(build->index, build->shared->first_group + group,
					Min(per_group, build->shared->homes - group * per_group), draft_node, build);
}

void
abs_part_merge(AbsBuild *build, AbsLinker *linker, uint32 guest)
{
	const AbsMemGraph *graph = &build->graph;
	AbsNodeId node = build->sequence[build->shared->homes + guest];
	const AbsMemList *list = abs_mem_list(graph, 0, node);

	linker->newcomers.nodes.count = 0;
	for (int i = 0; i < abs_mem_degree(list); i++)
		abs_set_add(linker, &linker->newcomers, abs_node_record(build, list->ids[i])->id, 0,
					abs_mem_code(graph, list->ids[i]));

	const AbsRevision *revision =
		abs_link_revise(linker, abs_node_record(build, node)->id, 0, &linker->newcomers);

	if (revision != NULL)
		abs_node_revise(build->index, revision);
}

/* The first part supplies the entry point.  A later one joins the ring where the first ends. */
void
abs_part_join_ring(AbsBuild *build)
{
	AbsIndex *index = build->index;
	AbsNodeId first = abs_node_record(build, build->sequence[0])->id;
	AbsNodeId last = first + build->shared->homes - 1;

	if (index->meta.entry == ABS_NO_NODE)
	{
		AbsEdit edit;

		abs_edit_begin_meta(&edit, index)->entry = first;
		abs_edit_end(&edit);
		abs_meta_refresh(index);
		build->ring_first = first;
	}
	else
	{
		abs_ring_set(index, build->ring_last, first);
		abs_ring_set(index, last, build->ring_first);
	}
	build->ring_last = last;
}
