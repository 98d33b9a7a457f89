/*
 * buffer.c
 *	  Finds, pins and locks pages.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "portability/instr_time.h"

#include "compat.h"
#include "storage/buffer.h"
#include "storage/hints.h"

/* A read that takes this long was not served from the kernel's cache. */
#define DISK_MICROSECONDS 25

static AbsHints hints = {.most = 1 << 18};

static inline Buffer *
hint_for(const AbsIndex *index, BlockNumber block)
{
	return abs_hint_for(&hints, index->hint_salt, block);
}

static bool
pin_by_hint(AbsIndex *index, BlockNumber block, Buffer hint)
{
	/* ReadRecentBuffer() knows nothing of rings or cost delay, and hints are for shared buffers. */
	if (hint <= InvalidBuffer || index->strategy != NULL || VacuumCostActive ||
		RelationUsesLocalBuffers(index->rel))
		return false;
	if (abs_hint_seems_right(index->rel, block, hint))
		return abs_hint_pin(index->rel, block, hint);
	index->store.cold = true;
	return false;
}

/* The clock decides only what is prefetched, never what a search visits. */
static Buffer
read_buffer(AbsIndex *index, BlockNumber block)
{
	bool timed = index->store.cold && !index->store.waits;
	instr_time start;
	instr_time elapsed;

	INSTR_TIME_SET_ZERO(start);
	if (timed)
		INSTR_TIME_SET_CURRENT(start);

	Buffer buffer =
		ReadBufferExtended(index->rel, MAIN_FORKNUM, block, RBM_NORMAL, index->strategy);

	if (timed)
	{
		INSTR_TIME_SET_CURRENT(elapsed);
		INSTR_TIME_SUBTRACT(elapsed, start);
		index->store.waits =
			INSTR_TIME_GET_MICROSEC(elapsed) > DISK_MICROSECONDS && effective_io_concurrency > 0;
	}
	return buffer;
}

Buffer
abs_buffer_pin(AbsIndex *index, uint64 block)
{
	/* The relation never shrinks. */
	if (unlikely(block >= index->blocks))
	{
		index->blocks = RelationGetNumberOfBlocks(index->rel);
		if (block >= index->blocks)
			abs_corrupted(index, "Block %llu is beyond the end of the index.",
						  (unsigned long long) block);
	}

	Buffer *hint = hint_for(index, (BlockNumber) block);

	index->pages_read++;
	if (!pin_by_hint(index, (BlockNumber) block, *hint))
		*hint = read_buffer(index, (BlockNumber) block);
	return *hint;
}

const char *
abs_page_foresee(AbsIndex *index, uint64 block)
{
	if (block >= index->blocks || RelationUsesLocalBuffers(index->rel))
		return NULL;

	Buffer *hint = hint_for(index, (BlockNumber) block);

	/* To test a hint is to wait for its descriptor, so they are trusted until one has failed. */
	if (*hint <= InvalidBuffer ||
		(index->store.cold && !abs_hint_seems_right(index->rel, (BlockNumber) block, *hint)))
		*hint = PrefetchBuffer(index->rel, MAIN_FORKNUM, (BlockNumber) block).recent_buffer;
	if (*hint <= InvalidBuffer)
	{
		index->store.cold = true;
		return NULL;
	}
	__builtin_prefetch(GetBufferDescriptor(*hint - 1), 1);
	return BufferGetPage(*hint);
}

Page
abs_page_read(AbsIndex *index, uint64 block)
{
	Assert(!index->locked);
	if (!BufferIsValid(index->buffer) || index->block != block)
	{
		abs_index_unpin(index);
		index->buffer = abs_buffer_pin(index, block);
		index->block = (BlockNumber) block;
	}
	LockBuffer(index->buffer, BUFFER_LOCK_SHARE);
	index->locked = true;
	abs_test_for_old_snapshot(index->snapshot, index->rel, BufferGetPage(index->buffer));
	return BufferGetPage(index->buffer);
}

void
abs_page_release(AbsIndex *index)
{
	if (index->locked)
		LockBuffer(index->buffer, BUFFER_LOCK_UNLOCK);
	index->locked = false;
}

void
abs_index_unpin(AbsIndex *index)
{
	Assert(!index->locked);
	if (BufferIsValid(index->buffer))
		ReleaseBuffer(index->buffer);
	index->buffer = InvalidBuffer;
}

void
abs_page_init(Page page, uint32 tag, size_t used)
{
	PageInit(page, BLCKSZ, 0);
	*abs_page_tag(page) = tag;
	((PageHeader) page)->pd_lower = (LocationIndex) used;
}

bool
abs_page_is_valid(const char *page, uint32 tag)
{
	const PageHeaderData *header = (const PageHeaderData *) page;

	return *abs_page_tag(page) == tag && header->pd_upper == BLCKSZ &&
		   header->pd_lower >= ABS_SLOTS_OFFSET && header->pd_lower <= BLCKSZ;
}

void
abs_page_check(AbsIndex *index, const char *page, uint64 block, uint32 tag)
{
	if (!abs_page_is_valid(page, tag))
		abs_corrupted(index, "Block %llu has an invalid header.", (unsigned long long) block);
}

/* Reads consecutive pages of bytes.  The caller may hold a lock on an earlier block. */
void
abs_bytes_read(AbsIndex *index, uint64 block, void *out, size_t size)
{
	for (size_t done = 0; done < size; done += ABS_BYTES_SPACE, block++)
	{
		Buffer buffer = abs_buffer_pin(index, block);
		Page page = BufferGetPage(buffer);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		abs_page_check(index, page, block, ABS_PAGE_BYTES);
		memcpy((char *) out + done, page + ABS_BYTES_OFFSET, Min(size - done, ABS_BYTES_SPACE));
		UnlockReleaseBuffer(buffer);
	}
}

/* Counts a group whose first page exists, though a crash may have left it without the rest. */
uint32
abs_group_count(AbsIndex *index)
{
	const AbsLayout *layout = &index->layout;

	index->blocks = RelationGetNumberOfBlocks(index->rel);
	if (index->blocks <= layout->first_block)
		abs_corrupted(index, "The index has only %u blocks.", index->blocks);
	return (index->blocks - layout->first_block - 1) / layout->span + 1;
}
