/*
 * range.c
 *	  Recognizes a query for all rows within a radius, and estimates how many those are.
 *
 * The planner guesses that a third of the rows meet any threshold.  It would then read a btree
 * in the query's order, expecting to stop soon.  So where the radius and the query vector are
 * constants, a sample of the short codes takes the place of that guess.
 */
#include "postgres.h"

#include "access/genam.h"
#include "optimizer/optimizer.h"
#include "optimizer/planmain.h"
#include "optimizer/planner.h"

#include "planner/range.h"
#include "scan/bounds.h"

/* For the scan's own cost, with no sample.  If many more rows are within, it will sort. */
#define USUAL_SHARE 0.02

/* A sample that finds none cannot tell a few rows from a few hundred.  A range suits both. */
#define LEAST_ROWS 10

static planner_hook_type previous_hook = NULL;

/* The statement that loads the library may be past the hook by then, and so may be a cursor. */
static bool may_plan_cursor = true;

/* The planner keeps no sign of a cursor, other than a fraction that a LIMIT replaces. */
static PlannedStmt *
note_cursor(Query *query, const char *text, int options, ParamListInfo parameters)
{
	bool outer = may_plan_cursor;
	PlannedStmt *plan;

	may_plan_cursor = (options & CURSOR_OPT_FAST_PLAN) != 0;
	PG_TRY();
	{
		plan = (previous_hook != NULL ? previous_hook : standard_planner)(query, text, options,
																		  parameters);
	}
	PG_FINALLY();
	{
		may_plan_cursor = outer;
	}
	PG_END_TRY();
	return plan;
}

void
abs_range_init(void)
{
	previous_hook = planner_hook;
	planner_hook = note_cursor;
}

bool
abs_may_have_threshold(IndexOptInfo *info)
{
	AbsFormula formula;
	ListCell *cell;

	foreach (cell, info->indrestrictinfo)
	{
		if (abs_match_threshold(&(AbsTarget){.info = info}, lfirst_node(RestrictInfo, cell)->clause,
								&formula))
			return true;
	}
	return false;
}

/* WHERE CURRENT OF needs a cursor's plan to be a plain scan, unless it locks its rows. */
static bool
may_be_updatable_cursor(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return root->parent_root == NULL && may_plan_cursor &&
		   (root->tuple_fraction > 0 || cursor_tuple_fraction >= 1) && query->rowMarks == NIL &&
		   query->sortClause == NIL && !query->hasAggs;
}

RestrictInfo *
abs_match_range(PlannerInfo *root, AbsOffer *offer)
{
	const IndexOptInfo *info = offer->target.info;
	ListCell *cell;

	if (bms_is_member((int) info->rel->relid, root->all_result_relids) ||
		may_be_updatable_cursor(root))
		return NULL;

	/* The counters would show rows within the radius that a barrier view's joins hide. */
	if (bms_membership(root->all_baserels) != BMS_SINGLETON && abs_is_behind_barrier(root))
		return NULL;
	foreach (cell, info->indrestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (abs_match_threshold(&offer->target, condition->clause, &offer->order) &&
			abs_gives_radius(&offer->order, offer->target.distances))
			return condition;
	}
	return NULL;
}

/* Negative if it cannot be had.  An estimate would show in EXPLAIN what a policy hides. */
static double
sample_share(PlannerInfo *root, const AbsOffer *offer)
{
	const IndexOptInfo *info = offer->target.info;
	const Const *vector = lsecond(offer->order.ordering->args);
	const AbsStep *steps = abs_constant_steps(&offer->order);

	if (steps == NULL || !IsA(vector, Const) || vector->constisnull || info->hypothetical ||
		offer->index->layout.shorts.words == 0 || info->indpred != NIL ||
		info->rel->baserestrict_min_security < root->qual_security_level ||
		abs_is_behind_barrier(root))
		return -1;

	double radius =
		abs_steps_radius(steps, list_length(offer->order.kinds), offer->target.distances);
	Relation index = index_open(info->indexoid, NoLock);
	double share = abs_share_within(index, vector->constvalue, radius, info->rel->pages);

	index_close(index, NoLock);
	return share;
}

static void
scale_rows(RelOptInfo *rel, double factor)
{
	ListCell *cell;

	rel->rows = clamp_row_est(rel->rows * factor);
	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
		((Path *) lfirst(cell))->rows = clamp_row_est(((Path *) lfirst(cell))->rows * factor);
	foreach (cell, rel->ppilist)
		lfirst_node(ParamPathInfo, cell)->ppi_rows =
			clamp_row_est(lfirst_node(ParamPathInfo, cell)->ppi_rows * factor);
}

bool
abs_estimate_range(PlannerInfo *root, AbsOffer *offer, RestrictInfo *threshold, Selectivity guess)
{
	double rows = offer->index->model.rows;
	double share = sample_share(root, offer);

	if (share >= 0)
	{
		share = Min(Max(share, LEAST_ROWS / rows), 1);
		threshold->norm_selec = share;
		scale_rows(offer->target.info->rel, share / guess);
	}
	offer->demand = (AbsDemand){.kind = ABS_WANTS_RANGE,
								.rows = rows * (share >= 0 ? share : Min(USUAL_SHARE, guess))};
	return share >= 0;
}
