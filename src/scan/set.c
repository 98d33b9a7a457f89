/*
 * set.c
 *	  A node or a list whose rows are being handed out.
 */
#include "postgres.h"

#include "scan/set.h"
#include "storage/chain.h"
#include "storage/node.h"

void
abs_set_begin(AbsRowSet *set, AbsMemoryHost *memory, const AbsCandidate *node)
{
	AbsItems buffer = set->rows;

	/* An array stays in the context where it began, whoever extends it. */
	if (buffer.items == NULL)
		abs_items_extend(&buffer, &memory->host, 1, sizeof(ItemPointerData));
	buffer.count = 0;
	*set = (AbsRowSet){.node = *node, .rows = buffer};
}

void
abs_set_bound(AbsRowSet *set, const AbsRequest *request, AbsBounds bounds)
{
	AbsOrder order = request->order;

	set->has_bounds = true;
	set->bounds = bounds;
	set->likely_high = bounds.high;
	if (bounds.isnull || isnan(bounds.high))
		set->likely_high =
			(bounds.isnull ? order.nulls_first : order.nans_first) ? -INFINITY : INFINITY;
	set->rows_tie = !bounds.unknown && !request->needs_ties;
}

void
abs_set_read_node(AbsRowSet *set, const AbsScan *scan)
{
	const AbsCandidate *node = &set->node;
	AbsHeader header = {0};

	if (node->row_count == 0)
		abs_chain_read(scan->index, node->id, ABS_CHAIN_ROWS, &set->rows, &header);
	else if (node->row_count > 1)
		header = abs_header_read(scan->index, node->id);
	for (size_t i = 0; i < node->row_count; i++)
		abs_row_unpack(node->rows[i], abs_items_extend(&set->rows, abs_index_host(scan->index), 1,
													   sizeof(ItemPointerData)));

	/* A fingerprint is evidence, not proof, so a search that promises more takes every row. */
	set->rows_tie = !header.mixed && !scan->request.needs_ties &&
					scan->request.settings.search != ABS_SEARCH_EXACT && !scan->progress.navigable;
}

void
abs_set_read_list(AbsRowSet *set, const AbsScan *scan)
{
	if (!abs_chain_read(scan->index, set->node.id, ABS_CHAIN_ROWS, &set->rows, NULL))
		abs_corrupted(scan->index, "Slot %u should be a list.", set->node.id);
	set->unread = false;
}

void
abs_set_put_aside(AbsRowSet *set, AbsMemoryHost *memory, List **aside)
{
	MemoryContext caller = MemoryContextSwitchTo(memory->context);
	AbsRowSet *copy = palloc(sizeof(AbsRowSet));

	*copy = *set;
	*aside = lappend(*aside, copy);
	MemoryContextSwitchTo(caller);
	*set = (AbsRowSet){0};
}

/* Nodes are set aside in order, so those of the batch under way come last. */
bool
abs_set_resume(AbsRowSet *set, const AbsProgress *progress, List **aside)
{
	AbsRowSet *first = *aside != NIL ? linitial(*aside) : NULL;

	if (first == NULL || (first->accepted >= progress->wanted && progress->missing == 0))
		return false;
	if (set->rows.items != NULL)
		pfree(set->rows.items);
	*set = *first;
	*aside = list_delete_first(*aside);
	pfree(first);
	return true;
}
