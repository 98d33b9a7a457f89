/*
 * rows.c
 *	  Hands out the rows of a scan's sources and lists, in batches.  See README.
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
#include "graph/search.h"
#include "scan/bounds.h"
#include "scan/depth.h"
#include "scan/given.h"
#include "scan/rows.h"
#include "scan/set.h"
#include "source/sources.h"
#include "storage/buffer.h"
#include "storage/chain.h"
#include "storage/meta.h"
#include "storage/table.h"

/* A stage of the scan is a list, named by its slot, or one of these. */
#define STAGE_NODES ABS_LISTS
#define STAGE_END (ABS_LISTS + 1)

struct AbsRows
{
	AbsGauge *gauge;
	AbsScan *scan;
	AbsProgress *progress; /* the scan's */
	AbsScanStats stats;
	AbsAction action;	  /* the last chosen */
	AbsMemoryHost memory; /* for what outlasts a rest */
	AbsBounds common;	  /* of every node, if the query gives them no order */

	/* These go with a rest. */
	MemoryContext context;
	AbsModel model;		  /* set up when first needed */
	void *source;		  /* the state of the one that is running */
	AbsTreeCursor cursor; /* for the plain plan's rows */

	AbsNodeId stages[STAGE_END + 1];
	int stage;
	AbsRowSet set;
	List *aside;	/* of AbsRowSet: nodes with more rows than a batch had places for */
	AbsBest batch;	/* the likely_high of the nearest rows accepted in this batch */
	AbsDepth depth; /* of this batch */
	AbsGiven given;

	/* The last row fetched, and its distance.  A join may ask for that many times. */
	uint64 fetched;
	AbsBounds fetched_distance;
};

AbsScanStats abs_last_stats;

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
	rows->progress->wanted += size;
	rows->progress->missing = size;
	rows->depth = (AbsDepth){0};
	abs_best_reset(&rows->batch, size < PG_INT64_MAX ? size : 0);
}

static void
open_index(AbsRows *rows)
{
	rows->context = AllocSetContextCreate(rows->memory.context, "absgraph search", 0,
										  (Size) 64 * 1024, ALLOCSET_DEFAULT_MAXSIZE);

	MemoryContext caller = MemoryContextSwitchTo(rows->context);

	rows->scan->index = abs_index_open_for_scan(rows->gauge->desc);
	rows->scan->index->pages_read += (uint64) rows->stats.pages;
	rows->scan->query =
		abs_prepare_query(rows->gauge->desc->orderByData, rows->scan->index, &rows->common);
	abs_tree_cursor_init(&rows->cursor, rows->scan->index);
	abs_index_unpin(rows->scan->index);
	MemoryContextSwitchTo(caller);
}

AbsRows *
abs_rows_begin(AbsGauge *gauge, AbsScan *scan, MemoryContext context)
{
	if (!IsMVCCSnapshot(gauge->desc->xs_snapshot))
		elog(ERROR, "absgraph scans need an MVCC snapshot");
	pgstat_count_index_scan(gauge->desc->indexRelation);
	abs_count_index_search(gauge->desc);

	AbsRows *rows = MemoryContextAlloc(context, sizeof(AbsRows));

	*rows = (AbsRows){
		.gauge = gauge, .scan = scan, .progress = &scan->progress, .stats.stop_reason = "exact"};
	scan->table = gauge->desc->heapRelation;
	scan->stats = &rows->stats;
	abs_host_init(&rows->memory, context);
	open_index(rows);
	abs_settings_choose_gamma(&scan->request.settings, scan->index, scan->request.rows);
	abs_progress_init(scan);
	scan->progress.may_sample = abs_can_sample(scan);
	plan_stages(rows, scan->request.order);
	begin_batch(rows, scan->request.rows);
	return rows;
}

static const AbsSource *
source_of(const AbsRows *rows)
{
	return abs_sources[rows->progress->way];
}

/* Carries out an action that concludes a choice. */
static void
act(AbsRows *rows, const AbsAction *action)
{
	AbsProgress *progress = rows->progress;
	bool widens = progress->outcome == ABS_REVIEW && action->kind == ABS_DO_GO_ON;

	abs_note_action(progress, action);
	if (action->stop_reason != NULL)
		rows->stats.stop_reason = action->stop_reason;
	if (widens && source_of(rows)->widen != NULL)
		source_of(rows)->widen(rows->source, action->amount);
	if (action->kind != ABS_DO_SWITCH)
		return;

	rows->stats.way = progress->running ? source_of(rows)->name : "sort";
	rows->stats.why = action->why;
	rows->stats.tried = progress->tried;
	rows->stats.passed = progress->passed;
	abs_given_change_way(&rows->given);
	if (progress->running)
		rows->source = source_of(rows)->start(rows->scan, action->amount);
	if (progress->changes == 1 && progress->way == ABS_WALK)
		progress->first_pages = (double) rows->scan->index->pages_read;
}

/* Makes any choice that is called for.  Returns false if the consumer must act first. */
static bool
choose(AbsRows *rows)
{
	AbsIndex *index = rows->scan->index;

	if (rows->progress->outcome == ABS_FOUND)
		return true;
	if (rows->model.layout == NULL && abs_needs_model(rows->progress))
		abs_model_init(&rows->model, &index->layout, &rows->scan->request.settings,
					   (double) abs_group_count(index) * index->layout.span, index->rel);
	rows->progress->pages = (double) index->pages_read;
	while ((rows->action = abs_choose(rows->progress, &rows->model)).kind == ABS_DO_SAMPLE)
		abs_note_sample(rows->progress, rows->model.rows * abs_sample_radius(rows->scan));
	if (abs_rows_pending(rows) == NULL)
		act(rows, &rows->action);
	return abs_rows_pending(rows) == NULL;
}

const AbsScanStats *
abs_rows_stats(const AbsRows *rows)
{
	return &rows->stats;
}

const AbsAction *
abs_rows_pending(const AbsRows *rows)
{
	return rows->action.kind >= ABS_DO_COLLECT ? &rows->action : NULL;
}

/* Asks the source for a node, unless a choice is due. */
static AbsOutcome
next_node(AbsRows *rows, AbsCandidate *node)
{
	AbsProgress *progress = rows->progress;

	if (progress->running && rows->source == NULL)
		act(rows, &(AbsAction){.kind = ABS_DO_SWITCH,
							   .way = progress->way,
							   .amount = (double) progress->wanted,
							   .why = rows->stats.why,
							   .review_pages = INFINITY});
	progress->pages = (double) rows->scan->index->pages_read;
	if (!progress->running && progress->changes > 0)
		return ABS_END;
	if (abs_is_deep_enough(&rows->depth, rows->scan, rows->batch.heap.count))
		return progress->missing == 0 ? ABS_ENOUGH : abs_note_past_radius(progress);
	if (abs_review_is_due(progress))
		return ABS_REVIEW;

	int64 sifted = rows->stats.sifted;
	AbsOutcome outcome = source_of(rows)->next(rows->source, node);

	progress->tried += rows->stats.sifted - sifted;
	return outcome;
}

static void
enter_list(AbsRows *rows, AbsNodeId list)
{
	AbsIndex *index = rows->scan->index;
	bool null_query = rows->scan->query == NULL && rows->common.isnull;
	AbsBounds bounds = abs_exact_bounds(get_float8_nan(), list == ABS_LIST_NULL || null_query);

	if (list == ABS_LIST_EXTREME)
		bounds = ABS_UNKNOWN_BOUNDS;
	abs_set_begin(&rows->set, &rows->memory, &(AbsCandidate){.id = list});
	abs_set_bound(&rows->set, &rows->scan->request, bounds);
	if ((list == ABS_LIST_EXTREME && !(index->meta.flags & ABS_META_HAS_EXTREME)) ||
		(list == ABS_LIST_NAN && !index->layout.code.has_nans) ||
		(!bounds.unknown && abs_is_unwanted(&rows->scan->request, bounds)))
		return;

	/* Even reading a long list may cost more than the plain plan. */
	rows->set.unread = true;
	rows->progress->list_rows = abs_chain_least_rows(index, list);
	abs_note_outcome(rows->progress, ABS_LIST);
}

static void
read_list(AbsRows *rows)
{
	abs_set_read_list(&rows->set, rows->scan);
	rows->progress->list_rows = (double) rows->set.rows.count;
	abs_note_outcome(rows->progress, ABS_LIST);
}

static void
enter_node(AbsRows *rows, const AbsCandidate *node)
{
	AbsRowSet *set = &rows->set;

	rows->depth.now.given++;
	abs_set_begin(set, &rows->memory, node);
	abs_set_read_node(set, rows->scan);
	abs_given_keep_new(&rows->given, &rows->memory.host, &set->rows, source_of(rows)->is_last);
	if (rows->scan->query == NULL)
		abs_set_bound(set, &rows->scan->request, rows->common);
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
	if (rows->scan->query == NULL)
		return rows->common.unknown || rows->scan->request.needs_ties;
	return is_at(rows, STAGE_NODES);
}

/* Moves on, perhaps to no rows or to a choice.  Returns false at the end of a batch. */
static bool
next_set(AbsRows *rows)
{
	const AbsScan *scan = rows->scan;
	bool is_full = rows->progress->missing == 0;
	AbsCandidate node;

	if (is_at(rows, STAGE_END) || (is_full && !must_go_on(rows)))
		return false;
	if (is_at(rows, STAGE_NODES) && (scan->query != NULL || rows->common.unknown ||
									 !abs_is_unwanted(&scan->request, rows->common)))
	{
		if (abs_set_resume(&rows->set, rows->progress, &rows->aside))
			return true;

		AbsOutcome outcome = next_node(rows, &node);

		if (outcome == ABS_FOUND)
			enter_node(rows, &node);
		else if (outcome >= ABS_REVIEW)
			abs_note_outcome(rows->progress, outcome);
		if (outcome != ABS_ENOUGH && outcome != ABS_END)
			return true;
		if (is_full && scan->query != NULL)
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
	const AbsRowSet *set = &rows->set;

	/*
	 * Of rows that tie, a batch can use no more than it has places.  It goes on
	 * to the next node all the same, since that may prove to be the nearer.
	 */
	if (rows->progress->missing == 0 && set->rows_tie && set->next_row < set->rows.count)
	{
		if (!must_go_on(rows))
			return false;
		if (is_at(rows, STAGE_NODES) && set->accepted >= rows->progress->wanted)
			abs_set_put_aside(&rows->set, &rows->memory, &rows->aside);
	}

	while (choose(rows) && rows->progress->way != ABS_SORT)
	{
		CHECK_FOR_INTERRUPTS();
		if (set->next_row < set->rows.count)
			return true;
		if (set->unread)
			read_list(rows);
		else if (!next_set(rows))
			break;
	}
	return false;
}

static void
publish_stats(AbsRows *rows)
{
	rows->stats.pages = (int64) rows->scan->index->pages_read;
	abs_last_stats = rows->stats;
}

static bool
is_hidden(AbsRows *rows, ItemPointer row)
{
	AbsScan *scan = rows->scan;

	if (abs_row_pack(row) == abs_row_pack(&scan->request.without))
		return true;
	if (scan->request.without_within == 0 || scan->query == NULL || !is_at(rows, STAGE_NODES))
		return false;
	return !abs_rows_bounds(rows).unknown &&
		   abs_is_within(abs_query_range(scan->query, &rows->set.node.score, ABS_LIKELY),
						 scan->request.without_within);
}

bool
abs_rows_next(AbsRows *rows, ItemPointer row)
{
	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	AbsRowSet *set = &rows->set;
	bool found;

	while ((found = find_row(rows)))
	{
		*row = ((ItemPointer) set->rows.items)[set->next_row++];
		abs_row_check(rows->scan->index, row);
		if (!is_hidden(rows, row))
			break;
	}
	rows->progress->tried += found && is_at(rows, STAGE_NODES);
	abs_index_unpin(rows->scan->index);
	MemoryContextSwitchTo(caller);
	publish_stats(rows);
	return found;
}

static AbsBounds
note_measure(AbsRows *rows, AbsBounds distance)
{
	rows->stats.rechecks += !distance.isnull;
	abs_last_stats = rows->stats;
	return distance;
}

bool
abs_rows_fetch(AbsRows *rows, AbsBounds *distance)
{
	AbsRowSet *set = &rows->set;
	ItemPointerData row = ((ItemPointer) set->rows.items)[set->next_row - 1];

	if (abs_row_pack(&row) != rows->fetched)
	{
		if (!abs_gauge_row(rows->gauge, row, distance))
			return false;
		rows->fetched = abs_row_pack(&row);
		rows->fetched_distance = note_measure(rows, *distance);
	}
	*distance = rows->fetched_distance;
	if (is_at(rows, STAGE_NODES) && abs_goes_by_depth(rows->scan))
	{
		rows->depth.now.measured += set->measured_row == 0;
		set->measured_row = set->next_row;
		set->bounds = *distance;
		set->likely_high = rows->depth.distance = distance->high;
	}
	return true;
}

/* A node's bounds wait until one of its rows has passed the filter. */
AbsBounds
abs_rows_bounds(AbsRows *rows)
{
	AbsRowSet *set = &rows->set;
	const AbsQuery *query = rows->scan->query;

	if (is_at(rows, STAGE_NODES) && abs_goes_by_depth(rows->scan))
		return set->measured_row == set->next_row || abs_rows_fetch(rows, &set->bounds)
				   ? set->bounds
				   : ABS_UNKNOWN_BOUNDS;
	if (set->has_bounds)
		return set->bounds;

	bool likely_will_do = rows->progress->trust == ABS_TRUST_BY_GAMMA ||
						  (rows->progress->way == ABS_WALK && !rows->progress->navigable);

	set->has_bounds = true;
	set->bounds = abs_node_bounds(rows->scan, &set->node);
	set->likely_high =
		likely_will_do
			? abs_query_value(query, abs_query_range(query, &set->node.score, ABS_LIKELY).high)
			: set->bounds.high;
	return set->bounds;
}

/* A row that could be anywhere, even last, does not go toward filling the batch. */
AbsBounds
abs_rows_accept(AbsRows *rows)
{
	AbsBounds bounds = abs_rows_bounds(rows);

	rows->progress->passed += is_at(rows, STAGE_NODES);
	if (bounds.unknown || rows->batch.size == 0)
		return bounds;
	rows->set.accepted++;
	abs_note_depth(&rows->depth, rows->scan, rows->set.likely_high, rows->batch.worst);
	abs_best_offer(&rows->batch, &rows->memory.host, rows->set.likely_high, 0);
	rows->progress->missing = (int64) (rows->batch.size - rows->batch.heap.count);
	rows->scan->cutoff = rows->batch.worst;
	return bounds;
}

bool
abs_rows_need_batch(AbsRows *rows, int64 passed_on)
{
	int64 most = rows->scan->request.most_rows;

	if (passed_on < rows->progress->wanted || is_at(rows, STAGE_END) ||
		rows->progress->way == ABS_SORT)
		return false;
	if (rows->context == NULL)
		open_index(rows);

	/* Rows that tie are passed on as they come, and may have outnumbered the batch. */
	rows->progress->wanted = passed_on;
	begin_batch(rows, Min(passed_on, most > 0 ? most : ABS_MAX_BATCH));
	return true;
}

void
abs_rows_take_range(AbsRows *rows)
{
	/* A full batch has shown how many rows are that near. */
	rows->progress->may_sample = rows->progress->missing > 0 && abs_can_sample(rows->scan);
	abs_best_reset(&rows->batch, 0);
	abs_note_range(rows->progress);
}

void
abs_rows_rest(AbsRows *rows)
{
	bool ended = is_at(rows, STAGE_END) || rows->progress->way == ABS_SORT;

	/* A query that gives no order might give one by then, if the index has gained a centre. */
	if (rows->context == NULL ||
		(!ended && (rows->given.forgetful || (rows->scan->query == NULL && rows->common.unknown))))
		return;
	MemoryContextDelete(rows->context);
	rows->context = NULL;
	rows->scan->index = NULL;
	rows->set.node.scored = false;
	rows->source = NULL;
	rows->model = (AbsModel){0};
}

void
abs_rows_sort(AbsRows *rows, const char *why)
{
	if (rows->progress->way != ABS_SORT)
		act(rows, &(AbsAction){
					  .kind = ABS_DO_SWITCH, .way = ABS_SORT, .why = why, .stop_reason = "sort"});
}

AbsBounds
abs_rows_look_up(AbsRows *rows, const ItemPointerData *row)
{
	if (!ItemPointerIsValid(row) || !abs_sort_looks_up(rows->progress, &rows->model))
		return ABS_UNKNOWN_BOUNDS;

	MemoryContext caller = MemoryContextSwitchTo(rows->context);
	AbsBounds bounds = abs_row_bounds(rows->scan, &rows->cursor, row);

	MemoryContextSwitchTo(caller);
	publish_stats(rows);
	return bounds;
}

AbsBounds
abs_rows_measure(AbsRows *rows, Datum vector, bool isnull)
{
	return note_measure(rows, abs_gauge_vector(rows->gauge->desc, vector, isnull));
}
