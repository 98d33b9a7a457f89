/*
 * sources.c
 *	  The sources of rows, and the model by which they are priced.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/spccache.h"

#include "source/sources.h"

extern const AbsSource abs_walk, abs_sweep, abs_short_codes, abs_tested_first, abs_filter_first,
	abs_matches_tested_first;

/* The walk must be first.  Of two that cost the same, the earlier is chosen. */
const AbsSource *const abs_sources[] = {&abs_walk,
										&abs_sweep,
										&abs_short_codes,
										&abs_tested_first,
										&abs_filter_first,
										&abs_matches_tested_first,
										NULL};

void
abs_progress_init(AbsScan *scan)
{
	const AbsRequest *request = &scan->request;
	const AbsSettings *settings = &request->settings;
	bool exact = scan->query == NULL || settings->search == ABS_SEARCH_EXACT;

	scan->progress = (AbsProgress){
		.sources = abs_sources,
		.filter = request->filter,
		.first_batch = request->rows,
		.limit = request->limit,
		.has_order = scan->query != NULL,
		.exact = exact,
		.by_rule =
			!exact && (settings->search != ABS_RULE_ADAPTIVE || settings->max_beam_width >= 0),
		.navigable = scan->index->layout.params.kind == ABS_GRAPH_NAVIGABLE,
		.avoids_walks = scan->index->layout.code.avoids_walks,
		.exact_radius = settings->exact_radius || request->complete,
	};
	scan->progress.exact |= request->complete && !abs_is_automatic(&scan->progress);
	scan->progress.trust = abs_is_automatic(&scan->progress) ? ABS_TRUST_BY_GAMMA : ABS_TRUST_NONE;
}

double
abs_ns_per_cost_unit(void)
{
	return ABS_OPERATOR_NS /
		   (cpu_operator_cost > 0 ? cpu_operator_cost : DEFAULT_CPU_OPERATOR_COST);
}

/* If values vary in size, whatever the table has in TOAST is taken to be theirs. */
static double
value_bytes(const AbsLayout *layout, Relation index, double rows)
{
	if (layout->code.value_size > 0)
		return (double) layout->code.value_size;

	Relation table = table_open(index->rd_index->indrelid, NoLock);
	Oid toast_id = table->rd_rel->reltoastrelid;

	/* A partial index has only some of the rows. */
	rows = Max(rows, table->rd_rel->reltuples);
	table_close(table, NoLock);
	if (!OidIsValid(toast_id))
		return 0;

	Relation toast = table_open(toast_id, AccessShareLock);
	double blocks = RelationGetNumberOfBlocks(toast);

	table_close(toast, AccessShareLock);
	return blocks * BLCKSZ / rows;
}

/*
 * An expression may make a short vector from a long one.  ANALYZE has then found a column to be
 * as wide as a pointer to TOAST.
 */
static bool
reads_toast(double bytes, Relation index)
{
	Bitmapset *columns = NULL;

	if (bytes > TOAST_TUPLE_THRESHOLD)
		return true;
	if (index == NULL)
		return false;
	pull_varattnos((Node *) RelationGetIndexExpressions(index), 1, &columns);
	for (int i = -1; (i = bms_next_member(columns, i)) >= 0;)
	{
		AttrNumber column = (AttrNumber) (i + FirstLowInvalidHeapAttributeNumber);

		if (get_attavgwidth(index->rd_index->indrelid, column) == TOAST_POINTER_SIZE)
			return true;
	}
	return false;
}

void
abs_model_init(AbsModel *model, const AbsLayout *layout, const AbsSettings *settings, double pages,
			   Relation index)
{
	double uncached = 1 - Min(1, effective_cache_size / Max(pages, 1));
	double rows = Max(abs_slots_in(layout, pages), 1);
	double bytes = value_bytes(layout, index, rows);
	bool toasted = reads_toast(bytes, index);
	double random_page = 0;

	if (uncached > 0)
		get_tablespace_page_costs(index != NULL ? index->rd_rel->reltablespace : InvalidOid,
								  &random_page, NULL);

	double read_ns = uncached * random_page * abs_ns_per_cost_unit();

	*model = (AbsModel){
		.rows = rows,
		.pages = pages,
		.read_ns = read_ns,
		.next_read_ns = read_ns * Min(1, seq_page_cost / Max(random_page_cost, 1)),
		.node_ns = layout->node_pages * (ABS_PAGE_NS + read_ns) +
				   ABS_CODE_BYTE_NS * (double) layout->code.coarse_size,
		.measure_ns =
			ABS_MEASURE_NS + ABS_VALUE_BYTE_NS * bytes + (toasted ? ABS_DETOAST_NS + read_ns : 0),
		.measure_pages = toasted ? ABS_DETOAST_PAGES : 0,
		.has_tree = layout->has.row_tree,
		.lacks_bounds = !layout->code.has_certain_bounds,
		.layout = layout,
		.settings = settings,
	};
}
