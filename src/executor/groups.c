/*
 * groups.c
 *	  A filter that counts a row toward the limit only if its key is new.
 *
 * The query's own aggregate, DISTINCT ON or window stays above, and picks the best row of each
 * group.  It gets the right answer from any rows that include the best of the nearest k groups:
 * a group whose best row is missing can only seem farther than it is.
 *
 * Once rows of k groups have come, the greatest of their upper bounds is a radius within which
 * all those rows must lie.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/memutils.h"

#include "base/heap.h"
#include "compat.h"
#include "executor/groups.h"
#include "executor/plans.h"
#include "storage/host.h"

#define FIRST_ENTRIES 64

/* Keys are remembered up to so many times the limit, and so many more. */
#define ENTRIES_PER_ROW 4
#define SPARE_ENTRIES 1024

typedef struct Tally
{
	int counted;
	double high; /* no row that was counted is farther */
} Tally;

struct AbsGroups
{
	AbsGroupPlan plan;
	AbsStep *steps; /* of the score, and then a test; NULL if its ties do not matter */
	int step_count;

	PlanState *node;
	List *keys;
	TupleTableSlot *slot;
	TupleHashTable table;
	AbsMemoryHost memory; /* for what a reset frees */

	size_t entries;
	AbsBest best; /* the upper bounds of the rows counted */
	double radius;
};

AbsGroups *
abs_groups_init(List *plan, List *keys, PlanState *node)
{
	AbsGroups *groups = palloc0(sizeof(AbsGroups));
	const Pointer steps = DatumGetPointer(lthird_node(Const, plan)->constvalue);
	int count = list_length(keys);
	TupleDesc descriptor = ExecTypeFromExprList(keys);
	AttrNumber *columns = palloc(count * sizeof(AttrNumber));
	Oid *operators = palloc(count * sizeof(Oid));
	Oid *collations = palloc(count * sizeof(Oid));
	Oid *equalities;
	FmgrInfo *hashes;

	abs_unpack(linitial(plan), &groups->plan);
	groups->step_count = (int) ((VARSIZE(steps) - VARHDRSZ) / sizeof(AbsStep));
	if (groups->step_count > 0)
		groups->steps =
			abs_unpack(lthird(plan), palloc((groups->step_count + 1) * sizeof(AbsStep)));

	for (int i = 0; i < count; i++)
	{
		columns[i] = (AttrNumber) (i + 1);
		operators[i] = list_nth_oid(lsecond(plan), i);
		collations[i] = exprCollation(list_nth(keys, i));
	}
	execTuplesHashPrepare(count, operators, &equalities, &hashes);
	abs_host_init(&groups->memory, AllocSetContextCreate(CurrentMemoryContext, "absgraph groups",
														 ALLOCSET_DEFAULT_SIZES));
	groups->node = node;
	groups->keys = ExecInitExprList(keys, node);
	groups->slot = ExecInitExtraTupleSlot(node->state, descriptor, &TTSOpsMinimalTuple);
	groups->table = abs_hash_table_create(node, descriptor, count, columns, equalities, hashes,
										  collations, FIRST_ENTRIES, sizeof(Tally),
										  CurrentMemoryContext, groups->memory.context,
										  node->ps_ExprContext->ecxt_per_tuple_memory, false);
	groups->radius = INFINITY;
	return groups;
}

void
abs_groups_reset(AbsGroups *groups, int64 limit)
{
	ResetTupleHashTable(groups->table);
	MemoryContextReset(groups->memory.context);
	groups->entries = 0;
	groups->best = (AbsBest){0};
	abs_best_reset(&groups->best, limit);
	groups->radius = INFINITY;
}

/* Returns NULL for a new key, unless it is to be added. */
static Tally *
find_group(AbsGroups *groups, bool add)
{
	ExprContext *context = groups->node->ps_ExprContext;
	TupleTableSlot *slot = ExecClearTuple(groups->slot);
	bool is_new = false;
	ListCell *cell;

	ResetExprContext(context);
	context->ecxt_scantuple = ((ScanState *) groups->node)->ss_ScanTupleSlot;
	foreach (cell, groups->keys)
		slot->tts_values[foreach_current_index(cell)] = ExecEvalExprSwitchContext(
			lfirst(cell), context, &slot->tts_isnull[foreach_current_index(cell)]);

	TupleHashEntry entry = LookupTupleHashEntry(groups->table, ExecStoreVirtualTuple(slot),
												add ? &is_new : NULL, NULL);

	if (entry == NULL)
		return NULL;

	Tally *group = abs_hash_entry_data(groups->table, entry, sizeof(Tally));

	if (is_new)
		*group = (Tally){.high = -INFINITY};
	groups->entries += is_new;
	return group;
}

/* The greatest distance whose score may equal that of this one. */
static double
farthest_tie(AbsGroups *groups, double distance)
{
	AbsRange score = {distance, distance};
	bool rises = groups->plan.score_rises;

	if (groups->steps == NULL || distance == INFINITY)
		return distance;
	for (int i = 0; i < groups->step_count; i++)
		score = abs_step_range(&groups->steps[i], score);
	if (!isfinite(score.low) || !isfinite(score.high))
		return INFINITY;
	groups->steps[groups->step_count] =
		abs_step_make(rises ? ABS_OP_BELOW : ABS_OP_ABOVE, rises ? score.high : score.low);
	return Max(abs_steps_radius(groups->steps, groups->step_count + 1, groups->plan.distances),
			   distance);
}

static AbsGroupVerdict
judge_without_number(const AbsGroups *groups, AbsBounds bounds)
{
	AbsOrder order = groups->plan.order;
	bool may_be_null = bounds.unknown || bounds.isnull;

	return (order.nulls_first && may_be_null) || (order.nans_first && !bounds.isnull)
			   ? ABS_GROUP_GIVE_UP
			   : ABS_GROUP_KEEP;
}

AbsGroupVerdict
abs_groups_judge(AbsGroups *groups, AbsBounds bounds, bool may_measure)
{
	AbsBest *best = &groups->best;

	if (best->size == 0)
		return ABS_GROUP_KEEP;
	if (bounds.unknown || bounds.isnull || isnan(bounds.low))
		return judge_without_number(groups, bounds);
	if (bounds.low > groups->radius)
		return ABS_GROUP_DROP;

	bool measures = may_measure && bounds.low < bounds.high;
	bool counts = (measures ? bounds.low : bounds.high) < best->worst;
	Tally *group = find_group(groups, counts && groups->entries <
													ENTRIES_PER_ROW * best->size + SPARE_ENTRIES);

	if (group != NULL && group->counted == groups->plan.per_group)
		return bounds.low > group->high && groups->steps == NULL ? ABS_GROUP_DROP : ABS_GROUP_KEEP;
	if (group == NULL || !counts)
		return ABS_GROUP_KEEP;
	if (measures)
		return ABS_GROUP_MEASURE;
	group->counted++;
	group->high = Max(group->high, bounds.high);
	abs_best_offer(best, &groups->memory.host, bounds.high, 0);
	groups->radius = farthest_tie(groups, best->worst);
	return ABS_GROUP_COUNT;
}

bool
abs_groups_are_full(const AbsGroups *groups)
{
	return groups->best.worst < INFINITY;
}

double
abs_groups_radius(const AbsGroups *groups)
{
	return groups != NULL ? groups->radius : INFINITY;
}
