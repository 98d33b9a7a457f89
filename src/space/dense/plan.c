/*
 * plan.c
 *	  Chooses the codes and sketches of a new index, or says why the options cannot be met.
 */
#include "space/dense/plan.h"

/* Up to here, floats take less room than the edges do. */
#define MAX_FLOAT_DIMS 64

/* Below this, a page holds so many whole nodes that sketches save few reads. */
#define MIN_SKETCHED_DIMS 32

/* From here, vectors are stored out of line, and an exact distance is dear. */
#define MIN_TOASTED_DIMS 480

/* From here, the errors of 4 bits average out well enough, and halve a good part of a slot. */
#define MIN_NIBBLE_DIMS 256

/* Spacings below which 4, 8 and 16 bits cannot tell neighbours apart. */
#define SPACING_FOR_4_BITS 0.25
#define SPACING_FOR_8_BITS 0.05
#define SPACING_FOR_16_BITS 0.004

#define MAX_AUTO_SKETCH_BITS 1024

/* A navigable graph's search makes only a first draft, and few dimensions hide few neighbours. */
static int
default_beam_width(int dims, bool navigable)
{
	if (navigable)
		return 50;
	return dims < 192 ? 64 : 100;
}

static int
least_code_bits(const AbsCodeWishes *wishes)
{
	bool known = wishes->spacing != ABS_SPACING_UNKNOWN;

	if (wishes->bits != 0)
		return wishes->bits;
	if (wishes->navigable || wishes->dims <= MAX_FLOAT_DIMS ||
		(known && wishes->spacing < SPACING_FOR_16_BITS))
		return 32;
	if (known && wishes->spacing < SPACING_FOR_8_BITS)
		return 16;
	if (!wishes->compact)
		return !known || wishes->dims >= MIN_TOASTED_DIMS ? 12 : 8;
	if (wishes->dims < MIN_NIBBLE_DIMS || wishes->metric == ABS_METRIC_L1 ||
		(known && wishes->spacing < SPACING_FOR_4_BITS))
		return 8;
	return 4;
}

static int
least_sketch_bits(int dims, bool compact)
{
	if (dims < MIN_SKETCHED_DIMS)
		return 0;
	if (dims <= 64)
		return 64;
	if (dims < (compact ? 384 : 192))
		return 128;
	return dims < (compact ? 768 : 384) ? 192 : 256;
}

AbsCodePlan
abs_dense_plan(const AbsCodeWishes *wishes)
{
	bool l1 = wishes->metric == ABS_METRIC_L1;

	if (wishes->navigable && wishes->metric == ABS_METRIC_IP)
		return (AbsCodePlan){.message = "a navigable graph cannot index inner product",
							 .detail =
								 "Its guarantee needs a metric, and inner product is not one.",
							 .hint = "For vectors of unit length, cosine gives the same order."};
	if (l1 && wishes->sketch_bits > 0)
		return (AbsCodePlan){.message = "an L1 index cannot have sketches",
							 .detail = "Sketches need a rotation, which does not preserve L1."};
	if (l1 && wishes->bits == 4)
		return (AbsCodePlan){.message = "an L1 index cannot have int4 precision",
							 .detail =
								 "So few levels need a rotation, which does not preserve L1."};

	AbsCodePlan plan = {.bits = least_code_bits(wishes),
						.sketch_bits = ABS_MAX(wishes->sketch_bits, 0),
						.most_sketch_bits = ABS_MIN(wishes->dims, MAX_AUTO_SKETCH_BITS),
						.ef_construction = default_beam_width(wishes->dims, wishes->navigable)};

	if (wishes->sketch_bits < 0 && !wishes->navigable && !l1)
		plan.sketch_bits = least_sketch_bits(wishes->dims, wishes->compact);
	return plan;
}
