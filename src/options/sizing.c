/*
 * sizing.c
 *	  Chooses the format of a new index.
 *
 * What an index costs is set by how many slots fit a page.  So the least code
 * and sketch that the data needs fix that number, and whatever room is left on
 * the page goes to wider sketches and finer codes.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "opclass/dense.h"
#include "options/options.h"
#include "options/sizing.h"
#include "storage/layout.h"

#define DEFAULT_M 16
#define MOST_AUTO_BITS 16
#define DEFAULT_VAMANA_ALPHA 1.2F

/* Any value would do.  A fixed one makes serial builds repeatable. */
#define SEED UINT64CONST(0x616273677261706B)

static bool
costs_the_same(const AbsLayout *a, const AbsLayout *b)
{
	return a->per_group == b->per_group && a->span == b->span;
}

/* Not every number of bits makes a code. */
static void
refine_codes(AbsMeta *meta, const AbsLayout *least, int most)
{
	AbsMeta finer = *meta;
	AbsLayout layout;

	while (++finer.code_bits <= most)
	{
		if (abs_layout_init(&layout, &finer, least->code.space) && costs_the_same(&layout, least))
			*meta = finer;
	}
}

static void
widen_sketches(AbsMeta *meta, const AbsLayout *least, int most)
{
	AbsMeta wider = *meta;
	AbsLayout layout;

	while ((wider.sketch_bits += ABS_SKETCH_WORD_BITS) <= most &&
		   abs_layout_init(&layout, &wider, least->code.space) && costs_the_same(&layout, least))
		*meta = wider;
}

static AbsCodePlan
plan_codes(const AbsOptions *options, AbsOpclass opclass, int dims, double spacing, bool is_old)
{
	static const int bits[] = {
		[ABS_PRECISION_INT4] = 4, [ABS_PRECISION_INT8] = 8, [ABS_PRECISION_FLOAT32] = 32};
	AbsCodeWishes wishes = {.metric = opclass.metric,
							.dims = dims,
							.bits = bits[options->precision],
							.sketch_bits = options->sketch_bits,
							.m = options->m,
							.is_old = is_old,
							.compact = options->compact,
							.navigable = options->graph == ABS_GRAPH_NAVIGABLE,
							.spacing = spacing};
	AbsCodePlan plan = opclass.space->plan(&wishes);

	if (plan.message != NULL)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("%s", plan.message),
				 errdetail("%s", plan.detail), plan.hint != NULL ? errhint("%s", plan.hint) : 0));
	return plan;
}

static AbsAbilities
choose_version(const AbsOptions *options, AbsMeta *meta)
{
	AbsAbilities has = abs_meta_choose_version(meta);

	if (!has.places && meta->places > 0)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("an index of format version %d cannot hold this type",
							   abs_meta_version(meta)),
						errhint("Reset abs.debug_format_version.")));
	if (!has.compact && (options->compact || options->precision == ABS_PRECISION_INT4))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("an index of format version %d cannot be compact or have int4 precision",
						abs_meta_version(meta)),
				 errhint("Reset abs.debug_format_version.")));
	return has;
}

static void
choose_format(const AbsOptions *options, AbsOpclass opclass, int dims, double spacing,
			  AbsMeta *meta)
{
	bool auto_sketch = options->sketch_bits == ABS_OPTION_UNSET;
	bool auto_bits = options->precision == ABS_PRECISION_AUTO;
	AbsLayout least;

	abs_options_check(options);
	*meta = (AbsMeta){
		.seed = SEED,
		.alpha = options->graph == ABS_GRAPH_VAMANA ? DEFAULT_VAMANA_ALPHA : 1,
		.low_dims = (uint16) dims,
		.high_dims = dims >> 16,
		.places = opclass.space->places != NULL ? opclass.space->places(dims, 0) : 0,
		.flags = options->compact ? ABS_META_COMPACT : 0,
		.metric = opclass.metric,
		.graph = options->graph,
	};

	AbsAbilities has = choose_version(options, meta);
	AbsCodePlan plan = plan_codes(options, opclass, dims, spacing, !has.new_codes);

	meta->code_bits = plan.bits;
	meta->sketch_bits = plan.sketch_bits;
	meta->m = plan.m > 0 ? plan.m : options->compact ? ABS_COMPACT_M : DEFAULT_M;
	if (options->m != ABS_OPTION_UNSET)
		meta->m = options->m;
	meta->ef_construction = Max(plan.ef_construction, 2 * meta->m);
	if (options->alpha != ABS_OPTION_UNSET)
		meta->alpha = (float) options->alpha;
	if (options->ef_construction != ABS_OPTION_UNSET)
		meta->ef_construction = options->ef_construction;

	while (!abs_layout_init(&least, meta, opclass.space))
	{
		if (!auto_sketch || meta->sketch_bits == 0)
			ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
							errmsg("%d edges with %d sketch bits each do not fit on a page",
								   2 * meta->m, meta->sketch_bits),
							errhint("Lower m or sketch_bits.")));
		meta->sketch_bits -= ABS_SKETCH_WORD_BITS;
	}

	if (auto_bits)
		refine_codes(meta, &least, plan.first_bits);
	if (auto_sketch && meta->sketch_bits > 0)
		widen_sketches(meta, &least, plan.most_sketch_bits);
	if (auto_bits)
		refine_codes(meta, &least, MOST_AUTO_BITS);
	meta->short_bits = TYPEALIGN(ABS_SKETCH_WORD_BITS, plan.short_bits);
}

void
abs_choose_format(Relation index, double spacing, AbsMeta *meta)
{
	AbsOptions options = *abs_options(index);
	AbsOpclass opclass = abs_index_opclass(index);

	choose_format(&options, opclass, abs_index_dims(index), spacing, meta);
}

/* The rows decide only the width of a code, and a code that does not fit gets its own pages. */
void
abs_check_buildable(const AbsOptions *options, AbsOpclass opclass, int dims)
{
	AbsMeta meta;

	choose_format(options, opclass, dims, ABS_SPACING_UNKNOWN, &meta);
}

int
abs_largest_default_ef_construction(int m)
{
	const AbsSpace *space = abs_default_space(true);
	AbsCodeWishes widest = {.dims = space->max_dims, .spacing = ABS_SPACING_UNKNOWN};

	return Max(space->plan(&widest).ef_construction, 2 * m);
}
