/*
 * format.h
 *	  The disk format, versions 1 and 2.  docs/format.md describes it in full.
 *
 * Block 0 is the metapage.  The next blocks hold the centre and, from version 2,
 * the nursery and the root of the row tree.  The rest hold slots of one size, so
 * that a node's id gives its page and position.  A slot too large for a page has a
 * page for its edges and further ones for its code.  The page or pages that one
 * run of ids shares are a *group*.  The tree takes whole groups, and uses the first
 * page of each.
 */
#ifndef ABS_FORMAT_H
#define ABS_FORMAT_H

#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "graph/prune.h"

#define ABS_MAGIC 0x47534241 /* "ABSG" */
#define ABS_FORMAT_VERSION 2 /* of new indexes */
#define ABS_OLDEST_FORMAT_VERSION 1

#define ABS_META_BLOCK 0
#define ABS_CENTRE_BLOCK 1

/* After the standard header, every page has a tag.  pd_lower is the end of what is in use. */
#define ABS_PAGE_META 0x4D534241
#define ABS_PAGE_SLOTS 0x53534241
#define ABS_PAGE_BYTES 0x42534241 /* part of the centre, the nursery or a large code */
#define ABS_PAGE_TREE 0x54534241

#define ABS_SLOTS_OFFSET (SizeOfPageHeaderData + sizeof(uint32))
#define ABS_SLOTS_SPACE (BLCKSZ - ABS_SLOTS_OFFSET)
#define ABS_BYTES_OFFSET (SizeOfPageHeaderData + sizeof(uint64))
#define ABS_BYTES_SPACE (BLCKSZ - ABS_BYTES_OFFSET)

#define ABS_MIN_M 2
#define ABS_MAX_M (ABS_MAX_DEGREE / 2)
#define ABS_MAX_EF_CONSTRUCTION 1000
#define ABS_MAX_LAYER 31

#define ABS_META_HAS_CENTRE 0x1
#define ABS_META_HAS_EXTREME 0x2 /* ABS_LIST_EXTREME may have rows */
#define ABS_META_TIDY 0x4		 /* no row has been removed since the last complete vacuum */
#define ABS_META_COMPACT 0x8	 /* fixed by the build */

/* A shared slot's cells all hold 4, 16 or 64 rows. */
#define ABS_CELL_CLASSES 3

#define ABS_NURSERY_ROWS 16
#define ABS_LONGEST_NODES 8

typedef struct AbsLongNode
{
	AbsNodeId id;
	float norm; /* zero if the place is vacant */
} AbsLongNode;

/* An index with a target_recall finds its gamma for these values of k, and raises a lesser k. */
typedef enum AbsAnchor
{
	ABS_ANCHOR_4,
	ABS_ANCHOR_10,
	ABS_ANCHOR_100,
	ABS_ANCHORS
} AbsAnchor;

#define ABS_ANCHOR_K(anchor) (((const int[ABS_ANCHORS]){4, 10, 100})[anchor])

/* All zeros if there has been none. */
typedef struct AbsCalibration
{
	float target;
	float gammas[ABS_ANCHORS];
	uint32 nodes;		/* about how many there were then */
	BlockNumber blocks; /* that were in use */
	uint32 removed;		/* nodes that vacuum has freed since */
} AbsCalibration;

/* At ABS_BYTES_OFFSET of the metapage. */
typedef struct AbsMeta
{
	uint32 magic;
	uint32 version;

	/* Fixed by the build. */
	uint64 seed;
	float alpha;
	uint16 dims;
	uint16 sketch_bits;
	uint16 m;
	uint16 ef_construction;
	uint8 metric;
	uint8 graph;
	uint8 code_bits;

	uint8 entry_layer;
	AbsNodeId entry;
	uint32 flags;
	uint32 centre_hash;
	float max_norm;	   /* inner product: the largest norm, outliers aside */
	AbsNodeId pending; /* navigable: the newest node that vacuum has yet to cover */
	uint32 epoch;	   /* navigable: advances when vacuum invalidates searches under way */

	/* From version 2.  Zero before, except that any version may be calibrated. */
	AbsNodeId open_shared[ABS_CELL_CLASSES]; /* hints: shared slots that may have a free cell */
	uint16 short_bits;						 /* fixed by the build */
	uint8 nursery_size; /* likewise: ABS_NURSERY_ROWS if it had no centre, else 0 */
	uint8 nursery_rows; /* added so far */
	AbsLongNode longest[ABS_LONGEST_NODES]; /* inner product: the longest first */
	AbsCalibration calibration;
	uint32 reserved[23];
} AbsMeta;

/* A slot that was never used is all zeros. */
typedef enum AbsSlotKind
{
	ABS_SLOT_UNUSED = 0,
	ABS_SLOT_FREE = 0xA1,
	ABS_SLOT_RESERVED = 0xA2, /* being filled; nothing points here yet */
	ABS_SLOT_NODE = 0xA3,
	ABS_SLOT_LIST = 0xA4, /* has rows like a node, and nothing else */
	ABS_SLOT_ROWS = 0xA5, /* one cell of a chain */
	ABS_SLOT_EDGES = 0xA6,
	ABS_SLOT_SHARED = 0xA7 /* small cells of several chains of rows; from version 2 */
} AbsSlotKind;

/* The first slots list the rows that have no place in the graph. */
#define ABS_LIST_NULL 0
#define ABS_LIST_NAN 1	   /* zero vectors under cosine */
#define ABS_LIST_EXTREME 2 /* vectors on which the operator overflows or underflows */
#define ABS_LISTS 3

#define ABS_NODE_DEAD 0x1
#define ABS_NODE_PENDING 0x2
#define ABS_NODE_MIXED 0x4 /* its rows have one code but different vectors */

#define ABS_INLINE_ROWS 2

/*
 * The start of a node or a list.  In a node there follow: the first slot of its
 * chain of edges (navigable only), a block of edges, and a code.  Edge 0 is the
 * next node on the ring, or ABS_NO_NODE.
 */
typedef struct AbsSlot
{
	uint8 kind;
	uint8 flags;
	uint8 layer;
	uint8 degree;
	AbsNodeId link; /* see AbsNode; in a node that the nursery made, its place there */
	AbsNodeId more_rows;
	uint32 fingerprint;					   /* a hash of the first row's vector */
	ItemPointerData rows[ABS_INLINE_ROWS]; /* a vacant one has offset 0 */
} AbsSlot;

/*
 * Further rows or edges of one node or list.  A shared slot starts with the same
 * header, to give its cells' class and the count of all their rows.  The cells
 * follow as its items, and a free one is of kind ABS_SLOT_UNUSED.
 */
typedef struct AbsCell
{
	uint8 kind;
	uint8 size_class;
	uint16 count;
	AbsNodeId owner;
	AbsNodeId next; /* the slot that has the owner's next cell */
	char items[FLEXIBLE_ARRAY_MEMBER];
} AbsCell;

/*
 * At ABS_BYTES_OFFSET of a page of the row tree, which covers the packed row
 * pointers in [low, high).  At ABS_TREE_OFFSET a leaf has its row pointers, and
 * further on a block of short codes; any other page has branches.
 */
typedef struct AbsTreePage
{
	uint64 low;
	uint64 high;
	uint16 level; /* 0 for a leaf */
	uint16 count;
	uint16 sorted; /* how many of the first entries are in order; of branches, all */
	uint16 unused;
} AbsTreePage;

typedef struct AbsBranch
{
	uint64 low; /* the child's, whose high is the next branch's low */
	BlockNumber child;
	uint32 unused;
} AbsBranch;

#define ABS_TREE_OFFSET 64 /* a cache line */
#define ABS_TREE_END PG_UINT64_MAX
#define ABS_MAX_TREE_LEVEL 7
#define ABS_MAX_BRANCHES ((int) ((BLCKSZ - ABS_TREE_OFFSET) / sizeof(AbsBranch)))
#define ABS_MAX_LEAF_ROWS ((int) (BLCKSZ / (sizeof(ItemPointerData) + sizeof(AbsNodeId))))

/* What follows from a metapage. */
typedef struct AbsLayout
{
	AbsGraphParams params;
	bool compact;
	AbsCodeFormat code;
	AbsEdgeFormat edges;
	size_t edges_offset;
	size_t code_offset;
	size_t slot_size; /* on the group's first page */
	uint32 per_group;
	uint32 span; /* pages in a group */
	BlockNumber first_block;

	BlockNumber nursery_block;
	BlockNumber root_block; /* InvalidBlockNumber in version 1, which has no row tree */
	AbsEdgeFormat shorts;	/* a leaf's short codes; a vacant one's id is ABS_NO_NODE */
	size_t shorts_offset;
} AbsLayout;

/* Returns false if the metapage's fields describe no valid index. */
extern bool abs_layout_init(AbsLayout *layout, const AbsMeta *meta);

static inline uint32 *
abs_page_tag(const char *page)
{
	return (uint32 *) (page + SizeOfPageHeaderData);
}

static inline AbsMeta *
abs_page_meta(const char *page)
{
	return (AbsMeta *) (page + ABS_BYTES_OFFSET);
}

static inline bool
abs_has_tree(const AbsLayout *layout)
{
	return layout->root_block != InvalidBlockNumber;
}

static inline AbsTreePage *
abs_tree_page(const char *page)
{
	return (AbsTreePage *) (page + ABS_BYTES_OFFSET);
}

static inline AbsBranch *
abs_tree_branches(const char *page)
{
	return (AbsBranch *) (page + ABS_TREE_OFFSET);
}

static inline ItemPointerData *
abs_leaf_rows(const char *page)
{
	return (ItemPointerData *) (page + ABS_TREE_OFFSET);
}

static inline void *
abs_leaf_shorts(const AbsLayout *layout, const char *page)
{
	return (char *) page + layout->shorts_offset;
}

static inline AbsNodeId *
abs_leaf_nodes(const AbsLayout *layout, const char *page)
{
	return abs_edge_ids(&layout->shorts, abs_leaf_shorts(layout, page));
}

/* In 64 bits, since a damaged id may lie beyond any block. */
static inline uint64
abs_group_block(const AbsLayout *layout, uint32 group)
{
	return layout->first_block + (uint64) group * layout->span;
}

static inline uint64
abs_slot_block(const AbsLayout *layout, AbsNodeId id)
{
	return abs_group_block(layout, id / layout->per_group);
}

/* About how many slots an index of that size has. */
static inline double
abs_slots_in(const AbsLayout *layout, double pages)
{
	return pages / layout->span * layout->per_group;
}

static inline size_t
abs_slot_offset(const AbsLayout *layout, AbsNodeId id)
{
	return ABS_SLOTS_OFFSET + id % layout->per_group * layout->slot_size;
}

static inline void *
abs_slot_edges(const AbsLayout *layout, const AbsSlot *slot)
{
	return (char *) slot + layout->edges_offset;
}

static inline AbsNodeId *
abs_slot_ids(const AbsLayout *layout, const AbsSlot *slot)
{
	return abs_edge_ids(&layout->edges, abs_slot_edges(layout, slot));
}

/* Where a slot names the first of its chain of that kind. */
static inline AbsNodeId *
abs_slot_chain(const AbsSlot *slot, AbsSlotKind kind)
{
	return (AbsNodeId *) (kind == ABS_SLOT_ROWS ? (const void *) &slot->more_rows : slot + 1);
}

static inline size_t
abs_chain_item_size(AbsSlotKind kind)
{
	return kind == ABS_SLOT_ROWS ? sizeof(ItemPointerData) : sizeof(AbsNodeId);
}

static inline int
abs_class_capacity(int size_class)
{
	return 4 << 2 * size_class;
}

static inline size_t
abs_class_size(int size_class)
{
	return offsetof(AbsCell, items) + abs_class_capacity(size_class) * sizeof(ItemPointerData);
}

/* How many cells of a class a shared slot has. */
static inline int
abs_class_cells(const AbsLayout *layout, int size_class)
{
	return (int) ((layout->slot_size - offsetof(AbsCell, items)) / abs_class_size(size_class));
}

/* The cells of a slot of any kind, free ones included. */
static inline int
abs_cell_count(const AbsLayout *layout, const AbsSlot *slot)
{
	if (slot->kind == ABS_SLOT_SHARED)
		return abs_class_cells(layout, ((const AbsCell *) slot)->size_class);
	return slot->kind == ABS_SLOT_ROWS || slot->kind == ABS_SLOT_EDGES;
}

/* The items that each of them can hold. */
static inline int
abs_cell_capacity(const AbsLayout *layout, const AbsSlot *slot)
{
	if (slot->kind == ABS_SLOT_SHARED)
		return abs_class_capacity(((const AbsCell *) slot)->size_class);
	return (int) ((layout->slot_size - offsetof(AbsCell, items)) / abs_chain_item_size(slot->kind));
}

static inline bool
abs_row_is_vacant(const ItemPointerData *row)
{
	return row->ip_posid == InvalidOffsetNumber;
}

/* The rows in this slot alone, of whatever kind it is. */
static inline int
abs_slot_row_count(const AbsSlot *slot)
{
	if (slot->kind == ABS_SLOT_ROWS || slot->kind == ABS_SLOT_SHARED)
	{
		AbsCell cell;

		memcpy(&cell, slot, sizeof(cell));
		return cell.count;
	}
	if (slot->kind != ABS_SLOT_NODE && slot->kind != ABS_SLOT_LIST)
		return 0;
	return !abs_row_is_vacant(&slot->rows[0]) + !abs_row_is_vacant(&slot->rows[1]);
}

static inline bool
abs_slot_is_live(const AbsSlot *slot)
{
	return slot->kind == ABS_SLOT_NODE && !(slot->flags & ABS_NODE_DEAD);
}

#endif
