/*
 * bounds.c
 *	  Says from the index alone where a row's distance lies.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "utils/float.h"
#include "utils/memutils.h"

#include "scan/bounds.h"
#include "source/leaves.h"
#include "storage/meta.h"
#include "storage/value.h"

AbsQuery *
abs_prepare_query(const ScanKeyData *key, AbsIndex *index, AbsBounds *common)
{
	const AbsMeta *meta = &index->meta;

	*common = abs_exact_bounds(0, true);
	if (key == NULL || key->sk_flags & SK_ISNULL)
		return NULL;

	const AbsCodeFormat *format = &index->layout.code;
	const AbsValue *value = abs_value_read(index->rel, format, key->sk_argument);
	AbsValueClass class = format->space->classify(format, value, true);

	if (class == ABS_VALUE_NAN)
		*common = abs_exact_bounds(get_float8_nan(), false);
	else if (class == ABS_VALUE_ZERO)
		*common = abs_exact_bounds(0, false);
	else if (class == ABS_VALUE_FARTHEST)
		*common = abs_exact_bounds(abs_operator_range(format).high, false);
	else if (class == ABS_VALUE_EXTREME || !(meta->flags & ABS_META_HAS_CENTRE))
		*common = ABS_UNKNOWN_BOUNDS;
	else
	{
		AbsQuery *query = abs_query_new(abs_index_host(index), index->codec);

		abs_query_set_value(query, value, meta->max_norm);
		return query;
	}
	return NULL;
}

bool
abs_can_sample(const AbsScan *scan)
{
	return scan->request.radius < INFINITY && scan->progress.exact_radius && scan->query != NULL &&
		   scan->index->layout.shorts.words > 0;
}

double
abs_sample_radius(const AbsScan *scan)
{
	return abs_sample_leaves(scan->index, scan->query, scan->request.radius,
							 RelationGetNumberOfBlocks(scan->table));
}

double
abs_share_within(Relation rel, Datum vector, double radius, BlockNumber blocks)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "absgraph sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AbsIndex *index = abs_index_open(rel);
	AbsBounds common;
	const AbsQuery *query =
		abs_prepare_query(&(ScanKeyData){.sk_argument = vector}, index, &common);
	double share = query != NULL ? abs_sample_leaves(index, query, radius, blocks) : -1;

	abs_index_unpin(index);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return share;
}

/* A row that the scan can see keeps its node alive, so the node must still be there. */
AbsBounds
abs_node_bounds(const AbsScan *scan, AbsCandidate *candidate)
{
	AbsStore *store = &scan->index->store;
	AbsNode node;

	if (!candidate->scored)
	{
		if (!store->open(store, candidate->id, 0, ABS_NEED_CODE, &node))
			store->damaged(store, candidate->id);
		abs_query_score(scan->query, node.code, ABS_FACE_VALUE, INFINITY, &candidate->score);
		store->close(store);
		abs_index_unpin(scan->index);
	}

	AbsRange certain = abs_query_range(scan->query, &candidate->score, ABS_CERTAIN);

	if (!(certain.low <= certain.high))
		store->damaged(store, candidate->id);
	return (AbsBounds){.low = abs_query_value(scan->query, certain.low),
					   .high = abs_query_value(scan->query, certain.high)};
}

/* The rows of lists are not in the tree, nor a HOT chain's later versions.  They get no bounds. */
AbsBounds
abs_row_bounds(const AbsScan *scan, AbsTreeCursor *cursor, const ItemPointerData *row)
{
	const char *leaf = abs_tree_seek(cursor, abs_row_pack(row));
	int place = abs_leaf_find(leaf, abs_row_pack(row));
	AbsCandidate node = {.id = place >= 0 ? abs_leaf_nodes(&scan->index->layout, leaf)[place]
										  : ABS_NO_NODE};

	abs_page_release(scan->index);
	scan->stats->distances += node.id != ABS_NO_NODE;
	if (node.id != ABS_NO_NODE)
		return abs_node_bounds(scan, &node);
	abs_index_unpin(scan->index);
	return ABS_UNKNOWN_BOUNDS;
}
