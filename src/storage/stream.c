/*
 * stream.c
 *	  Reads ahead of a pass over the groups.
 *
 * A read stream combines neighbouring reads, and from PostgreSQL 18 runs them while the
 * pass works.  Before 17 there are none, and the kernel's read-ahead has to do.
 */
#include "postgres.h"

#include "storage/buffer.h"
#include "storage/stream.h"

#if PG_VERSION_NUM >= 170000

#include "storage/read_stream.h"

typedef struct AbsStream
{
	ReadStream *pages;
	const AbsLayout *layout;
	uint32 groups;
	uint32 announced;
	uint32 taken;
} AbsStream;

static BlockNumber
announce_block(ReadStream *pages, void *context, void *unused)
{
	AbsStream *stream = context;

	if (stream->announced == stream->groups)
		return InvalidBlockNumber;
	return (BlockNumber) abs_group_block(stream->layout, stream->announced++);
}

void
abs_stream_begin(AbsIndex *index, uint32 groups, AbsStreamKind kind)
{
	/* A stream could pin every local buffer, and leave none for the pass's other reads. */
	if (RelationUsesLocalBuffers(index->rel))
		return;

	AbsStream *stream = palloc(sizeof(AbsStream));

	if (index->stream != NULL)
		elog(ERROR, "passes over an index cannot be nested");
	*stream = (AbsStream){.layout = &index->layout, .groups = groups};
	stream->pages = read_stream_begin_relation(
		kind == ABS_STREAM_QUERY ? READ_STREAM_DEFAULT : READ_STREAM_MAINTENANCE, index->strategy,
		index->rel, MAIN_FORKNUM, announce_block, stream, 0);
	index->stream = stream;
}

void
abs_stream_take(AbsIndex *index, uint32 group)
{
	AbsStream *stream = index->stream;

	if (stream == NULL || group != stream->taken || group == stream->groups)
		return;
	abs_index_unpin(index);
	index->buffer = read_stream_next_buffer(stream->pages, NULL);
	index->block = BufferGetBlockNumber(index->buffer);
	index->pages_read++;
	stream->taken++;
}

void
abs_stream_end(AbsIndex *index)
{
	if (index->stream == NULL)
		return;
	read_stream_end(index->stream->pages);
	pfree(index->stream);
	index->stream = NULL;
}

#else

void
abs_stream_begin(AbsIndex *index, uint32 groups, AbsStreamKind kind)
{
}

void
abs_stream_take(AbsIndex *index, uint32 group)
{
}

void
abs_stream_end(AbsIndex *index)
{
}

#endif
