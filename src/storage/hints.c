/*
 * hints.c
 *	  Remembers the buffer in which this backend last found a block.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "storage/hints.h"

/*
 * ReadRecentBuffer() does not raise a buffer's usage count, so a buffer that the
 * clock sweep has brought below this is read in the ordinary way.
 */
#define SAFE_USAGE_COUNT 3

void
abs_hints_allocate(AbsHints *hints)
{
	hints->mask = pg_nextpower2_32(Min(NBuffers, hints->most)) - 1;
	hints->buffers = MemoryContextAllocZero(TopMemoryContext, (hints->mask + 1) * sizeof(Buffer));
}

bool
abs_hint_pin(Relation rel, BlockNumber block, Buffer hint)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(hint - 1)->state);

	if (BUF_STATE_GET_USAGECOUNT(state) < SAFE_USAGE_COUNT ||
		!ReadRecentBuffer(abs_relation_locator(rel), MAIN_FORKNUM, block, hint))
		return false;
	pgstat_count_buffer_read(rel);
	pgstat_count_buffer_hit(rel);
	return true;
}
