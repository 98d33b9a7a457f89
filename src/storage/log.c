/*
 * log.c
 *	  Applies changed copies of pages, and logs the differences as one generic WAL record.
 *
 * GenericXLogFinish() does the same, but compares the pages a byte at a time, and logs all
 * that a page has grown by, zeros included.  A node's edges touch a dozen pages, and that
 * took longer than finding them.
 *
 * So this writes the record itself, in the form that generic_redo() has read since 9.6: for
 * each page, any number of runs, each an offset, a length and that many bytes.  Replay then
 * clears the page from pd_lower on.  The tests check on each version that it arrives at the
 * same pages, by wal_consistency_checking.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "storage/log.h"

#define LINE 64

typedef struct Run
{
	OffsetNumber offset;
	OffsetNumber length;
} Run;

/* Runs lie at least a word apart, so their headers take no more room than the gaps. */
typedef struct Delta
{
	size_t size;
	char bytes[BLCKSZ + sizeof(Run)];
} Delta;

static size_t
used(const char *page)
{
	return Min(((const PageHeaderData *) page)->pd_lower, BLCKSZ);
}

static void
copy_bytes(const char *page, char *copy, size_t from, size_t to)
{
	size_t end = Min(Max(used(page), from), to);

	memcpy(copy + from, page + from, end - from);
	memset(copy + end, 0, to - end);
}

void
abs_log_copy(Buffer buffer, AbsPageCopy *copy, size_t from, size_t to)
{
	from = TYPEALIGN_DOWN(LINE, from);
	to = TYPEALIGN(LINE, to);
	if (copy->bytes == NULL)
		*copy = (AbsPageCopy){.bytes = palloc(BLCKSZ), .from = from, .to = from};
	if (from < copy->from)
		copy_bytes(BufferGetPage(buffer), copy->bytes, from, copy->from);
	if (to > copy->to)
		copy_bytes(BufferGetPage(buffer), copy->bytes, copy->to, to);
	copy->from = Min(copy->from, from);
	copy->to = Max(copy->to, to);
}

static inline bool
word_differs(const char *page, const char *copy, size_t at)
{
	return memcmp(page + at, copy + at, sizeof(uint64)) != 0;
}

static inline bool
line_differs(const char *page, const char *copy, size_t at)
{
	uint64 bits = 0;

	for (size_t i = at; i < at + LINE; i += sizeof(uint64))
		bits |= *(const uint64 *) (page + i) ^ *(const uint64 *) (copy + i);
	return bits != 0;
}

/* Moves the differing words that begin at "start", and returns where they end. */
static size_t
move_run(char *page, const char *copy, size_t start, size_t limit, Delta *delta)
{
	size_t end = start;

	while (end < limit && word_differs(page, copy, end))
		end += sizeof(uint64);

	size_t last = end - 1;

	while (page[start] == copy[start])
		start++;
	while (page[last] == copy[last])
		last--;

	Run run = {(OffsetNumber) start, (OffsetNumber) (last + 1 - start)};

	memcpy(page + start, copy + start, run.length);
	memcpy(delta->bytes + delta->size, &run, sizeof(run));
	memcpy(delta->bytes + delta->size + sizeof(run), copy + start, run.length);
	delta->size += sizeof(run) + run.length;
	return end;
}

/* Whatever is beyond either page's end is zeros to replay, and so must be here. */
static void
apply(char *page, const AbsPageCopy *copy, Delta *delta)
{
	size_t end = Min(copy->to, used(page));

	if (copy->to - copy->from == BLCKSZ)
	{
		size_t kept = Min(end, used(copy->bytes));

		end = used(copy->bytes);
		memset(page + kept, 0, BLCKSZ - kept);
		memset(copy->bytes + end, 0, BLCKSZ - end);
	}
	delta->size = 0;
	for (size_t at = copy->from; at < end;)
	{
		if (at % LINE == 0 && !line_differs(page, copy->bytes, at))
			at += LINE;
		else if (word_differs(page, copy->bytes, at))
			at = move_run(page, copy->bytes, at, end, delta);
		else
			at += sizeof(uint64);
	}
}

void
abs_log_changes(Relation rel, const Buffer *buffers, AbsPageCopy *copies, int count)
{
	Delta deltas[MAX_GENERIC_XLOG_PAGES];
	Buffer changed[MAX_GENERIC_XLOG_PAGES];
	bool is_logged = RelationNeedsWAL(rel);
	uint8 blocks = 0;

	START_CRIT_SECTION();
	for (int i = 0; i < count; i++)
	{
		if (copies[i].bytes == NULL)
			continue;

		/* Replay refuses a delta to a page that does not exist, or is all zeros. */
		bool whole = PageIsNew(BufferGetPage(buffers[i]));

		apply(BufferGetPage(buffers[i]), &copies[i], &deltas[i]);
		if (deltas[i].size == 0)
			continue;
		Assert(((PageHeader) BufferGetPage(buffers[i]))->pd_upper == BLCKSZ);
		MarkBufferDirty(buffers[i]);
		if (!is_logged)
			continue;
		if (blocks == 0)
			XLogBeginInsert();
		XLogRegisterBuffer(blocks, buffers[i], REGBUF_STANDARD | (whole ? REGBUF_FORCE_IMAGE : 0));
		if (!whole)
			XLogRegisterBufData(blocks, deltas[i].bytes, (int) deltas[i].size);
		changed[blocks++] = buffers[i];
	}

	XLogRecPtr lsn = blocks > 0 ? XLogInsert(RM_GENERIC_ID, 0) : InvalidXLogRecPtr;

	for (int i = 0; i < blocks; i++)
		PageSetLSN(BufferGetPage(changed[i]), lsn);
	END_CRIT_SECTION();

	for (int i = 0; i < count; i++)
	{
		if (copies[i].bytes != NULL)
			pfree(copies[i].bytes);
		copies[i].bytes = NULL;
	}
}
