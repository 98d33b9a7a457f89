/*
 * tree.c
 *	  Lays out a new index's row tree.
 *
 * The nodes are in the graph's order and the tree is in the table's, so one of the two
 * has to be visited at random.  The tree is far the smaller.  Its row pointers go in
 * first and sorted, which fills each leaf and puts the leaves in order; the short codes
 * follow as the nodes come, and no code has to be sorted.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/tuplesort.h"

#include "build/tree.h"
#include "compat.h"
#include "storage/stream.h"
#include "storage/tree_edit.h"

void
abs_lay_out_tree(AbsIndex *index)
{
	Tuplesortstate *sort = tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false,
												 maintenance_work_mem, NULL, TUPLESORT_NONE);
	AbsTree tree = abs_row_tree(&index->layout);
	AbsEdge blank = {.id = ABS_LIST_NULL}; /* any id that is not vacant */
	uint32 groups = abs_group_count(index);
	AbsItems rows = {0};
	Datum row;
	bool isnull;

	abs_stream_begin(index, groups, ABS_STREAM_MAINTENANCE);
	for (uint32 group = 0; group < groups; group++)
	{
		rows.count = 0;
		abs_group_rows(index, group, &rows);
		for (size_t i = 0; i < rows.count; i++)
		{
			const AbsOwnedRow *owned = (const AbsOwnedRow *) rows.items + i;

			if (owned->owner >= ABS_LISTS)
				tuplesort_putdatum(sort, Int64GetDatum((int64) owned->row), false);
		}
	}
	abs_stream_end(index);
	tuplesort_performsort(sort);
	while (abs_tuplesort_getdatum(sort, &row, &isnull))
		abs_tree_put(index, &tree, (uint64) DatumGetInt64(row), &blank);
	tuplesort_end(sort);
}
