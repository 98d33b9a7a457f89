/*
 * meta.c
 *	  The metapage and the centre: creating an index, and opening one.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "access/xloginsert.h"
#include "common/hashfn.h"
#include "miscadmin.h"

#include "compat.h"
#include "opclass/opclass.h"
#include "storage/centres.h"
#include "storage/hints.h"
#include "storage/meta.h"
#include "storage/node_format.h"
#include "storage/tree.h"

/*
 * What rd_amcache holds.  An invalidation may free it at any time, so an open
 * index has its own copy; and it is used only if it matches the metapage.
 */
typedef struct Cache
{
	uint64 seed;
	uint32 centre_hash;
	uint32 centres_hash;
	int dims;
	size_t size;
	BlockNumber blocks;
	AbsLayout layout;
	char centre[FLEXIBLE_ARRAY_MEMBER]; /* what is derived from it, and further centres */
} Cache;

static size_t
centre_room(const AbsLayout *layout)
{
	return layout->code.centre_size + layout->code.derived_size;
}

static uint32
hash_centre(const AbsIndex *index)
{
	return hash_bytes((const unsigned char *) index->centre, (int) index->layout.code.centre_size);
}

static AbsIndex *
new_index(Relation rel)
{
	AbsIndex *index = palloc0(sizeof(AbsIndex));

	abs_host_init(&index->memory, CurrentMemoryContext);
	index->rel = rel;
	index->blocks = 1;
	index->hint_salt = abs_hint_salt(rel);
	return index;
}

static void
set_up_codec(AbsIndex *index)
{
	const AbsCodeFormat *code = &index->layout.code;

	if (!abs_layout_init(&index->layout, &index->meta, abs_index_space(index->rel)) ||
		(code->needs_all_short_bits && index->layout.has.row_tree &&
		 index->meta.short_bits != code->short_bits))
		abs_corrupted(index, "The metapage has invalid fields.");
	index->centre = palloc(centre_room(&index->layout));
	index->codec = index->layout.code.space->new_codec(abs_index_host(index), &index->layout.code,
													   index->centre);
	index->codec->centre_count = 1;
	index->codec->usual_centre = 0;
	index->codec->more_centres = NULL;
	index->store = abs_nodes(index)->store;
	index->store.host = abs_index_host(index);
	index->store.codec = index->codec;
	index->store.sketches = index->layout.edges.words > 0 ? &index->layout.edges : NULL;
}

static void
derive_from_centre(AbsIndex *index)
{
	const AbsCodeFormat *format = &index->layout.code;

	if (format->derived_size > 0)
		format->space->centres->derive(format, index->meta.seed, index->centre);
}

static bool
is_cached(const AbsIndex *index, const Cache *cache, size_t size)
{
	return cache != NULL && cache->seed == index->meta.seed &&
		   cache->dims == index->layout.code.dims &&
		   cache->centre_hash == index->meta.centre_hash &&
		   cache->centres_hash == index->meta.centres_hash && cache->size == size;
}

/* Those that the handle has already stay as they are. */
static void
load_centres(AbsIndex *index)
{
	const AbsMeta *meta = &index->meta;
	Cache *cache = index->rel->rd_amcache;
	size_t first = centre_room(&index->layout);
	size_t size = first + meta->more_centres * index->layout.code.centre_size;
	char *more = abs_resize(abs_index_host(index), unconstify(void *, index->codec->more_centres),
							size - first + 1, 1);

	if (meta->more_centres >= (index->layout.has.more_centres ? ABS_MAX_CENTRES : 1) ||
		meta->usual_centre > meta->more_centres)
		abs_corrupted(index, "The metapage has invalid fields.");
	index->codec->more_centres = more;
	index->codec->centre_count = 1 + meta->more_centres;
	index->codec->usual_centre = meta->usual_centre;
	if (is_cached(index, cache, size))
	{
		memcpy(index->centre, cache->centre, first);
		memcpy(more, cache->centre + first, size - first);
		index->blocks = Max(index->blocks, cache->blocks);
		return;
	}

	abs_bytes_read(index, ABS_CENTRE_BLOCK, index->centre, index->layout.code.centre_size);
	if (hash_centre(index) != meta->centre_hash)
		abs_corrupted(index, "The centre does not match its checksum.");
	derive_from_centre(index);
	abs_centres_read(index, more);

	cache = MemoryContextAlloc(index->rel->rd_indexcxt, offsetof(Cache, centre) + size);
	*cache = (Cache){.seed = meta->seed,
					 .centre_hash = meta->centre_hash,
					 .centres_hash = meta->centres_hash,
					 .dims = index->layout.code.dims,
					 .size = size,
					 .blocks = index->blocks,
					 .layout = index->layout};
	memcpy(cache->centre, index->centre, first);
	memcpy(cache->centre + first, more, size - first);
	if (index->rel->rd_amcache != NULL)
		pfree(index->rel->rd_amcache);
	index->rel->rd_amcache = cache;
}

static void
read_meta(AbsIndex *index)
{
	Page page = abs_page_read(index, ABS_META_BLOCK);

	index->meta = *abs_page_meta(page);
	if (index->meta.magic != ABS_MAGIC)
		abs_corrupted(index, "The metapage has the wrong magic number.");
	abs_meta_check_version(&index->meta, RelationGetRelationName(index->rel));
	abs_page_check(index, page, ABS_META_BLOCK, ABS_PAGE_META);
	abs_page_release(index);
}

static AbsIndex *
open_index(Relation rel, Snapshot snapshot)
{
	AbsIndex *index = new_index(rel);

	index->snapshot = snapshot;
	read_meta(index);

	int32 declared = TupleDescAttr(RelationGetDescr(rel), 0)->atttypmod;

	/*
	 * Otherwise every vector would be refused as the user's mistake.  A column can
	 * lose its dimensions and keep its index.
	 */
	if (declared >= 0 && declared != abs_meta_dims(&index->meta))
		abs_corrupted(index, "The metapage and the column differ in dimensions.");
	set_up_codec(index);
	if (index->meta.flags & ABS_META_HAS_CENTRE)
		load_centres(index);
	else if (index->layout.has.more_centres || index->layout.code.centre_size == 0 ||
			 (index->layout.has.nursery && index->meta.nursery_size == 0))
		abs_corrupted(index, "The metapage awaits a centre, and has no way to get one.");
	return index;
}

/* The handle lives in the current memory context.  Call abs_index_unpin() when done. */
AbsIndex *
abs_index_open(Relation rel)
{
	return open_index(rel, NULL);
}

AbsIndex *
abs_index_open_for_scan(IndexScanDesc desc)
{
	return open_index(desc->indexRelation, desc->xs_snapshot);
}

void
abs_index_layout(Relation rel, AbsLayout *layout)
{
	if (rel->rd_amcache != NULL)
	{
		*layout = ((const Cache *) rel->rd_amcache)->layout;
		return;
	}

	AbsIndex *index = abs_index_open(rel);

	*layout = index->layout;
	abs_index_unpin(index);
}

void
abs_meta_refresh(AbsIndex *index)
{
	bool had_centre = (index->meta.flags & ABS_META_HAS_CENTRE) != 0;

	read_meta(index);
	if (index->meta.flags & ABS_META_HAS_CENTRE &&
		(!had_centre || 1 + index->meta.more_centres > index->codec->centre_count))
		load_centres(index);
}

void
abs_meta_set_flag(AbsIndex *index, uint32 flag, bool value)
{
	AbsEdit edit;

	if (((index->meta.flags & flag) != 0) == value)
		return;

	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	meta->flags = value ? meta->flags | flag : meta->flags & ~flag;
	abs_edit_end(&edit);
	index->meta.flags ^= flag;
}

static void
adopt_centre(AbsIndex *index, const void *centre)
{
	memcpy(index->centre, centre, index->layout.code.centre_size);
	derive_from_centre(index);
	index->meta.centre_hash = hash_centre(index);
	index->meta.flags |= ABS_META_HAS_CENTRE;
}

void
abs_meta_write_centre(AbsIndex *index, const void *centre)
{
	adopt_centre(index, centre);
	abs_bytes_write(index, ABS_CENTRE_BLOCK, centre, index->layout.code.centre_size);
}

void
abs_meta_publish_centre(AbsIndex *index)
{
	AbsEdit edit;
	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	meta->centre_hash = hash_centre(index);
	meta->flags |= ABS_META_HAS_CENTRE;
	index->meta = *meta;
	abs_edit_end(&edit);
}

/*
 * A handle on an index that is yet to be written, from the fields that the build
 * fixes.  Without a centre it starts with the origin or, in an older format, waits for rows.
 */
AbsIndex *
abs_index_plan(Relation rel, const AbsMeta *meta, const void *centre)
{
	AbsIndex *index = new_index(rel);
	AbsLayout layout;

	if (!abs_layout_init(&layout, meta, abs_index_space(rel)))
		elog(ERROR, "invalid plan for index \"%s\"", RelationGetRelationName(rel));
	index->meta = *meta;
	index->meta.magic = ABS_MAGIC;
	index->meta.entry = ABS_NO_NODE;
	index->meta.pending = ABS_NO_NODE;
	index->meta.flags |= ABS_META_TIDY;
	for (int i = 0; layout.has.shared_cells && i < ABS_CELL_CLASSES; i++)
		index->meta.open_shared[i] = ABS_NO_NODE;
	index->building = true;
	if (layout.has.row_tree && meta->short_bits == 0)
		index->meta.short_bits = (uint16) layout.code.short_bits;

	/* Raw codes make no use of the centre, so they need not wait for one. */
	if (centre == NULL && layout.has.more_centres)
		index->meta.flags |= ABS_META_UNSAMPLED;
	if (centre == NULL &&
		(layout.has.more_centres || layout.code.raw || layout.code.centre_size == 0))
		centre = palloc0(layout.code.centre_size);
	index->meta.nursery_size = centre == NULL && layout.has.nursery ? ABS_NURSERY_ROWS : 0;
	set_up_codec(index);
	if (centre != NULL)
		adopt_centre(index, centre);
	return index;
}

static void
fill_first_page(const AbsIndex *index, BlockNumber block, Page page)
{
	const AbsLayout *layout = &index->layout;

	if (block == ABS_META_BLOCK)
	{
		abs_page_init(page, ABS_PAGE_META, ABS_BYTES_OFFSET + sizeof(AbsMeta));
		*abs_page_meta(page) = index->meta;
	}
	else if (block >= layout->root_block && block < layout->first_block)
		abs_tree_page_init(page, 0, 0, ABS_TREE_END);
	else if (block < layout->nursery_block && index->meta.flags & ABS_META_HAS_CENTRE)
		abs_bytes_fill(page, index->centre, index->layout.code.centre_size,
					   (block - ABS_CENTRE_BLOCK) * ABS_BYTES_SPACE);
	else if (block >= layout->first_block && (block - layout->first_block) % layout->span == 0)
		abs_page_init(page, ABS_PAGE_SLOTS, ABS_SLOTS_OFFSET);
	else
		abs_page_init(page, ABS_PAGE_BYTES, ABS_BYTES_OFFSET);

	for (AbsNodeId id = 0; id < ABS_LISTS; id++)
	{
		if (abs_node_block(layout, id) == block)
			layout->nodes->put(layout, page, id,
							   &(AbsDraft){.use = ABS_USE_LIST, .link = ABS_NO_NODE});
	}
}

/* Writes an index with no rows to an empty fork.  Only the init fork is logged here. */
void
abs_index_create(AbsIndex *index, ForkNumber fork)
{
	uint64 blocks = abs_node_block(&index->layout, ABS_LISTS - 1) + index->layout.span;

	if (RelationGetNumberOfBlocksInFork(index->rel, fork) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index->rel));
	if (index->rel->rd_amcache != NULL)
		pfree(index->rel->rd_amcache);
	index->rel->rd_amcache = NULL;
	RelationSetTargetBlock(index->rel, InvalidBlockNumber);

	for (BlockNumber block = 0; block < blocks; block++)
	{
		Buffer buffer = ReadBufferExtended(index->rel, fork, P_NEW, RBM_ZERO_AND_LOCK, NULL);

		START_CRIT_SECTION();
		fill_first_page(index, block, BufferGetPage(buffer));
		MarkBufferDirty(buffer);
		if (fork == INIT_FORKNUM)
			log_newpage_buffer(buffer, true);
		END_CRIT_SECTION();
		UnlockReleaseBuffer(buffer);
	}
}
