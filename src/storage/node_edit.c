/*
 * node_edit.c
 *	  Writes nodes and their edges.
 */
#include "postgres.h"

#include "graph/revise.h"
#include "storage/alloc.h"
#include "storage/node_edit.h"

void
abs_draft_start(AbsIndex *index, AbsDraft *draft, const AbsCode *code)
{
	if (index->draft_edges == NULL)
		index->draft_edges =
			abs_alloc(abs_index_host(index), index->layout.edges.capacity, sizeof(AbsEdge));
	*draft = (AbsDraft){.use = ABS_USE_NODE,
						.link = ABS_NO_NODE,
						.code = code,
						.degree = 1,
						.edges = index->draft_edges};
	draft->edges[0] = (AbsEdge){.id = ABS_NO_NODE};
}

void
abs_draft_add_edge(AbsIndex *index, AbsDraft *draft, AbsNodeId to, const AbsCode *code)
{
	Assert(draft->degree < index->layout.edges.capacity);
	abs_edge_make(index->codec, draft->code, code, to, &draft->edges[draft->degree++]);
}

AbsNodeId
abs_node_reserve(AbsIndex *index, const AbsLinker *linker, AbsDraft *draft)
{
	for (size_t i = 0; linker != NULL && i < linker->chosen.nodes.count; i++)
	{
		const AbsEntry *entry = &linker->chosen.nodes.entries[i];

		abs_draft_add_edge(index, draft, entry->id, abs_set_code(linker, &linker->chosen, entry));
	}
	draft->use = ABS_USE_RESERVED;
	return abs_room_reserve(index, draft);
}

void
abs_group_write(AbsIndex *index, uint32 group, uint32 count, AbsDrafter drafter, void *context)
{
	const AbsLayout *layout = &index->layout;
	AbsNodeId first = group * layout->per_group;
	const AbsCode **codes = abs_alloc(abs_index_host(index), count, sizeof(*codes));
	Buffer buffer =
		ReadBufferExtended(index->rel, MAIN_FORKNUM, (BlockNumber) abs_group_block(layout, group),
						   RBM_ZERO_AND_LOCK, NULL);

	abs_page_init(BufferGetPage(buffer), ABS_PAGE_SLOTS, ABS_SLOTS_OFFSET);
	for (uint32 i = 0; i < count; i++)
	{
		AbsDraft draft;

		drafter(context, first + i, &draft);
		layout->nodes->put(layout, BufferGetPage(buffer), first + i, &draft);
		codes[i] = draft.code;
	}
	MarkBufferDirty(buffer);
	UnlockReleaseBuffer(buffer);
	for (uint32 i = 0; i < count && layout->span > 1; i++)
		layout->nodes->put_rest(index, first + i, codes[i]);
	pfree(codes);
}

void
abs_node_set_code(AbsIndex *index, AbsNodeId id, const AbsCode *code)
{
	abs_nodes(index)->set_code(index, id, code);
}

static void
revise_together(AbsIndex *index, const AbsRevision *revisions, int count)
{
	AbsNodeId ids[MAX_GENERIC_XLOG_PAGES] = {0};
	AbsEdit edit;

	for (int i = 0; i < count; i++)
		ids[i] = revisions[i].id;
	abs_edit_begin(&edit, index, ids, count, false);
	for (int i = 0; i < count; i++)
	{
		AbsHeader header = abs_edit_header(&edit, ids[i]);

		if (abs_is_live(&header))
			abs_nodes(index)->revise(&edit, &revisions[i]);
	}
	abs_edit_end(&edit);
}

void
abs_node_revise(AbsIndex *index, const AbsRevision *revision)
{
	revise_together(index, revision, 1);
}

/* An edge is smaller than a record's header, so several share one. */
void
abs_node_link_back(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer, const AbsCode *code)
{
	AbsRevision revisions[MAX_GENERIC_XLOG_PAGES];
	AbsEdge edges[MAX_GENERIC_XLOG_PAGES];
	bool navigable = index->layout.params.kind == ABS_GRAPH_NAVIGABLE;
	int count = 0;

	linker->newcomers.nodes.count = 0;
	abs_set_add(linker, &linker->newcomers, id, 0, code);
	for (int i = 0; i < linker->mutual; i++)
	{
		abs_index_host(index)->poll();

		const AbsRevision *revision =
			abs_link_admit(linker, linker->chosen.nodes.entries[i].id, layer, i);

		/* Any edge of a navigable graph may be the one that a target needs. */
		if (revision != NULL && !(navigable && revision->drop_count > 0))
		{
			edges[count] = revision->add[0];
			revisions[count] = *revision;
			revisions[count].add = &edges[count];
			count++;
		}
		if (count == MAX_GENERIC_XLOG_PAGES || (count > 0 && i == linker->mutual - 1))
		{
			abs_pause_point("link-planned");
			revise_together(index, revisions, count);
			count = 0;
		}
	}
}
