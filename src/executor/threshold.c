/*
 * threshold.c
 *	  Conditions on the distance, which bound a scan and are mostly decided by the codes.
 *
 * The conditions themselves remain in the plan, and have the last word on any row that
 * their steps leave in doubt.
 *
 * A scan that ended at a user's radius would show, by its counters, whether a row that a policy
 * hides is within it.  So such a scan is not told the radius.  It is told the distance of a row
 * that the user may see, once one has come that lies beyond.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"

#include "executor/threshold.h"

typedef enum Usability
{
	NOT_EVALUATED,
	USABLE,
	UNUSABLE,	 /* an operand is not finite, or the vector is another */
	NEVER_PASSES /* an operand is NULL */
} Usability;

typedef struct Threshold
{
	int count;
	AbsStep *steps;
	ExprState **operands;
	ExprState *vector;
	bool harmless; /* evaluating those cannot raise an error */
	bool strict;   /* NULL stays NULL, and NaN NaN */
	Usability usability;
} Threshold;

struct AbsThresholds
{
	AbsRange distances; /* that the operator can return */
	ExprContext *context;
	ScanKey order_by;
	AbsRequest *request;
	double radius;
	int leading;
	int count;
	Threshold items[FLEXIBLE_ARRAY_MEMBER];
};

static bool
is_harmless(Node *expr)
{
	return expr == NULL || IsA(expr, Const) ||
		   (IsA(expr, Param) && ((Param *) expr)->paramkind == PARAM_EXTERN);
}

static void
init_threshold(Threshold *threshold, List *kinds, List *exprs, PlanState *parent)
{
	int count = list_length(kinds);

	*threshold = (Threshold){.count = count,
							 .steps = palloc(count * sizeof(AbsStep)),
							 .operands = palloc(count * sizeof(ExprState *)),
							 .vector = ExecInitExpr(llast(exprs), parent),
							 .harmless = is_harmless(llast(exprs)),
							 .strict = true};
	for (int i = 0; i < count; i++)
	{
		AbsStep step = abs_step_make(list_nth_int(kinds, i), 0);

		threshold->steps[i] = step;
		threshold->operands[i] = ExecInitExpr(list_nth(exprs, i), parent);
		threshold->harmless &= is_harmless(list_nth(exprs, i));
		threshold->strict &= step.kind != ABS_OP_GREATEST && step.kind != ABS_OP_LEAST;
	}
}

AbsThresholds *
abs_thresholds_init(List *kinds, List *exprs, int leading, AbsRange distances, PlanState *parent)
{
	int count = list_length(kinds);
	AbsThresholds *thresholds = palloc(offsetof(AbsThresholds, items) + count * sizeof(Threshold));

	thresholds->distances = distances;
	thresholds->context = parent->ps_ExprContext;
	thresholds->leading = leading;
	thresholds->count = count;
	for (int i = 0; i < count; i++)
		init_threshold(&thresholds->items[i], list_nth(kinds, i), list_nth(exprs, i), parent);
	return thresholds;
}

static AbsVerdict
judge(const Threshold *threshold, AbsBounds bounds)
{
	if (threshold->usability == NEVER_PASSES)
		return ABS_FAILS;
	if (threshold->usability != USABLE || bounds.unknown)
		return ABS_UNSURE;
	if (!bounds.isnull && !isnan(bounds.low))
		return abs_steps_judge(threshold->steps, threshold->count,
							   (AbsRange){bounds.low, bounds.high});

	/* NaN is above every number. */
	if (threshold->strict &&
		(bounds.isnull || threshold->steps[threshold->count - 1].kind == ABS_OP_BELOW))
		return ABS_FAILS;
	return ABS_UNSURE;
}

static Usability
evaluate_operands(const AbsThresholds *thresholds, Threshold *threshold)
{
	ScanKey order_by = thresholds->order_by;
	bool isnull = false;

	if (threshold->vector != NULL)
	{
		Datum vector = ExecEvalExpr(threshold->vector, thresholds->context, &isnull);

		if (isnull && threshold->strict)
			return NEVER_PASSES;
		if (isnull || order_by->sk_flags & SK_ISNULL ||
			!datum_image_eq(vector, order_by->sk_argument, false, -1))
			return UNUSABLE;
	}
	for (int i = 0; i < threshold->count; i++)
	{
		ExprState *operand = threshold->operands[i];
		AbsStep *step = &threshold->steps[i];

		if (operand == NULL)
			continue;

		Datum value = ExecEvalExpr(operand, thresholds->context, &isnull);

		if (isnull)
			return threshold->strict ? NEVER_PASSES : UNUSABLE;
		step->operand = abs_step_operand(value, exprType((Node *) operand->expr));

		/* NaN to the power of zero is 1. */
		if (!isfinite(step->operand) || (step->kind == ABS_OP_POWER && step->operand == 0))
			return UNUSABLE;
	}
	return USABLE;
}

static void
evaluate(AbsThresholds *thresholds, Threshold *threshold)
{
	AbsRequest *request = thresholds->request;

	if (threshold->usability != NOT_EVALUATED)
		return;

	MemoryContext caller = MemoryContextSwitchTo(thresholds->context->ecxt_per_tuple_memory);

	threshold->usability = evaluate_operands(thresholds, threshold);
	MemoryContextSwitchTo(caller);
	if (threshold->usability == UNUSABLE)
		return;

	double radius =
		threshold->usability == NEVER_PASSES
			? -INFINITY
			: abs_steps_radius(threshold->steps, threshold->count, thresholds->distances);

	thresholds->radius = Min(thresholds->radius, radius);
	if (threshold - thresholds->items < thresholds->leading)
		request->radius = Min(request->radius, radius);
	request->skips_nans |= judge(threshold, abs_exact_bounds(NAN, false)) == ABS_FAILS;
	request->skips_nulls |= judge(threshold, abs_exact_bounds(0, true)) == ABS_FAILS;
}

void
abs_thresholds_start(AbsThresholds *thresholds, ScanKey order_by, AbsRequest *request)
{
	thresholds->order_by = order_by;
	thresholds->request = request;
	thresholds->radius = INFINITY;
	for (int i = 0; i < thresholds->count; i++)
	{
		thresholds->items[i].usability = NOT_EVALUATED;
		if (thresholds->items[i].harmless)
			evaluate(thresholds, &thresholds->items[i]);
	}
}

void
abs_thresholds_reached(AbsThresholds *thresholds, AbsBounds bounds)
{
	evaluate(thresholds, &thresholds->items[0]);
	if (!bounds.isnull && bounds.low > thresholds->radius)
		thresholds->request->radius = Min(thresholds->request->radius, bounds.low);
}

void
abs_thresholds_passed(AbsThresholds *thresholds)
{
	for (int i = 1; i < thresholds->count; i++)
		evaluate(thresholds, &thresholds->items[i]);
}

double
abs_thresholds_radius(const AbsThresholds *thresholds)
{
	return thresholds != NULL ? thresholds->radius : INFINITY;
}

AbsVerdict
abs_thresholds_judge(const AbsThresholds *thresholds, AbsBounds bounds)
{
	AbsVerdict verdict = ABS_PASSES;

	for (int i = 0; i < thresholds->count; i++)
	{
		AbsVerdict own = judge(&thresholds->items[i], bounds);

		verdict = Min(verdict, own);
	}
	return verdict;
}
