/*
 * pages.h
 *	  An open index, and reading its pages.
 */
#ifndef ABS_PAGES_H
#define ABS_PAGES_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "storage/format.h"

/* The graph code's host: memory from one context, and PostgreSQL's interrupts. */
typedef struct AbsMemoryHost
{
	AbsHost host;
	MemoryContext context;
} AbsMemoryHost;

/* A growing array of row pointers or node ids. */
typedef struct AbsItems
{
	void *items;
	size_t count;
	size_t capacity;
} AbsItems;

typedef struct AbsIndex
{
	AbsStore store; /* must be first */
	AbsMemoryHost memory;
	Relation rel;
	AbsMeta meta; /* as of the last abs_meta_refresh() */
	AbsLayout layout;
	AbsCodec codec;
	float *centre;

	bool building; /* changes are not logged; the build logs whole pages at its end */
	BufferAccessStrategy strategy;
	BlockNumber blocks;		  /* the relation has at least this many */
	BlockNumber table_blocks; /* see abs_row_check() */
	uint64 pages_read;

	/* The last page read stays pinned, until abs_index_unpin(). */
	Buffer buffer;
	BlockNumber block;
	bool locked;

	uint32 hint_salt;
	bool cold; /* a page has been found missing from the buffer cache */

	AbsCode *large_code; /* gathered from several pages */
	AbsItems all_edges;	 /* gathered from a chain */
} AbsIndex;

/* AbsNode.row is the node's only row, packed; or this, if it has none or several. */
#define ABS_ROW_NOT_SINGLE 0

/* host.c */
extern void abs_host_init(AbsMemoryHost *host, MemoryContext context);
extern void *abs_items_extend(AbsItems *items, AbsHost *host, size_t count, size_t size);

/*
 * Tests set the rendezvous variable "abs_pause_hook" to a function of this type,
 * to stop a backend where a race could begin.
 */
typedef void (*AbsPauseHook)(const char *point);
extern void abs_pause_point(const char *point);

/* meta.c */
extern AbsIndex *abs_index_open(Relation rel);
extern AbsIndex *abs_index_plan(Relation rel, const AbsMeta *meta, const float *centre);
extern void abs_index_create(AbsIndex *index, ForkNumber fork);
extern void abs_meta_refresh(AbsIndex *index);
extern void abs_meta_set_centre(AbsIndex *index, const float *centre);

/* buffer.c */
extern Page abs_page_read(AbsIndex *index, uint64 block);
extern void abs_page_release(AbsIndex *index);
extern void abs_page_prefetch(AbsIndex *index, uint64 block, size_t offset, size_t bytes);
extern Buffer abs_buffer_pin(AbsIndex *index, uint64 block);
extern void abs_index_unpin(AbsIndex *index);
extern void abs_bytes_read(AbsIndex *index, uint64 block, void *out, size_t size);
extern void abs_page_init(Page page, uint32 tag, size_t used);
extern bool abs_page_is_valid(const char *page, uint32 tag);
extern void abs_page_check(AbsIndex *index, const char *page, uint64 block, uint32 tag);
extern uint32 abs_group_count(AbsIndex *index);

/* slot.c */
extern void abs_store_init(AbsIndex *index);
extern const char *abs_slot_fault(const AbsLayout *layout, const AbsSlot *slot);
extern void abs_row_check(AbsIndex *index, const ItemPointerData *row);
extern void abs_slot_check(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);

/* These leave the page share-locked, until abs_page_release(). */
extern const AbsSlot *abs_slot_read(AbsIndex *index, AbsNodeId id);
extern const char *abs_group_read(AbsIndex *index, uint32 group, uint32 *used);

/* The code of a node whose page is locked. */
extern const AbsCode *abs_slot_code(AbsIndex *index, AbsNodeId id, const AbsSlot *slot);

/* Copies of a slot's header, and of a node's code. */
extern AbsSlot abs_slot_header(AbsIndex *index, AbsNodeId id);
extern void abs_node_code(AbsIndex *index, AbsNodeId id, AbsCode *code);

/* Calls "visit" for each slot in use, with a copy of its header and no page locked. */
typedef void (*AbsSlotVisitor)(void *context, AbsNodeId id, const AbsSlot *header);
extern void abs_visit_slots(AbsIndex *index, AbsSlotVisitor visit, void *context);

#define abs_corrupted(index, ...)                                                                  \
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),                                              \
					errmsg("index \"%s\" is corrupted", RelationGetRelationName((index)->rel)),    \
					errdetail(__VA_ARGS__), errhint("Rebuild it with REINDEX.")))

static inline AbsHost *
abs_index_host(AbsIndex *index)
{
	return &index->memory.host;
}

static inline uint64
abs_row_pack(const ItemPointerData *row)
{
	return (uint64) ItemPointerGetBlockNumberNoCheck(row) << 16 | row->ip_posid;
}

static inline void
abs_row_unpack(uint64 packed, ItemPointer row)
{
	ItemPointerSet(row, (BlockNumber) (packed >> 16), (OffsetNumber) packed);
}

#endif
