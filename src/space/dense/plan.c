/*
 * plan.c
 *	  Chooses the codes and sketches of a new index, or says why the options cannot be met.
 *
 * The numbers are fitted to the benchmark's sets, and to whole slots on a page at the usual
 * dimensions.  An old format, which only tests make, gets what its release gave it.  Judge a
 * change by its "sizes" section.
 */
#include "space/dense/plan.h"

/* Up to here, floats take less room than the edges do. */
#define MAX_FLOAT_DIMS 64

/* Below this, a page holds so many whole nodes that sketches save few reads. */
#define MIN_SKETCHED_DIMS 32

/* From here, the errors of packed digits average out well enough, and save much of a slot. */
#define MIN_PACKED_DIMS 256

/* From here, shorter sketches cost no speed, and make the index smaller than one on halfvec. */
#define MIN_SMALL_DIMS 384

/* From here, vectors are stored out of line, and an exact distance is dear. */
#define MIN_TOASTED_DIMS 480

/* From here, a compact node's edges are small beside its code, and can have more bits. */
#define MIN_WIDE_DIMS 1024

/* From here, a code is so long that a visit that better sketches save is dear. */
#define MIN_WIDEST_DIMS 2560

#define MAX_AUTO_SKETCH_BITS 1024

/* Of a compact index whose codes have 3 bits, lest the row tree be a sixth of it. */
#define SHORT_BITS_SHARE (2.0 / 3)
#define MAX_SHORT_BITS (ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS)

/* The spacing below which so many bits cannot tell neighbours apart. */
static const struct
{
	int bits;
	double spacing;
} limits[] = {{3, 0.35}, {4, 0.25}, {5, 0.125}, {6, 0.07}, {8, 0.05}, {12, 0.05}, {16, 0.004}};

/* A navigable graph's search makes only a first draft, and few dimensions hide few neighbours. */
static int
default_beam_width(int dims, bool navigable)
{
	if (navigable)
		return 50;
	return dims < 192 ? 64 : 100;
}

static bool
may_pack(const AbsCodeWishes *wishes)
{
	return wishes->dims >= MIN_PACKED_DIMS && wishes->metric != ABS_METRIC_L1;
}

static int
least_code_bits(const AbsCodeWishes *wishes)
{
	bool toasted = wishes->dims >= MIN_TOASTED_DIMS;
	int least = !may_pack(wishes) ? 8 : !wishes->compact ? 5 : toasted ? 3 : 4;

	if (wishes->is_old && !wishes->compact)
		least = toasted || wishes->spacing == ABS_SPACING_UNKNOWN ? 12 : 8;
	if (wishes->bits != 0)
		return wishes->bits;
	if (wishes->navigable || wishes->dims <= MAX_FLOAT_DIMS)
		return 32;
	for (size_t i = 0; i < sizeof(limits) / sizeof(limits[0]); i++)
	{
		int bits = limits[i].bits;

		if (bits >= least && (!wishes->is_old || bits % 4 == 0) &&
			(wishes->spacing == ABS_SPACING_UNKNOWN || wishes->spacing >= limits[i].spacing))
			return bits;
	}
	return 32;
}

/* More edges give more estimates of each node, and so need fewer bits each. */
static int
least_sketch_bits(const AbsCodeWishes *wishes)
{
	int dims = wishes->dims;

	if (wishes->navigable || wishes->metric == ABS_METRIC_L1 || dims < MIN_SKETCHED_DIMS)
		return 0;
	if (dims <= 64)
		return 64;
	if (wishes->is_old)
		return dims < 192 << wishes->compact ? 128 : dims < 384 << wishes->compact ? 192 : 256;

	/* In this range, sketches would not leave a compact node enough edges or enough code. */
	if (wishes->compact && may_pack(wishes) && dims < MIN_TOASTED_DIMS)
		return 0;
	if (wishes->compact)
		return may_pack(wishes) && dims < MIN_WIDE_DIMS ? 64 : 128;
	if (dims >= MIN_WIDEST_DIMS)
		return 320;
	if (dims < MIN_SMALL_DIMS)
		return dims < 192 ? 128 : 192;
	return dims >= MIN_TOASTED_DIMS && wishes->m < 16 ? 192 : 128;
}

static int
default_m(const AbsCodeWishes *wishes, bool sketched)
{
	if (wishes->compact)
		return may_pack(wishes) && !sketched && !wishes->navigable ? 14 : 8;
	return wishes->dims >= MIN_TOASTED_DIMS && sketched ? 12 : 16;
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

	int sketch_bits = wishes->sketch_bits < 0 ? least_sketch_bits(wishes) : wishes->sketch_bits;
	int bits = least_code_bits(wishes);
	int share = (int) (SHORT_BITS_SHARE * wishes->dims);

	return (AbsCodePlan){.bits = bits,
						 .first_bits = wishes->compact ? 0 : ABS_MOST_PACKED_BITS,
						 .sketch_bits = sketch_bits,
						 .most_sketch_bits = ABS_MIN(wishes->dims, MAX_AUTO_SKETCH_BITS),
						 .short_bits = bits == 3 && share < MAX_SHORT_BITS ? share : 0,
						 .m = wishes->is_old ? 0 : default_m(wishes, sketch_bits > 0),
						 .ef_construction = default_beam_width(wishes->dims, wishes->navigable)};
}
