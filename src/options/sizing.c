/*
 * sizing.c
 *	  Chooses the format of a new index.
 *
 * What an index costs is set by how many slots fit a page.  So the least code
 * and sketch that the data needs fix that number, and whatever room is left on
 * the page goes to wider sketches and then to finer codes.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "kernel/kernel.h"
#include "options/opclass.h"
#include "options/options.h"
#include "options/sizing.h"
#include "storage/layout.h"

#define DEFAULT_M 16
#define COMPACT_M 8
#define DEFAULT_VAMANA_ALPHA 1.2F

/* Any value would do.  A fixed one makes serial builds repeatable. */
#define SEED UINT64CONST(0x616273677261706B)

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

int
abs_largest_default_ef_construction(int m)
{
	return Max(default_beam_width(ABS_MAX_DIM, false), 2 * m);
}

static int
least_code_bits(const AbsOptions *options, AbsMetric metric, int dims, double spacing)
{
	static const int given[] = {
		[ABS_PRECISION_INT4] = 4, [ABS_PRECISION_INT8] = 8, [ABS_PRECISION_FLOAT32] = 32};
	bool known = spacing != ABS_SPACING_UNKNOWN;

	if (options->precision != ABS_PRECISION_AUTO)
		return given[options->precision];
	if (options->graph == ABS_GRAPH_NAVIGABLE || dims <= MAX_FLOAT_DIMS ||
		(known && spacing < SPACING_FOR_16_BITS))
		return 32;
	if (known && spacing < SPACING_FOR_8_BITS)
		return 16;
	if (!options->compact)
		return !known || dims >= MIN_TOASTED_DIMS ? 12 : 8;
	if (dims < MIN_NIBBLE_DIMS || metric == ABS_METRIC_L1 ||
		(known && spacing < SPACING_FOR_4_BITS))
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

static bool
costs_no_more(const AbsMeta *meta, const AbsLayout *than)
{
	AbsLayout layout;

	return abs_layout_init(&layout, meta) && layout.per_group == than->per_group &&
		   layout.span == than->span;
}

static void
refuse_metric(const AbsOptions *options, AbsMetric metric)
{
	if (options->graph == ABS_GRAPH_NAVIGABLE && metric == ABS_METRIC_IP)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("a navigable graph cannot index inner product"),
						errdetail("Its guarantee needs a metric, and inner product is not one."),
						errhint("For vectors of unit length, cosine gives the same order.")));
	if (options->sketch_bits > 0 && metric == ABS_METRIC_L1)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("an L1 index cannot have sketches"),
				 errdetail("Sketches need a rotation, which does not preserve L1.")));
	if (options->precision == ABS_PRECISION_INT4 && metric == ABS_METRIC_L1)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("an L1 index cannot have int4 precision"),
						errdetail("So few levels need a rotation, which does not preserve L1.")));
}

static AbsAbilities
choose_format(const AbsOptions *options, AbsMetric metric, int dims, double spacing, AbsMeta *meta)
{
	bool navigable = options->graph == ABS_GRAPH_NAVIGABLE;
	bool auto_sketch =
		options->sketch_bits == ABS_OPTION_UNSET && !navigable && metric != ABS_METRIC_L1;
	int m = options->m != ABS_OPTION_UNSET ? options->m : options->compact ? COMPACT_M : DEFAULT_M;
	AbsLayout least;

	abs_options_check(options);
	refuse_metric(options, metric);

	*meta = (AbsMeta){
		.seed = SEED,
		.alpha = options->graph == ABS_GRAPH_VAMANA ? DEFAULT_VAMANA_ALPHA : 1,
		.dims = dims,
		.sketch_bits =
			auto_sketch ? least_sketch_bits(dims, options->compact) : Max(options->sketch_bits, 0),
		.m = m,
		.ef_construction = Max(default_beam_width(dims, navigable), 2 * m),
		.flags = options->compact ? ABS_META_COMPACT : 0,
		.metric = metric,
		.graph = options->graph,
		.code_bits = least_code_bits(options, metric, dims, spacing),
	};
	if (options->alpha != ABS_OPTION_UNSET)
		meta->alpha = (float) options->alpha;
	if (options->ef_construction != ABS_OPTION_UNSET)
		meta->ef_construction = options->ef_construction;

	AbsAbilities has = abs_meta_choose_version(meta);

	if (!has.compact && (options->compact || options->precision == ABS_PRECISION_INT4))
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("an index of format version %d cannot be compact or have int4 precision",
						abs_meta_version(meta)),
				 errhint("Reset abs.debug_format_version.")));
	while (!abs_layout_init(&least, meta))
	{
		if (!auto_sketch || meta->sketch_bits == 0)
			ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
							errmsg("%d edges with %d sketch bits each do not fit on a page",
								   2 * meta->m, meta->sketch_bits),
							errhint("Lower m or sketch_bits.")));
		meta->sketch_bits -= ABS_SKETCH_WORD_BITS;
	}

	for (AbsMeta wider = *meta; auto_sketch && meta->sketch_bits > 0; *meta = wider)
	{
		wider.sketch_bits += ABS_SKETCH_WORD_BITS;
		if (wider.sketch_bits > Min(dims, MAX_AUTO_SKETCH_BITS) || !costs_no_more(&wider, &least))
			break;
	}
	for (AbsMeta finer = *meta; options->precision == ABS_PRECISION_AUTO; *meta = finer)
	{
		finer.code_bits += 4;
		if (!costs_no_more(&finer, &least))
			break;
	}
	return has;
}

AbsAbilities
abs_choose_format(Relation index, double spacing, AbsMeta *meta)
{
	AbsOptions options = *abs_options(index);

	return choose_format(&options, abs_index_metric(index), abs_index_dims(index), spacing, meta);
}

/* The rows decide only the width of a code, and a code that does not fit gets its own pages. */
void
abs_check_buildable(const AbsOptions *options, AbsMetric metric, int dims)
{
	AbsMeta meta;

	choose_format(options, metric, dims, ABS_SPACING_UNKNOWN, &meta);
}
