/*
 * rows.c
 *	  Hands out the rows of a scan's candidates and lists, in batches.  See README.
 *
 * No index pin is held between calls.  Vacuum may therefore remove a row pointer that
 * the scan has copied, and the table reuse it; but for a row that the scan's snapshot
 * cannot see.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "utils/float.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "kernel/kernel.h"
#include "options/opclass.h"
#include "scan/review.h"
#include "scan/rows.h"
#include "storage/chain.h"
#include "storage/meta.h"
#include "storage/table.h"
#include "storage/tree.h"

/* Each batch is as large as all before it, up to this. */
#define MAX_BATCH 1024

/* A sweep may give every row, so its rows are remembered only up to this many. */
#define MAX_SWEPT_REMEMBERED 4096

/* A stage of the scan is a list, named by its slot, or one of these. */
#define STAGE_NODES ABS_LISTS
#define STAGE_END (ABS_LISTS + 1)

/* A node or a list whose rows are being handed out. */
typedef struct Owner
{
	AbsCandidate node;
	AbsItems rows;
	size_t next_row;
	bool rows_tie; /* so any of them will do */
	int64 accepted;

	bool has_bounds;
	AbsBounds bounds;
	double likely_high; /* minus infinity for what sorts before all numbers, and so on */
} Owner;

struct AbsRows
{
	IndexScanDesc desc;
	AbsMemoryHost memory;  /* for what outlasts a rest */
	MemoryContext context; /* for the open index and the ways; NULL during a rest */
	AbsQuest quest;
	AbsQuery query;
	AbsBounds common; /* of every node, if the query gives them no order */
	AbsChooser chooser;

	AbsNodeId stages[STAGE_END + 1];
	int stage;
	Owner owner;
	List *set_aside; /* of Owner: nodes with more rows than a batch had places for */
	AbsBest batch;	 /* the likely_high of the nearest rows accepted in this batch */

	/* The rows of the ways so far, which a later way would find again.  Sorted, of earlier ways. */
	AbsItems given;
	size_t given_earlier;
	int changes;
	bool forgetful; /* some are missing */

	AbsTreeCursor cursor; /* for the plain plan's rows */
};

AbsScanStats abs_last_stats;

/* Returns false, having set rows->common, if the query gives the nodes no order. */
static bool
prepare_query(AbsRows *rows)
{
	IndexScanDesc desc = rows->desc;
	AbsIndex *index = rows->quest.index;
	const AbsMeta *meta = &index->meta;

	rows->common = abs_exact_bounds(0, true);
	if (desc->numberOfOrderBys == 0 || desc->orderByData->sk_flags & SK_ISNULL)
		return false;

	const float *vector =
		abs_read_vector_datum(index->rel, desc->orderByData->sk_argument, meta->dims);
	AbsNodeId list = abs_classify(index->rel, meta->metric, vector, meta->dims);

	if (list == ABS_LIST_NAN)
		rows->common = abs_exact_bounds(get_float8_nan(), false);
	else if (meta->metric == ABS_METRIC_IP && abs_kernel->dot(vector, vector, meta->dims) == 0)
		rows->common = abs_exact_bounds(0, false);
	else if (list != ABS_NO_NODE || !(meta->flags & ABS_META_HAS_CENTRE))
		rows->common = ABS_UNKNOWN_BOUNDS;
	else
	{
		abs_query_init(&rows->query, abs_index_host(index), &index->codec);
		abs_query_set_vector(&rows->query, vector, meta->max_norm, abs_sums_in_float(index->rel));
		return true;
	}
	return false;
}

/* Rows that could be anywhere come first. */
static void
plan_stages(AbsRows *rows, AbsOrder order)
{
	AbsNodeId *next = rows->stages;

	*next++ = ABS_LIST_EXTREME;
	if (order.nulls_first)
		*next++ = ABS_LIST_NULL;
	*next++ = order.nans_first ? ABS_LIST_NAN : STAGE_NODES;
	*next++ = order.nans_first ? STAGE_NODES : ABS_LIST_NAN;
	if (!order.nulls_first)
		*next++ = ABS_LIST_NULL;
	*next = STAGE_END;
	rows->stage = -1;
}

static void
begin_batch(AbsRows *rows, int64 size)
{
	rows->quest.wanted += size;
	rows->quest.missing = size;
	abs_best_reset(&rows->batch, size < PG_INT64_MAX ? size : 0);
}

static void
open_index(AbsRows *rows)
{
	rows->context = AllocSetContextCreate(rows->memory.context, "absgraph search", 0,
										  (Size) 64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);

	MemoryContext caller = MemoryContextSwitchTo(rows->context);

	rows->quest.index = abs_index_open(rows->desc->indexRelation);
	rows->quest.index->pages_read += (uint64) rows->quest.stats.pages;
	rows->quest.query = prepare_query(rows) ? &rows->query : NULL;
	abs_tree_cursor_init(&rows->cursor, rows->quest.index);
	abs_index_unpin(rows->quest.index);
	MemoryContextSwitchTo(caller);
}

AbsRows *
abs_rows_begin(IndexScanDesc desc, AbsRequest *request, MemoryContext context)
{
	if (!IsMVCCSnapshot(desc->xs_snapshot))
		elog(ERROR, "absgraph scans need an MVCC snapshot");
	pgstat_count_index_scan(desc->indexRelation);
	abs_count_index_search(desc);

	AbsRows *rows = MemoryContextAllocZero(context, sizeof(AbsRows));

	rows->desc = desc;
	abs_host_init(&rows->memory, context);
	open_index(rows);
	abs_settings_settle_gamma(&request->settings, rows->quest.index, request->rows);
	rows->quest.table = desc->heapRelation;
	rows->quest.request = request;
	rows->quest.stats.stop_reason = "exact";
	rows->quest.stats.way = ABS_WAYS;
	abs_chooser_init(&rows->chooser, &rows->quest);
	plan_stages(rows, request->order);
	begin_batch(rows, request->rows);
	return rows;
}

static void
become_owner(AbsRows *rows, const AbsCandidate *node)
{
	AbsItems buffer = rows->owner.rows;

	/* An array stays in the context where it began, whoever extends it. */
	if (buffer.items == NULL)
		abs_items_extend(&buffer, &rows->memory.host, 1, sizeof(ItemPointerData));
	buffer.count = 0;
	rows->owner = (Owner){.node = *node, .rows = buffer};
}

static void
set_common_bounds(AbsRows *rows, AbsBounds bounds)
{
	AbsOrder order = rows->quest.request->order;
	Owner *owner = &rows->owner;

	owner->has_bounds = true;
	owner->bounds = bounds;
	owner->likely_high = bounds.high;
	if (bounds.isnull || isnan(bounds.high))
		owner->likely_high =
			(bounds.isnull ? order.nulls_first : order.nans_first) ? -INFINITY : INFINITY;
	owner->rows_tie = !bounds.unknown && !rows->quest.request->needs_ties;
}

static bool
is_unwanted(const AbsRequest *request, AbsBounds bounds)
{
	if (bounds.isnull)
		return request->skips_nulls;
	return isnan(bounds.low) ? request->skips_nans : bounds.low > request->radius;
}

static void
enter_list(AbsRows *rows, AbsNodeId list)
{
	AbsIndex *index = rows->quest.index;
	bool null_query = rows->quest.query == NULL && rows->common.isnull;
	AbsBounds bounds = abs_exact_bounds(get_float8_nan(), list == ABS_LIST_NULL || null_query);

	if (list == ABS_LIST_EXTREME)
		bounds = ABS_UNKNOWN_BOUNDS;
	become_owner(rows, &(AbsCandidate){.id = list});
	set_common_bounds(rows, bounds);
	if ((list == ABS_LIST_EXTREME && !(index->meta.flags & ABS_META_HAS_EXTREME)) ||
		(list == ABS_LIST_NAN && index->meta.metric != ABS_METRIC_COSINE) ||
		(!bounds.unknown && is_unwanted(rows->quest.request, bounds)))
		return;

	/* Even reading a long list may cost more than the plain plan. */
	if (abs_chooser_shuns_list(&rows->chooser, abs_chain_least_rows(index, list)))
		return;
	if (!abs_chain_read(index, list, ABS_SLOT_ROWS, &rows->owner.rows, NULL))
		abs_corrupted(index, "Slot %u should be a list.", list);
	if (abs_chooser_shuns_list(&rows->chooser, (double) rows->owner.rows.count))
		rows->owner.rows.count = 0;
}

/* Drops the rows that an earlier way gave, and remembers the rest if another may follow. */
static void
keep_new_rows(AbsRows *rows)
{
	AbsItems *own = &rows->owner.rows;
	size_t kept = 0;

	if (rows->changes != rows->chooser.changes)
	{
		rows->changes = rows->chooser.changes;
		rows->given_earlier = rows->given.count =
			abs_sort_rows(rows->given.items, rows->given.count);
	}
	for (size_t i = 0; i < own->count; i++)
	{
		ItemPointerData *pointers = own->items;
		uint64 row = abs_row_pack(&pointers[i]);
		size_t place = abs_rows_lower_bound(rows->given.items, rows->given_earlier, row);

		if (place < rows->given_earlier && ((uint64 *) rows->given.items)[place] == row)
			continue;
		pointers[kept++] = pointers[i];
		rows->forgetful |=
			rows->chooser.kind == ABS_WAY_SWEEP && rows->given.count >= MAX_SWEPT_REMEMBERED;
		if (!rows->forgetful)
			*(uint64 *) abs_items_extend(&rows->given, &rows->memory.host, 1, sizeof(uint64)) = row;
	}
	own->count = kept;
}

static void
enter_node(AbsRows *rows, const AbsCandidate *node)
{
	AbsIndex *index = rows->quest.index;
	const AbsRequest *request = rows->quest.request;
	Owner *owner = &rows->owner;
	AbsSlot header = {0};

	become_owner(rows, node);
	if (node->row_count == 0)
		abs_chain_read(index, node->id, ABS_SLOT_ROWS, &owner->rows, &header);
	else if (node->row_count > 1)
		header = abs_slot_header(index, node->id);
	for (size_t i = 0; i < node->row_count; i++)
		abs_row_unpack(node->rows[i], abs_items_extend(&owner->rows, abs_index_host(index), 1,
													   sizeof(ItemPointerData)));
	keep_new_rows(rows);

	/* A fingerprint is evidence, not proof, so a search that promises more takes every row. */
	owner->rows_tie = !(header.flags & ABS_NODE_MIXED) && !request->needs_ties &&
					  request->settings.search != ABS_SEARCH_EXACT &&
					  index->layout.params.kind != ABS_GRAPH_NAVIGABLE;
	if (rows->quest.query == NULL)
		set_common_bounds(rows, rows->common);
}

static void
set_owner_aside(AbsRows *rows)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->memory.context);
	Owner *owner = palloc(sizeof(Owner));

	*owner = rows->owner;
	rows->set_aside = lappend(rows->set_aside, owner);
	MemoryContextSwitchTo(caller);
	rows->owner = (Owner){0};
}

/* Nodes are set aside in order, so those of the batch under way come last. */
static bool
resume_owner(AbsRows *rows)
{
	Owner *owner = rows->set_aside != NIL ? linitial(rows->set_aside) : NULL;

	if (owner == NULL || (owner->accepted >= rows->quest.wanted && rows->quest.missing == 0))
		return false;
	if (rows->owner.rows.items != NULL)
		pfree(rows->owner.rows.items);
	rows->owner = *owner;
	rows->set_aside = list_delete_first(rows->set_aside);
	pfree(owner);
	return true;
}

static bool
is_at(const AbsRows *rows, AbsNodeId stage)
{
	return rows->stage >= 0 && rows->stages[rows->stage] == stage;
}

/* Whether the rows still to come are in an order that could yet matter to a full batch. */
static bool
must_go_on(const AbsRows *rows)
{
	if (rows->quest.query == NULL)
		return rows->common.unknown || rows->quest.request->needs_ties;
	return is_at(rows, STAGE_NODES);
}

/* Takes the next node or list, which may have no rows.  Returns false at the end of a batch. */
static bool
next_owner(AbsRows *rows)
{
	AbsQuest *quest = &rows->quest;
	AbsCandidate node;

	if (is_at(rows, STAGE_END) || abs_rows_gave_up(rows) ||
		(quest->missing == 0 && !must_go_on(rows)))
		return false;
	if (is_at(rows, STAGE_NODES) && (quest->query != NULL || rows->common.unknown ||
									 !is_unwanted(quest->request, rows->common)))
	{
		if (resume_owner(rows))
			return true;

		AbsOutcome outcome = abs_chooser_next(&rows->chooser, &node);

		if (outcome == ABS_FOUND)
		{
			enter_node(rows, &node);
			return true;
		}
		if (abs_rows_gave_up(rows) || (quest->missing == 0 && quest->query != NULL))
			return false;
	}
	if (rows->stages[++rows->stage] < ABS_LISTS)
		enter_list(rows, rows->stages[rows->stage]);
	return true;
}

/* Moves on until there is a row to hand out.  Returns false at the end of a batch. */
static bool
find_row(AbsRows *rows)
{
	const Owner *owner = &rows->owner;

	/*
	 * Of rows that tie, a batch can use no more than it has places.  It goes on
	 * to the next node all the same, since that may prove to be the nearer.
	 */
	if (rows->quest.missing == 0 && owner->rows_tie && owner->next_row < owner->rows.count)
	{
		if (!must_go_on(rows))
			return false;
		if (is_at(rows, STAGE_NODES) && owner->accepted >= rows->quest.wanted)
			set_owner_aside(rows);
	}

	while (owner->next_row == owner->rows.count)
	{
		CHECK_FOR_INTERRUPTS();
		if (!next_owner(rows))
			return false;
	}
	return true;
}

static void
publish_stats(AbsRows *rows)
{
	rows->quest.stats.pages = (int64) rows->quest.index->pages_read;
	abs_last_stats = rows->quest.stats;
}

bool
abs_rows_next(AbsRows *rows, ItemPointer row)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	Owner *owner = &rows->owner;
	bool found;

	while ((found = find_row(rows)))
	{
		*row = ((ItemPointer) owner->rows.items)[owner->next_row++];
		abs_row_check(rows->quest.index, row);
		if (abs_row_pack(row) != abs_row_pack(&rows->quest.request->without))
			break;
	}
	rows->quest.tried += found && is_at(rows, STAGE_NODES);
	abs_index_unpin(rows->quest.index);
	MemoryContextSwitchTo(caller);
	publish_stats(rows);
	return found;
}

/* A row that the scan can see keeps its node alive, so the node must still be there. */
static void
score_node(AbsRows *rows, AbsCandidate *candidate)
{
	AbsStore *store = &rows->quest.index->store;
	AbsNode node;

	if (!store->open(store, candidate->id, 0, ABS_NEED_CODE, &node))
		store->damaged(store, candidate->id);
	abs_query_score(&rows->query, node.code, &candidate->score);
	abs_query_refine(&rows->query, node.code, &candidate->score);
	store->close(store);
	abs_index_unpin(rows->quest.index);
}

static AbsBounds
certain_bounds(AbsRows *rows, const AbsCandidate *node)
{
	const AbsQuery *query = &rows->query;
	AbsRange certain = abs_query_certain(query, &node->score);

	if (!(certain.low <= certain.high))
		rows->quest.index->store.damaged(&rows->quest.index->store, node->id);
	return (AbsBounds){.low = abs_query_value(query, certain.low),
					   .high = abs_query_value(query, certain.high)};
}

/* A node's bounds wait until one of its rows has passed the filter. */
AbsBounds
abs_rows_bounds(AbsRows *rows)
{
	Owner *owner = &rows->owner;
	const AbsQuery *query = &rows->query;

	if (owner->has_bounds)
		return owner->bounds;
	if (!owner->node.scored)
		score_node(rows, &owner->node);

	bool likely_will_do = rows->chooser.trust == ABS_TRUST_BY_GAMMA ||
						  (rows->chooser.kind == ABS_WAY_WALK &&
						   rows->quest.index->layout.params.kind != ABS_GRAPH_NAVIGABLE);

	owner->has_bounds = true;
	owner->bounds = certain_bounds(rows, &owner->node);
	owner->likely_high =
		likely_will_do ? abs_query_value(query, abs_query_likely(query, &owner->node.score).high)
					   : owner->bounds.high;
	return owner->bounds;
}

/* A row that could be anywhere, even last, does not go toward filling the batch. */
AbsBounds
abs_rows_accept(AbsRows *rows)
{
	AbsQuest *quest = &rows->quest;
	AbsBounds bounds = abs_rows_bounds(rows);

	quest->passed += is_at(rows, STAGE_NODES);
	if (bounds.unknown || rows->batch.size == 0)
		return bounds;
	rows->owner.accepted++;
	abs_best_offer(&rows->batch, &rows->memory.host, rows->owner.likely_high, 0);
	quest->missing = (int64) (rows->batch.size - rows->batch.heap.count);
	quest->cutoff = rows->batch.worst;
	return bounds;
}

bool
abs_rows_need_batch(AbsRows *rows, int64 passed_on)
{
	if (passed_on < rows->quest.wanted || is_at(rows, STAGE_END) || abs_rows_gave_up(rows))
		return false;
	if (rows->context == NULL)
		open_index(rows);

	/* Rows that tie are passed on as they come, and may have outnumbered the batch. */
	rows->quest.wanted = passed_on;
	begin_batch(rows, Min(rows->quest.wanted, MAX_BATCH));
	return true;
}

void
abs_rows_rest(AbsRows *rows)
{
	bool ended = is_at(rows, STAGE_END) || abs_rows_gave_up(rows);

	/* A query that gives no order might give one by then, if the index has gained a centre. */
	if (rows->context == NULL ||
		(!ended && (rows->forgetful || (rows->quest.query == NULL && rows->common.unknown))))
		return;
	MemoryContextDelete(rows->context);
	rows->context = NULL;
	rows->quest.index = NULL;
	rows->owner.node.scored = false;
	abs_chooser_rest(&rows->chooser);
}

void
abs_rows_give_up(AbsRows *rows)
{
	if (!abs_rows_gave_up(rows))
		abs_chooser_give_up(&rows->chooser, "the rows outgrew work_mem");
}

bool
abs_rows_gave_up(const AbsRows *rows)
{
	return rows->quest.stats.way == ABS_WAY_PLAIN;
}

/* The rows of lists are not in the tree, nor a HOT chain's later versions.  They get no bounds. */
AbsBounds
abs_rows_look_up(AbsRows *rows, const ItemPointerData *row)
{
	AbsIndex *index = rows->quest.index;

	if (index == NULL || !ItemPointerIsValid(row) || !rows->chooser.plain_looks_up)
		return ABS_UNKNOWN_BOUNDS;

	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	const char *leaf = abs_tree_seek(&rows->cursor, abs_row_pack(row));
	int place = abs_leaf_find(leaf, abs_row_pack(row));
	AbsCandidate node = {.id = place >= 0 ? abs_leaf_nodes(&index->layout, leaf)[place]
										  : ABS_NO_NODE};

	abs_page_release(index);
	if (node.id != ABS_NO_NODE)
		score_node(rows, &node);
	abs_index_unpin(index);
	MemoryContextSwitchTo(caller);
	rows->quest.stats.distances += node.id != ABS_NO_NODE;
	publish_stats(rows);
	return node.id != ABS_NO_NODE ? certain_bounds(rows, &node) : ABS_UNKNOWN_BOUNDS;
}

AbsBounds
abs_rows_measure(AbsRows *rows, Datum vector, bool isnull)
{
	ScanKey key = rows->desc->orderByData;

	if (isnull || rows->desc->numberOfOrderBys == 0 || key->sk_flags & SK_ISNULL)
		return abs_exact_bounds(0, true);

	Datum distance = FunctionCall2Coll(&key->sk_func, key->sk_collation, vector, key->sk_argument);

	rows->quest.stats.rechecks++;
	abs_last_stats = rows->quest.stats;
	return abs_exact_bounds(DatumGetFloat8(distance), false);
}

const AbsScanStats *
abs_rows_stats(const AbsRows *rows)
{
	return &rows->quest.stats;
}
