/*
 * centres.c
 *	  The centres that an index gains after its first.
 *
 * They lie one after another on a chain of pages.  None ever changes, so a code stays valid.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "storage/buffer.h"
#include "storage/centres.h"

uint32
abs_centres_hash(const AbsIndex *index, const void *centres, int count)
{
	return count == 0 ? 0 : hash_bytes(centres, count * (int) index->layout.code.centre_size);
}

void
abs_centres_read(AbsIndex *index, void *out)
{
	size_t size = index->meta.more_centres * index->layout.code.centre_size;
	BlockNumber block = index->meta.centres_block;

	for (size_t done = 0; done < size; done += ABS_CENTRES_SPACE)
	{
		const char *page = abs_page_read(index, block);

		abs_page_check(index, page, block, ABS_PAGE_CENTRES);
		memcpy((char *) out + done, page + ABS_CENTRES_OFFSET, Min(size - done, ABS_CENTRES_SPACE));
		block = abs_centres_page(page)->next;
		abs_page_release(index);
	}
	if (abs_centres_hash(index, out, index->meta.more_centres) != index->meta.centres_hash)
		abs_corrupted(index, "The centres do not match their checksum.");
}
