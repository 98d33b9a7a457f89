/*
 * sources.c
 *	  The sources of rows, and the model by which they are priced.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "access/sysattr.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/spccache.h"

#include "source/sources.h"

extern const AbsSource abs_walk, abs_sweep, abs_short_codes, abs_tested_first, abs_filter_first;

/* The walk must be first.  Of two that cost the same, the earlier is chosen. */
const AbsSource *const abs_sources[] = {&abs_walk,		   &abs_sweep,		  &abs_short_codes,
										&abs_tested_first, &abs_filter_first, NULL};

double
abs_ns_per_cost_unit(void)
{
	return ABS_OPERATOR_NS /
		   (cpu_operator_cost > 0 ? cpu_operator_cost : DEFAULT_CPU_OPERATOR_COST);
}

/*
 * An expression may make a short vector from a long one.  ANALYZE has then found a column to be
 * as wide as a pointer to TOAST.
 */
static bool
reads_toast(const AbsLayout *layout, Relation index)
{
	Bitmapset *columns = NULL;

	if (layout->code.value_size > TOAST_TUPLE_THRESHOLD)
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
	bool toasted = reads_toast(layout, index);
	double random_page = 0;

	if (uncached > 0)
		get_tablespace_page_costs(index != NULL ? index->rd_rel->reltablespace : InvalidOid,
								  &random_page, NULL);

	double read_ns = uncached * random_page * abs_ns_per_cost_unit();

	*model = (AbsModel){
		.rows = Max(abs_slots_in(layout, pages), 1),
		.pages = pages,
		.read_ns = read_ns,
		.node_ns = layout->node_pages * (ABS_PAGE_NS + read_ns) +
				   ABS_CODE_BYTE_NS * (double) layout->code.coarse_size,
		.measure_ns = ABS_MEASURE_NS + ABS_VALUE_BYTE_NS * (double) layout->code.value_size +
					  (toasted ? ABS_DETOAST_NS + read_ns : 0),
		.measure_pages = toasted ? ABS_DETOAST_PAGES : 0,
		.has_tree = layout->has.row_tree,
		.layout = layout,
		.settings = settings,
	};
}
