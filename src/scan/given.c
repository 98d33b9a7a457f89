/*
 * given.c
 *	  The rows that a scan's ways have given, which a later way would find again.
 */
#include "postgres.h"

#include "scan/given.h"
#include "source/matches.h"

/* The rows of a source that none can follow are remembered, for a rest, only up to this many. */
#define MAX_REMEMBERED 4096

void
abs_given_change_way(AbsGiven *given)
{
	given->earlier = given->rows.count = abs_sort_rows(given->rows.items, given->rows.count);
}

void
abs_given_keep_new(AbsGiven *given, AbsHost *host, AbsItems *rows, bool is_last)
{
	ItemPointerData *pointers = rows->items;
	size_t kept = 0;

	for (size_t i = 0; i < rows->count; i++)
	{
		uint64 row = abs_row_pack(&pointers[i]);
		size_t place = abs_rows_lower_bound(given->rows.items, given->earlier, row);

		if (place < given->earlier && ((uint64 *) given->rows.items)[place] == row)
			continue;
		pointers[kept++] = pointers[i];
		given->forgetful |= is_last && given->rows.count >= MAX_REMEMBERED;
		if (!given->forgetful)
			*(uint64 *) abs_items_extend(&given->rows, host, 1, sizeof(uint64)) = row;
	}
	rows->count = kept;
}
