/*
 * edit.c
 *	  Changes to pages, each one atomic and logged as one record.
 */
#include "postgres.h"

#include "storage/lmgr.h"

#include "storage/edit.h"

static void
add_block(AbsEdit *edit, uint64 block)
{
	int place = 0;

	while (place < edit->count && edit->blocks[place] < block)
		place++;
	if (place < edit->count && edit->blocks[place] == block)
		return;
	if (edit->count == MAX_GENERIC_XLOG_PAGES)
		elog(ERROR, "too many pages in one change");
	for (int i = edit->count++; i > place; i--)
		edit->blocks[i] = edit->blocks[i - 1];
	edit->blocks[place] = block;
}

/* Ascending order prevents deadlock.  Pinning first keeps reads from disk out of the locks. */
static void
lock_blocks(AbsEdit *edit)
{
	Assert(!edit->index->locked);
	for (int i = 0; i < edit->count; i++)
		edit->buffers[i] = abs_buffer_pin(edit->index, edit->blocks[i]);
	for (int i = 0; i < edit->count; i++)
		LockBuffer(edit->buffers[i], BUFFER_LOCK_EXCLUSIVE);
}

void
abs_edit_begin(AbsEdit *edit, AbsIndex *index, const AbsNodeId *ids, int count, bool with_meta)
{
	*edit = (AbsEdit){.index = index};
	if (with_meta)
		add_block(edit, ABS_META_BLOCK);
	for (int i = 0; i < count; i++)
	{
		if (ids[i] != ABS_NO_NODE)
			add_block(edit, abs_node_block(&index->layout, ids[i]));
	}
	lock_blocks(edit);
}

void
abs_edit_begin_block(AbsEdit *edit, AbsIndex *index, uint64 block)
{
	*edit = (AbsEdit){.index = index, .count = 1, .blocks = {block}};
	lock_blocks(edit);
}

void
abs_edit_begin_blocks(AbsEdit *edit, AbsIndex *index, const BlockNumber *blocks, int count)
{
	*edit = (AbsEdit){.index = index};
	for (int i = 0; i < count; i++)
		add_block(edit, blocks[i]);
	lock_blocks(edit);
}

AbsMeta *
abs_edit_begin_meta(AbsEdit *edit, AbsIndex *index)
{
	abs_edit_begin_block(edit, index, ABS_META_BLOCK);
	return abs_edit_meta(edit);
}

static int
place_of(const AbsEdit *edit, uint64 block)
{
	for (int i = 0; i < edit->count; i++)
	{
		if (edit->blocks[i] == block)
			return i;
	}
	elog(ERROR, "block %llu is not locked", (unsigned long long) block);
	pg_unreachable();
}

const char *
abs_edit_peek_page(AbsEdit *edit, uint64 block)
{
	int i = place_of(edit, block);

	return edit->copies[i].bytes != NULL ? abs_edit_page(edit, block)
										 : BufferGetPage(edit->buffers[i]);
}

char *
abs_edit_part(AbsEdit *edit, uint64 block, size_t offset, size_t size)
{
	int i = place_of(edit, block);

	if (edit->index->building)
	{
		MarkBufferDirty(edit->buffers[i]);
		return BufferGetPage(edit->buffers[i]) + offset;
	}
	abs_log_copy(edit->buffers[i], &edit->copies[i], offset, offset + size);
	return edit->copies[i].bytes + offset;
}

Page
abs_edit_page(AbsEdit *edit, uint64 block)
{
	return abs_edit_part(edit, block, 0, BLCKSZ);
}

void
abs_edit_start_page(AbsEdit *edit, uint64 block)
{
	int i = place_of(edit, block);

	abs_page_init(abs_edit_page(edit, block), ABS_PAGE_SLOTS, ABS_SLOTS_OFFSET);
	abs_log_changes(edit->index->rel, &edit->buffers[i], &edit->copies[i], 1);
}

AbsMeta *
abs_edit_meta(AbsEdit *edit)
{
	return abs_page_meta(abs_edit_page(edit, ABS_META_BLOCK));
}

void
abs_edit_end(AbsEdit *edit)
{
	if (!edit->index->building)
		abs_log_changes(edit->index->rel, edit->buffers, edit->copies, edit->count);
	for (int i = 0; i < edit->count; i++)
		UnlockReleaseBuffer(edit->buffers[i]);
}

/* Makes a page of the bytes that follow the first "done". */
void
abs_bytes_fill(Page page, const void *bytes, size_t size, size_t done)
{
	size_t count = Min(size - done, ABS_BYTES_SPACE);
	XLogRecPtr lsn = PageGetLSN(page);

	abs_page_init(page, ABS_PAGE_BYTES, ABS_BYTES_OFFSET + count);
	PageSetLSN(page, lsn);
	memcpy(page + ABS_BYTES_OFFSET, (const char *) bytes + done, count);
}

/* One record for each page, so nothing may refer to the bytes until all are written. */
void
abs_bytes_write(AbsIndex *index, uint64 block, const void *bytes, size_t size)
{
	for (size_t done = 0; done < size; done += ABS_BYTES_SPACE, block++)
	{
		AbsEdit edit;

		abs_edit_begin_block(&edit, index, block);
		abs_bytes_fill(abs_edit_page(&edit, block), bytes, size, done);
		abs_edit_end(&edit);
	}
}

void
abs_writers_lock(AbsIndex *index, bool exclusive)
{
	LockPage(index->rel, ABS_META_BLOCK, exclusive ? ExclusiveLock : ShareLock);
}

void
abs_writers_unlock(AbsIndex *index, bool exclusive)
{
	UnlockPage(index->rel, ABS_META_BLOCK, exclusive ? ExclusiveLock : ShareLock);
}
