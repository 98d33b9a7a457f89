/*
 * steps.c
 *	  Functions of a distance, as a chain of steps whose range can be worked out.
 *
 * Working on ranges, rounded outward, spares inverting each function, and holds for
 * every numeric type.  Where SQL would raise an error, as for the root of a negative
 * number, there is no result to allow for.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "executor/steps.h"

/* Relative errors that cover a cast to numeric, which keeps 15 digits of a double and 6 of a float.
 */
#define FINE_ROUNDING 0x1p-42
#define COARSE_ROUNDING 0x1p-16

/* Halvings of the doubles, which leave a radius within a millionth of the least. */
#define RADIUS_HALVINGS 32

static const AbsRange anything = {-INFINITY, INFINITY};

static double
apply(const AbsStep *step, double x)
{
	double c = step->operand;

	switch (step->kind)
	{
		case ABS_OP_ADD:
			return x + c;
		case ABS_OP_SUBTRACT:
			return x - c;
		case ABS_OP_SUBTRACT_FROM:
			return c - x;
		case ABS_OP_MULTIPLY:
			return x * c;
		case ABS_OP_DIVIDE:
			return x / c;
		case ABS_OP_DIVIDE_INTO:
			return c / x;
		case ABS_OP_POWER:
			return pow(x, c);
		case ABS_OP_NEGATE:
			return -x;
		case ABS_OP_ABS:
			return fabs(x);
		case ABS_OP_SQRT:
			return sqrt(Max(x, 0));
		case ABS_OP_EXP:
			return exp(x);
		case ABS_OP_LN:
			return log(Max(x, 0));
		case ABS_OP_LOG10:
			return log10(Max(x, 0));
		case ABS_OP_GREATEST:
			return Max(x, c);
		case ABS_OP_LEAST:
			return Min(x, c);
		default:
			return x;
	}
}

int
abs_step_direction(const AbsStep *step, AbsRange x)
{
	int sign = (step->operand > 0) - (step->operand < 0);

	switch (step->kind)
	{
		case ABS_OP_SUBTRACT_FROM:
		case ABS_OP_NEGATE:
			return -1;
		case ABS_OP_MULTIPLY:
		case ABS_OP_DIVIDE:
			return sign;
		case ABS_OP_DIVIDE_INTO:
			return x.low > 0 || x.high < 0 ? -sign : 0;
		case ABS_OP_POWER:
			return x.low > 0 || (x.low == 0 && sign > 0) ? sign : 0;
		case ABS_OP_ABS:
			return x.low >= 0 ? 1 : -(x.high <= 0);
		default:
			return 1;
	}
}

AbsRange
abs_step_range(const AbsStep *step, AbsRange x)
{
	double a = apply(step, x.low);
	double b = apply(step, x.high);
	AbsRange y = {Min(a, b), Max(a, b)};

	if (step->kind == ABS_OP_ABS && abs_step_direction(step, x) == 0)
		y.low = 0;
	else if (abs_step_direction(step, x) == 0 || isnan(a) || isnan(b))
		return anything;

	/* An operand that was not a double has been rounded too, which a difference magnifies. */
	bool is_sum = step->kind >= ABS_OP_ADD && step->kind <= ABS_OP_SUBTRACT_FROM;
	double share = step->coarse ? COARSE_ROUNDING : FINE_ROUNDING;
	double fixed = step->kind == ABS_OP_ROUND ? pow(10, -step->operand) : 0;

	if (is_sum)
		fixed = fabs(step->operand) * share;
	if (step->kind == ABS_OP_POWER)
		share *= 1 + fabs(step->operand);
	y.low = y.low * (1 - copysign(share, y.low)) - fixed;
	y.high = y.high * (1 + copysign(share, y.high)) + fixed;
	return isnan(y.low) || isnan(y.high) ? anything : y;
}

AbsVerdict
abs_steps_judge(const AbsStep *steps, int count, AbsRange range)
{
	const AbsStep *test = &steps[count - 1];

	/* As a step, the test only allows for the rounding of its two sides. */
	for (int i = 0; i < count; i++)
		range = abs_step_range(&steps[i], range);
	if (range.low <= test->operand && test->operand <= range.high)
		return ABS_UNSURE;
	return (range.high < test->operand) == (test->kind == ABS_OP_BELOW) ? ABS_PASSES : ABS_FAILS;
}

/* The double at a place in their order, where 0 is zero. */
static double
double_at(int64 place)
{
	int64 bits = place < 0 ? -place : place;
	double value;

	memcpy(&value, &bits, sizeof(value));
	return place < 0 ? -value : value;
}

double
abs_steps_radius(const AbsStep *steps, int count, AbsRange distances)
{
	int64 high = INT64CONST(0x7FF) << 52; /* infinity */
	int64 low = distances.low < 0 ? -high : 0;

	if (abs_steps_judge(steps, count, distances) == ABS_FAILS)
		return -INFINITY;
	for (int i = 0; i < RADIUS_HALVINGS; i++)
	{
		int64 middle = low / 2 + high / 2;

		if (abs_steps_judge(steps, count, (AbsRange){double_at(middle), INFINITY}) == ABS_FAILS)
			high = middle;
		else
			low = middle;
	}
	return double_at(high);
}

bool
abs_step_is_idle(const AbsStep *step)
{
	if (step->kind == ABS_OP_ADD || step->kind == ABS_OP_SUBTRACT)
		return step->operand == 0;
	return step->operand == 1 && (step->kind == ABS_OP_MULTIPLY || step->kind == ABS_OP_DIVIDE ||
								  step->kind == ABS_OP_POWER);
}

double
abs_step_operand(Datum value, Oid type)
{
	switch (type)
	{
		case INT2OID:
			return DatumGetInt16(value);
		case INT4OID:
			return DatumGetInt32(value);
		case INT8OID:
			return (double) DatumGetInt64(value);
		case FLOAT4OID:
			return DatumGetFloat4(value);
		case FLOAT8OID:
			return DatumGetFloat8(value);
		case NUMERICOID:
			return DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, value));
		default:
			elog(ERROR, "unexpected type of operand: %u", type);
			pg_unreachable();
	}
}

bool
abs_is_number_type(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID || type == FLOAT4OID ||
		   type == FLOAT8OID || type == NUMERICOID;
}
