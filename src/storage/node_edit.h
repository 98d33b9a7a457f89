/*
 * node_edit.h
 *	  Writes nodes and their edges.
 */
#ifndef ABS_STORAGE_NODE_EDIT_H
#define ABS_STORAGE_NODE_EDIT_H

#include "storage/chain.h"

/*
 * Starts a node of the base layer with no rows, and with only the ring's edge, which leads
 * nowhere.  An open index has one draft at a time.
 */
extern void abs_draft_start(AbsIndex *index, AbsDraft *draft, const AbsCode *code);
extern void abs_draft_add_edge(AbsIndex *index, AbsDraft *draft, AbsNodeId to, const AbsCode *code);

/* Gives a draft edges to any linker->chosen, and puts it in a slot that stays reserved. */
extern AbsNodeId abs_node_reserve(AbsIndex *index, const AbsLinker *linker, AbsDraft *draft);

/* For the build: fills the first slots of a new group, with no WAL.  The codes must last. */
typedef void (*AbsDrafter)(void *context, AbsNodeId id, AbsDraft *draft);
extern void abs_group_write(AbsIndex *index, uint32 group, uint32 count, AbsDrafter drafter,
							void *context);

/* Stores the use, the link, and the marks but for "mixed", of what abs_edit_header() gave. */
static inline void
abs_edit_set_header(AbsEdit *edit, AbsNodeId id, const AbsHeader *header)
{
	abs_nodes(edit->index)->set_header(edit, id, header);
}

/* Replaces the code of a node, which no reader may be relying on. */
extern void abs_node_set_code(AbsIndex *index, AbsNodeId id, const AbsCode *code);

/* Applies a revision, as far as it still makes sense. */
extern void abs_node_revise(AbsIndex *index, const AbsRevision *revision);

/* Offers an edge to a node, whose code is given, to each of the neighbours it chose. */
extern void abs_node_link_back(AbsIndex *index, AbsLinker *linker, AbsNodeId id, int layer,
							   const AbsCode *code);

#endif
