/*
 * slot.h
 *	  Versions 1 to 3: what a slot holds, and reading one.  Only the slot_*.c files need this.
 *
 * A group's slots lie one after another on its first page.  A node too large for a page has
 * a group to itself, with its code on the further pages.
 */
#ifndef ABS_STORAGE_SLOT_H
#define ABS_STORAGE_SLOT_H

#include "storage/node.h"

/* A slot that was never used is all zeros. */
typedef enum AbsSlotKind
{
	ABS_SLOT_UNUSED = 0,
	ABS_SLOT_FREE = 0xA1,
	ABS_SLOT_RESERVED = 0xA2,
	ABS_SLOT_NODE = 0xA3,
	ABS_SLOT_LIST = 0xA4,
	ABS_SLOT_ROWS = 0xA5, /* one cell of a chain */
	ABS_SLOT_EDGES = 0xA6,
	ABS_SLOT_SHARED = 0xA7 /* small cells of several chains of rows; from version 2 */
} AbsSlotKind;

#define ABS_NODE_DEAD 0x1
#define ABS_NODE_PENDING 0x2
#define ABS_NODE_MIXED 0x4
#define ABS_NODE_UNLINKED 0x8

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
	AbsNodeId link;
	AbsNodeId more_rows;
	uint32 fingerprint;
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

static inline size_t
abs_slot_offset(const AbsLayout *layout, AbsNodeId id)
{
	return ABS_SLOTS_OFFSET + id % layout->per_group * layout->slots.size;
}

static inline void *
abs_slot_edges(const AbsLayout *layout, const AbsSlot *slot)
{
	return (char *) slot + layout->slots.edges_offset;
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
	return (int) ((layout->slots.size - offsetof(AbsCell, items)) / abs_class_size(size_class));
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
	return (int) ((layout->slots.size - offsetof(AbsCell, items)) /
				  abs_chain_item_size(slot->kind));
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

/* Checks all that memory safety depends on.  The first returns what is wrong, or NULL. */
extern const char *abs_slot_fault(const AbsLayout *layout, const AbsSlot *slot);
extern void abs_slot_check(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);

/* A checked slot.  The second leaves its page share-locked, until abs_page_release(). */
extern const AbsSlot *abs_slot_on(AbsIndex *index, const char *page, AbsNodeId id);
extern const AbsSlot *abs_slot_read(AbsIndex *index, AbsNodeId id);

/* The first looks, the second makes the page part of the record and returns where to write. */
extern const AbsSlot *abs_slot_peek(AbsEdit *edit, AbsNodeId id);
extern AbsSlot *abs_slot_edit(AbsEdit *edit, AbsNodeId id);

extern AbsHeader abs_slot_describe(const AbsSlot *slot);

/* Of a slot whose page is locked: its code, the cell at a place, and an owner's cell or NULL. */
extern const AbsCode *abs_slot_code(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);
extern AbsCell *abs_slot_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot, int place);
extern AbsCell *abs_slot_find_cell(AbsIndex *index, AbsNodeId id, const AbsSlot *slot,
								   AbsNodeId owner, AbsSlotKind kind);

#endif
