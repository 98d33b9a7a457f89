/*
 * format.h
 *	  The disk format, but for the nodes.  docs/format.md describes it in full.
 *
 * Block 0 is the metapage.  The next blocks hold the centre and, from version 2,
 * the nursery and the roots of the trees.  The rest are groups of slots, which
 * node_format.h describes.  The trees, the backlog and further centres take whole
 * groups, and use the first page of each.
 */
#ifndef ABS_FORMAT_H
#define ABS_FORMAT_H

#include "storage/bufpage.h"
#include "storage/itemptr.h"

#include "graph/prune.h"

#define ABS_MAGIC 0x47534241 /* "ABSG" */

#define ABS_META_BLOCK 0
#define ABS_CENTRE_BLOCK 1

/* After the standard header, every page has a tag.  pd_lower is the end of what is in use. */
#define ABS_PAGE_META 0x4D534241
#define ABS_PAGE_SLOTS 0x53534241
#define ABS_PAGE_BYTES 0x42534241 /* part of the centre, the nursery or a large code */
#define ABS_PAGE_TREE 0x54534241
#define ABS_PAGE_BACKLOG 0x4C534241
#define ABS_PAGE_CENTRES 0x43534241

#define ABS_SLOTS_OFFSET (SizeOfPageHeaderData + sizeof(uint32))
#define ABS_SLOTS_SPACE (BLCKSZ - ABS_SLOTS_OFFSET)
#define ABS_BYTES_OFFSET (SizeOfPageHeaderData + sizeof(uint64))
#define ABS_BYTES_SPACE (BLCKSZ - ABS_BYTES_OFFSET)

#define ABS_CENTRES_OFFSET (ABS_BYTES_OFFSET + sizeof(AbsCentresPage))
#define ABS_CENTRES_SPACE (BLCKSZ - ABS_CENTRES_OFFSET)

#define ABS_MIN_M 2
#define ABS_MAX_M (ABS_MAX_DEGREE / 2)
#define ABS_MAX_EF_CONSTRUCTION 1000
#define ABS_MAX_LAYER 31

#define ABS_META_HAS_CENTRE 0x1
#define ABS_META_HAS_EXTREME 0x2 /* ABS_LIST_EXTREME may have rows */
#define ABS_META_TIDY 0x4		 /* no row has been removed since the last complete vacuum */
#define ABS_META_COMPACT 0x8	 /* fixed by the build */
#define ABS_META_UNSAMPLED 0x10	 /* it has had too few rows to take a mean of */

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

/*
 * The backlog's pages form a circle, of which a run is in use.  Each page that is opened gets
 * the next *turn*.  All zeros if there has been none.
 */
typedef struct AbsBacklog
{
	BlockNumber first;
	BlockNumber last;
	uint32 first_turn;
	uint32 next_turn;
} AbsBacklog;

/* At ABS_BYTES_OFFSET of the metapage. */
typedef struct AbsMeta
{
	uint32 magic;
	uint32 version;

	/* Fixed by the build. */
	uint64 seed;
	float alpha;
	uint16 low_dims; /* see abs_meta_dims() */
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
	AbsNodeId pending; /* navigable, with no backlog: the newest node yet to be covered */
	uint32 epoch;	   /* advances when a change may mislead the searches under way */

	/* From version 2.  Zero before, except that any version may be calibrated. */
	AbsNodeId open_shared[ABS_CELL_CLASSES]; /* hints: shared slots that may have a free cell */
	uint16 short_bits;						 /* fixed by the build */
	uint8 nursery_size; /* likewise: ABS_NURSERY_ROWS if it had no centre, else 0 */
	uint8 nursery_rows; /* added so far */
	AbsLongNode longest[ABS_LONGEST_NODES]; /* inner product: the longest first */
	AbsCalibration calibration;

	/* From version 3. */
	AbsBacklog backlog;
	BlockNumber centres_block; /* the first of those after centre 0; or zero */
	uint32 centres_hash;
	uint8 more_centres;
	uint8 usual_centre;
	uint16 unused;
	uint32 reserved[15];
	uint16 high_dims; /* these two are fixed by the build */
	uint16 places;
} AbsMeta;

static inline int64
abs_meta_dims(const AbsMeta *meta)
{
	return (int64) meta->high_dims << 16 | meta->low_dims;
}

/*
 * At ABS_BYTES_OFFSET of a page of a tree, which covers the keys in [low, high).  At
 * ABS_TREE_OFFSET a leaf has its keys, in the form of row pointers, and further on a
 * block of short codes or of mere ids; any other page has branches.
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

/* At ABS_BYTES_OFFSET of a page of further centres. */
typedef struct AbsCentresPage
{
	BlockNumber next; /* or zero */
	uint32 unused;
} AbsCentresPage;

/* At ABS_BYTES_OFFSET of a page of the backlog.  Its short codes lie as in a leaf of rows. */
typedef struct AbsBacklogPage
{
	BlockNumber next;
	uint32 turn;
	uint16 count;
	uint16 open; /* to further nodes */
} AbsBacklogPage;

#define ABS_TREE_OFFSET 64 /* a cache line */
#define ABS_TREE_END PG_UINT64_MAX
#define ABS_MAX_TREE_LEVEL 7
#define ABS_MAX_BRANCHES ((int) ((BLCKSZ - ABS_TREE_OFFSET) / sizeof(AbsBranch)))
#define ABS_MAX_LEAF_ROWS ((int) (BLCKSZ / (sizeof(ItemPointerData) + sizeof(AbsNodeId))))

/* What a version of the format has.  All code but layout.c goes by these, not by its number. */
typedef struct AbsAbilities
{
	bool row_tree;
	bool nursery;	   /* for the rows from which an empty index gets its only centre */
	bool longest_list; /* otherwise there is only the largest norm */
	bool shared_cells; /* short chains of rows share a slot */
	bool compact;	   /* that option, and codes of 4 bits */
	bool backlog;	   /* and the twin tree, which spares a row the search for an equal code */
	bool places;	   /* and more than 16 bits for the dimensions */
	bool more_centres; /* than the first, which are learned as rows come */
	bool new_codes;	   /* see is_old in AbsCodeFormat */
} AbsAbilities;

typedef struct AbsNodeFormat AbsNodeFormat;

/* What follows from a metapage. */
typedef struct AbsLayout
{
	AbsAbilities has;
	AbsGraphParams params;
	bool compact;
	AbsCodeFormat code;
	AbsEdgeFormat edges;
	BlockNumber first_block; /* of the groups */

	/* The node format, and the sizes that it sets. */
	const AbsNodeFormat *nodes;
	uint32 per_group;
	uint32 span;	   /* pages in a group */
	uint32 node_pages; /* that it takes to read one node whole */
	size_t node_bytes;

	/* Each format's own. */
	struct
	{
		size_t edges_offset;
		size_t code_offset;
		size_t size; /* on the group's first page */
	} slots;

	BlockNumber nursery_block;
	BlockNumber root_block; /* InvalidBlockNumber if there is no row tree */
	AbsEdgeFormat shorts;	/* a leaf's short codes; a vacant one's id is ABS_NO_NODE */
	size_t shorts_offset;
	AbsEdgeFormat twins; /* likewise, a leaf's ids in the twin tree, whose root comes next */
	size_t twins_offset;
} AbsLayout;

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

static inline AbsTreePage *
abs_tree_page(const char *page)
{
	return (AbsTreePage *) (page + ABS_BYTES_OFFSET);
}

static inline AbsBacklogPage *
abs_backlog_page(const char *page)
{
	return (AbsBacklogPage *) (page + ABS_BYTES_OFFSET);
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
abs_node_block(const AbsLayout *layout, AbsNodeId id)
{
	return abs_group_block(layout, id / layout->per_group);
}

/* About how many slots an index of that size has. */
static inline double
abs_slots_in(const AbsLayout *layout, double pages)
{
	return pages / layout->span * layout->per_group;
}

/* The converse. */
static inline double
abs_pages_for(const AbsLayout *layout, double slots)
{
	return slots / layout->per_group * layout->span;
}

static inline bool
abs_row_is_vacant(const ItemPointerData *row)
{
	return row->ip_posid == InvalidOffsetNumber;
}

#endif
