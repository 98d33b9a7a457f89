/*
 * check_rows.c
 *	  Checks that every visible row of a table is in its index, once, in the right place.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "inspect/check_rows.h"
#include "storage/value.h"

typedef struct Comparison
{
	AbsCheck *check;
	AbsItems rows;	   /* of AbsOwnedRow, sorted: those in the slots */
	AbsItems *entries; /* likewise, in the row tree */
	AbsCode *stored;
	AbsQuery *query;
	MemoryContext row_context;
} Comparison;

#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE AbsOwnedRow
#define ST_COMPARE(a, b) (((a)->row > (b)->row) - ((a)->row < (b)->row))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static int
compare_rows(const void *a, const void *b)
{
	uint64 first = ((const AbsOwnedRow *) a)->row;
	uint64 second = ((const AbsOwnedRow *) b)->row;

	return (first > second) - (first < second);
}

/* Returns ABS_NO_NODE if the row is not listed. */
static AbsNodeId
owner_in(const AbsItems *rows, uint64 row)
{
	AbsOwnedRow key = {.row = row};
	const AbsOwnedRow *found =
		rows->count > 0 ? bsearch(&key, rows->items, rows->count, sizeof(key), compare_rows) : NULL;

	return found != NULL ? found->owner : ABS_NO_NODE;
}

/* Whether a node's code is as near to the vector as it claims to be. */
static bool
code_matches(Comparison *comparison, AbsNodeId id, const void *vector)
{
	AbsIndex *index = comparison->check->index;
	AbsScore score;

	if (!(index->meta.flags & ABS_META_HAS_CENTRE))
		return true; /* the codes are blank */
	abs_encode(index->codec, vector, comparison->stored);
	abs_query_set_code(comparison->query, comparison->stored);

	double error = abs_code_error(&index->layout.code, comparison->stored);

	abs_node_code(index, id, comparison->stored);
	abs_query_score(comparison->query, comparison->stored, ABS_FACE_VALUE, INFINITY, &score);
	return sqrt(score.distance) <= score.error + error;
}

static void
compare_row(Relation rel, ItemPointer row, Datum *values, bool *isnull, bool alive, void *context)
{
	Comparison *comparison = context;
	AbsCheck *check = comparison->check;
	const AbsMeta *meta = &check->index->meta;
	AbsNodeId owner = owner_in(&comparison->rows, abs_row_pack(row));
	BlockNumber block = ItemPointerGetBlockNumber(row);
	OffsetNumber offset = ItemPointerGetOffsetNumber(row);

	if (owner == ABS_NO_NODE)
	{
		abs_check_report(check, "missing row", ABS_NO_NODE, "row (%u,%u) is not in the index",
						 block, offset);
		return;
	}

	MemoryContext caller = MemoryContextSwitchTo(comparison->row_context);
	const AbsCodeFormat *format = &check->index->layout.code;
	const AbsValue *value = isnull[0] ? NULL : abs_value_read(rel, format, values[0]);
	AbsNodeId list = abs_value_list(format, value);
	bool right = list != ABS_NO_NODE
					 ? owner == list
					 : owner >= ABS_LISTS && code_matches(comparison, owner, value->vector);

	MemoryContextSwitchTo(caller);
	MemoryContextReset(comparison->row_context);
	if (!right)
		abs_check_report(check, "misplaced row", owner, "row (%u,%u) has another vector", block,
						 offset);
	else if (list == ABS_NO_NODE && check->index->layout.has.row_tree &&
			 meta->flags & ABS_META_HAS_CENTRE &&
			 owner_in(comparison->entries, abs_row_pack(row)) == ABS_NO_NODE)
		abs_check_report(check, "missing row", owner, "row (%u,%u) has no short code", block,
						 offset);
}

/* A dead row may lack an entry, but no entry may lack its row: the pointer could be reused. */
static void
compare_entries(const Comparison *comparison)
{
	AbsOwnedRow *entries = comparison->entries->items;

	sort_rows(entries, comparison->entries->count);
	for (size_t i = 0; i < comparison->entries->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (owner_in(&comparison->rows, entries[i].row) != entries[i].owner)
			abs_check_report(comparison->check, "bad short code", entries[i].owner,
							 "row (%u,%u) is not that node's", (BlockNumber) (entries[i].row >> 16),
							 (OffsetNumber) entries[i].row);
	}
}

void
abs_check_rows(AbsCheck *check, AbsItems *entries)
{
	AbsIndex *index = check->index;
	Relation heap = check->inspection.heap;
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	IndexInfo *info = BuildIndexInfo(index->rel);
	Comparison comparison = {
		.check = check,
		.entries = entries,
		.stored = palloc(index->layout.code.size),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "absgraph row", ALLOCSET_DEFAULT_SIZES),
	};

	comparison.query = abs_query_new(abs_index_host(index), index->codec);
	abs_items_extend(&comparison.rows, abs_index_host(index), 0, sizeof(AbsOwnedRow));
	abs_items_extend(entries, abs_index_host(index), 0, sizeof(AbsOwnedRow));
	for (uint32 group = 0; group < check->slots / index->layout.per_group; group++)
		abs_group_rows(index, group, &comparison.rows);

	AbsOwnedRow *rows = comparison.rows.items;

	sort_rows(rows, comparison.rows.count);
	for (size_t i = 1; i < comparison.rows.count; i++)
	{
		if (rows[i].row == rows[i - 1].row)
			abs_check_report(check, "repeated row", rows[i].owner, "row (%u,%u) is also in slot %u",
							 (BlockNumber) (rows[i].row >> 16), (OffsetNumber) rows[i].row,
							 rows[i - 1].owner);
	}

	compare_entries(&comparison);

	/* As a concurrent build would, so that the scan judges rows by the snapshot. */
	info->ii_Concurrent = true;
	table_index_build_scan(heap, index->rel, info, true, false, compare_row, &comparison,
						   table_beginscan_strat(heap, snapshot, 0, NULL, true, true));
	UnregisterSnapshot(snapshot);
	MemoryContextDelete(comparison.row_context);
}
