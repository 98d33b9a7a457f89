/*
 * node_format.h
 *	  How nodes lie on pages, as one table of functions.  The metapage's version picks it.
 *
 * All formats have this much in common.  An id names a *slot*, which holds a node, a
 * list or part of a chain.  A *group* has layout->per_group consecutive ids and
 * layout->span pages, and the lock on its first page guards all its slots.  Where a
 * slot's header, edges and code lie within the group is for the format alone to know.
 *
 * Other folders do not call the table, but node.h, node_edit.h, chain.h and the store.
 */
#ifndef ABS_STORAGE_NODE_FORMAT_H
#define ABS_STORAGE_NODE_FORMAT_H

#include "graph/link.h"
#include "storage/edit.h"

/* The first slots list the rows that have no place in the graph. */
#define ABS_LIST_NULL 0
#define ABS_LIST_NAN 1	   /* zero vectors under cosine */
#define ABS_LIST_EXTREME 2 /* vectors on which the operator overflows or underflows */
#define ABS_LISTS 3

/* AbsNode.row is the node's only row, packed; or this, if it has none or several. */
#define ABS_ROW_NOT_SINGLE 0

/* What a slot is used for. */
typedef enum AbsUse
{
	ABS_USE_NONE, /* it has never been used */
	ABS_USE_FREE,
	ABS_USE_RESERVED, /* being filled; nothing points here yet */
	ABS_USE_NODE,
	ABS_USE_LIST, /* has rows like a node, and nothing else */
	ABS_USE_CELLS /* of chains */
} AbsUse;

/* A copy of what a slot says of itself.  Of cells, it has only the use and the rows. */
typedef struct AbsHeader
{
	AbsUse use;
	int layer;
	int rows;		/* in this slot alone */
	AbsNodeId link; /* see AbsNode; in a node that the nursery made, its place there */
	bool more_rows; /* it has a chain of them */
	bool dead;
	bool pending;
	bool unlinked;
	bool mixed; /* its rows have one code but different vectors */
} AbsHeader;

/* A node or a list that is yet to be written. */
typedef struct AbsDraft
{
	AbsUse use;
	int layer;
	AbsNodeId link;
	ItemPointerData row; /* or zeros */
	uint32 fingerprint;	 /* a hash of that row's vector */
	const AbsCode *code; /* NULL in a list */
	int degree;
	AbsEdge *edges; /* the first is the ring's */
} AbsDraft;

/* A node's rows or edges that its own slot has no room for lie in a chain of cells. */
typedef enum AbsChain
{
	ABS_CHAIN_ROWS, /* of row pointers */
	ABS_CHAIN_EDGES /* of node ids; only in a navigable index */
} AbsChain;

typedef struct AbsOwnedRow
{
	uint64 row;		 /* packed */
	AbsNodeId owner; /* a node or a list */
} AbsOwnedRow;

typedef bool (*AbsItemTest)(void *context, void *item);
typedef void (*AbsCodeVisitor)(void *context, AbsNodeId id, const AbsCode *code);

/*
 * "page" is the first of the slot's group, and the caller has locked it; so has an "edit".
 * The functions that take neither do their own locking, and are described at their callers.
 * Whatever reads a slot first checks all that memory safety depends on.
 */
struct AbsNodeFormat
{
	/* Sets the layout's sizes from its other fields.  Returns false if a node cannot fit. */
	bool (*lay_out)(AbsLayout *layout);

	/* The functions of an index's store, which is all that a search calls. */
	AbsStore store;

	/* How many of a group's slots, from the first on, have ever been used. */
	uint32 (*used)(const AbsLayout *layout, const char *page);

	AbsHeader (*header)(AbsIndex *index, const char *page, AbsNodeId id);

	/* Where a node's edge on the ring leads, or ABS_NO_NODE. */
	AbsNodeId (*successor)(const AbsLayout *layout, const char *page, AbsNodeId id);

	/* A node's whole code, gathered if it lies in pieces.  It lasts until the next call. */
	const AbsCode *(*code)(AbsIndex *index, const char *page, AbsNodeId id);

	void (*visit_codes)(AbsIndex *index, uint32 group, bool with_codes, AbsCodeVisitor visit,
						void *context);

	/*
	 * Fills a free slot, or the first unused one.  With no draft it is reserved for cells.
	 * What belongs on the group's other pages, if it has any, is left for put_rest().
	 */
	void (*put)(const AbsLayout *layout, Page page, AbsNodeId id, const AbsDraft *draft);
	void (*put_rest)(AbsIndex *index, AbsNodeId id, const AbsCode *code);

	/* Changes the use, the link, and the marks but for "mixed".  Not for cells. */
	void (*set_header)(AbsEdit *edit, AbsNodeId id, const AbsHeader *header);
	void (*set_successor)(AbsEdit *edit, AbsNodeId id, const AbsEdge *edge);
	void (*set_code)(AbsIndex *index, AbsNodeId id, const AbsCode *code);

	/* Applies a revision to a live node, as far as it still makes sense. */
	void (*revise)(AbsEdit *edit, const AbsRevision *revision);

	/* Rows and chains: see chain.h. */
	void (*group_rows)(AbsIndex *index, uint32 group, AbsItems *out);
	bool (*read_chain)(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsItems *out,
					   AbsHeader *header);
	int (*least_rows)(AbsIndex *index, AbsNodeId owner);
	void (*trim_chain)(AbsIndex *index, AbsNodeId owner, AbsChain chain, bool all);
	void (*drop_edges)(AbsIndex *index, AbsNodeId owner, AbsItemTest unwanted, void *context);

	/* Returns false if the owner is dead or gone. */
	bool (*add_item)(AbsIndex *index, AbsNodeId owner, AbsChain chain, const void *item,
					 uint32 fingerprint);

	/* Removes from one slot, of whatever use, the row pointers that "unwanted" picks. */
	void (*drop_rows)(AbsEdit *edit, AbsNodeId id, AbsItemTest unwanted, void *context);

	/* For abs_check(): see node.h and chain.h. */
	const char *(*examine)(AbsIndex *index, const char *page, AbsNodeId id, int *cells);
	AbsNodeId (*follow_chain)(AbsIndex *index, AbsNodeId owner, AbsChain chain, AbsNodeId from);
};

static inline const AbsNodeFormat *
abs_nodes(const AbsIndex *index)
{
	return index->layout.nodes;
}

static inline bool
abs_is_live(const AbsHeader *header)
{
	return header->use == ABS_USE_NODE && !header->dead;
}

static inline bool
abs_has_rows(const AbsHeader *header)
{
	return header->rows > 0 || header->more_rows;
}

#endif
