/*
 * centres_edit.c
 *	  Gives an index a further centre.
 *
 * The bytes go beyond those that anyone reads, and one record then counts them in.  What a
 * failed attempt has left there is overwritten by the next.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"

#include "storage/alloc.h"
#include "storage/centres.h"
#include "storage/centres_edit.h"
#include "storage/meta.h"

static BlockNumber *
link_on(char *page, BlockNumber block)
{
	return block == ABS_META_BLOCK ? &abs_page_meta(page)->centres_block
								   : &abs_centres_page(page)->next;
}

/* The page after one of the chain, or after the metapage.  It is added if need be. */
static BlockNumber
page_after(AbsIndex *index, BlockNumber block)
{
	BlockNumber next = *link_on(abs_page_read(index, block), block);

	abs_page_release(index);
	while (next == 0)
	{
		BlockNumber fresh = (BlockNumber) abs_group_block(&index->layout, abs_groups_add(index, 1));
		AbsEdit edit;

		CHECK_FOR_INTERRUPTS();
		abs_pause_point("centres-growing");
		abs_edit_begin_blocks(&edit, index, (BlockNumber[]){block, fresh}, 2);

		/* An insert may have taken it for slots. */
		if (PageIsNew(unconstify(char *, abs_edit_peek_page(&edit, fresh))))
		{
			abs_page_init(abs_edit_page(&edit, fresh), ABS_PAGE_CENTRES, BLCKSZ);
			next = *link_on(abs_edit_page(&edit, block), block) = fresh;
		}
		abs_edit_end(&edit);
	}
	return next;
}

/* Writes those of the bytes that come after the first "from". */
static void
write_bytes(AbsIndex *index, const char *bytes, size_t from, size_t size)
{
	BlockNumber block = ABS_META_BLOCK;

	for (size_t done = 0; done < size; done += ABS_CENTRES_SPACE)
	{
		AbsEdit edit;

		block = page_after(index, block);
		if (done + ABS_CENTRES_SPACE <= from)
			continue;
		abs_edit_begin_block(&edit, index, block);
		abs_page_check(index, abs_edit_peek_page(&edit, block), block, ABS_PAGE_CENTRES);
		memcpy(abs_edit_page(&edit, block) + ABS_CENTRES_OFFSET, bytes + done,
			   Min(size - done, ABS_CENTRES_SPACE));
		abs_edit_end(&edit);
	}
}

static void
append(AbsIndex *index, const void *centre, bool is_usual)
{
	int count = index->meta.more_centres + 1;
	size_t size = index->layout.code.centre_size;
	char *all = palloc(count * size);
	AbsEdit edit;

	if (count > 1)
		memcpy(all, index->codec->more_centres, (count - 1) * size);
	memcpy(all + (count - 1) * size, centre, size);
	write_bytes(index, all, (count - 1) * size, count * size);
	abs_pause_point("centre-written");

	AbsMeta *meta = abs_edit_begin_meta(&edit, index);

	meta->more_centres = (uint8) count;
	meta->centres_hash = abs_centres_hash(index, all, count);
	if (is_usual)
		meta->usual_centre = (uint8) count;
	abs_edit_end(&edit);
	pfree(all);
	abs_meta_refresh(index);
}

/* The heavyweight lock on the root's block number lets one process at a time do this. */
bool
abs_centre_add(AbsIndex *index, const void *centre, bool is_usual)
{
	int known = index->meta.more_centres;

	if (known + 1 == ABS_MAX_CENTRES ||
		!ConditionalLockPage(index->rel, index->layout.root_block, ExclusiveLock))
		return false;
	abs_meta_refresh(index);

	bool adds = index->meta.more_centres == known;

	if (adds)
		append(index, centre, is_usual);
	UnlockPage(index->rel, index->layout.root_block, ExclusiveLock);
	return adds;
}
