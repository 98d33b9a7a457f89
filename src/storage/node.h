/*
 * node.h
 *	  Reads nodes and other slots, in whatever format.
 */
#ifndef ABS_STORAGE_NODE_H
#define ABS_STORAGE_NODE_H

#include "storage/node_format.h"

/*
 * Returns the group's first page, share-locked until abs_page_release(), and sets how many of
 * its slots have ever been used.  For a group that the tree has taken, those are NULL and 0.
 */
extern const char *abs_group_read(AbsIndex *index, uint32 group, uint32 *used);

/* Of a slot in use.  The first is for one that is known to be, and the second for any id. */
extern AbsHeader abs_header_read(AbsIndex *index, AbsNodeId id);
extern AbsHeader abs_header_probe(AbsIndex *index, AbsNodeId id);

/* Of a slot that an edit has locked.  The first checks that it is in use, and returns its page. */
extern const char *abs_edit_peek_slot(AbsEdit *edit, AbsNodeId id);
extern AbsHeader abs_edit_header(AbsEdit *edit, AbsNodeId id);

/* Copies a node's code. */
extern void abs_node_code(AbsIndex *index, AbsNodeId id, AbsCode *code);

/* Where a node's edge on the ring leads, or ABS_NO_NODE.  Copies its header too. */
extern AbsNodeId abs_node_successor(AbsIndex *index, AbsNodeId id, AbsHeader *header);

/* The base layer's copy of a node, or ABS_NO_NODE for that. */
extern AbsNodeId abs_base_node(AbsIndex *index, AbsNodeId id, int layer);

/* Calls "visit" for each slot in use, with no page locked. */
typedef void (*AbsHeaderVisitor)(void *context, AbsNodeId id, const AbsHeader *header);
extern void abs_visit_slots(AbsIndex *index, AbsHeaderVisitor visit, void *context);

/*
 * Calls "visit" for each live node of the base layer in a group, with its page locked.  The
 * code is NULL unless asked for.  The next group is expected to follow.
 */
static inline void
abs_visit_codes(AbsIndex *index, uint32 group, bool with_codes, AbsCodeVisitor visit, void *context)
{
	abs_nodes(index)->visit_codes(index, group, with_codes, visit, context);
}

/* What abs_check() learns of a slot. */
typedef struct AbsExamined
{
	const char *fault; /* if this is not NULL, the rest is unset */
	AbsHeader header;
	int cells;			 /* in use */
	const AbsCode *code; /* a node's */
} AbsExamined;

/* "page" is from abs_group_read().  This returns the faults at which other reads raise errors. */
extern AbsExamined abs_examine(AbsIndex *index, const char *page, AbsNodeId id);

#endif
