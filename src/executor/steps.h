/*
 * steps.h
 *	  Functions of a distance, as a chain of steps whose range can be worked out.
 */
#ifndef ABS_EXECUTOR_STEPS_H
#define ABS_EXECUTOR_STEPS_H

#include "space/codes.h"

/* Each step takes the result x of the last, and some have an operand c.  Plans store these values.
 */
typedef enum AbsStepKind
{
	ABS_OP_CAST,
	ABS_OP_ADD,
	ABS_OP_SUBTRACT,	  /* x - c */
	ABS_OP_SUBTRACT_FROM, /* c - x */
	ABS_OP_MULTIPLY,
	ABS_OP_DIVIDE,		/* x / c */
	ABS_OP_DIVIDE_INTO, /* c / x */
	ABS_OP_POWER,		/* x ^ c */
	ABS_OP_NEGATE,
	ABS_OP_ABS,
	ABS_OP_SQRT,
	ABS_OP_EXP,
	ABS_OP_LN,
	ABS_OP_LOG10,
	ABS_OP_ROUND, /* up or down, to c decimal places */
	ABS_OP_GREATEST,
	ABS_OP_LEAST,

	/* Only the last step of a condition is one of these.  Whether it allows x = c is left open. */
	ABS_OP_BELOW,
	ABS_OP_ABOVE
} AbsStepKind;

/* Added to a kind, if the step works in single precision. */
#define ABS_OP_COARSE 0x100

typedef struct AbsStep
{
	AbsStepKind kind;
	bool coarse;
	double operand; /* finite; zero if there is none */
} AbsStep;

typedef enum AbsVerdict
{
	ABS_FAILS,
	ABS_UNSURE,
	ABS_PASSES
} AbsVerdict;

static inline AbsStep
abs_step_make(int stored, double operand)
{
	return (AbsStep){stored & ~ABS_OP_COARSE, (stored & ABS_OP_COARSE) != 0, operand};
}

/* Holds whatever SQL's arithmetic may make of a number in that range. */
extern AbsRange abs_step_range(const AbsStep *step, AbsRange x);

/* 1 if the result never falls as x rises within that range, -1 if it never rises, else 0. */
extern int abs_step_direction(const AbsStep *step, AbsRange x);

/*
 * For steps of which the last is a test: what it makes of the distances in a range, and a distance
 * from which on all fail.
 */
extern AbsVerdict abs_steps_judge(const AbsStep *steps, int count, AbsRange range);
extern double abs_steps_radius(const AbsStep *steps, int count, AbsRange distances);

/* Whether a step changes nothing, as in "distance + 0". */
extern bool abs_step_is_idle(const AbsStep *step);

/* A number of any of SQL's types as an operand.  It may not be finite. */
extern double abs_step_operand(Datum value, Oid type);
extern bool abs_is_number_type(Oid type);

#endif
