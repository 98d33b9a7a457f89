/*
 * layout.c
 *	  The versions of the format, and what follows from a metapage.
 */
#include "postgres.h"

#include "utils/guc.h"

#include "space/edges.h"
#include "opclass/dense.h"
#include "storage/layout.h"
#include "storage/node_format.h"
#include "storage/slot_format.h"

StaticAssertDecl(sizeof(AbsMeta) == 256, "the metapage's layout is fixed");

typedef struct Version
{
	const AbsNodeFormat *nodes;
	AbsAbilities has;
} Version;

static const Version versions[] = {
	[1] = {&abs_slot_format, {0}},
	[2] = {&abs_slot_format,
		   {.row_tree = true,
			.nursery = true,
			.longest_list = true,
			.shared_cells = true,
			.compact = true}},
	[3] = {&abs_slot_format,
		   {.row_tree = true,
			.longest_list = true,
			.shared_cells = true,
			.compact = true,
			.backlog = true,
			.places = true,
			.more_centres = true,
			.new_codes = true}},
};

#define OLDEST_VERSION 1
#define NEWEST_VERSION ((int) lengthof(versions) - 1)

static int version_to_create = NEWEST_VERSION;

void
abs_layout_settings_init(void)
{
	DefineCustomIntVariable("abs.debug_format_version", "Sets the format version of new indexes.",
							"This is for testing the code that reads and writes older ones.",
							&version_to_create, NEWEST_VERSION, OLDEST_VERSION, NEWEST_VERSION,
							PGC_SUSET, GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE, NULL, NULL, NULL);
}

AbsAbilities
abs_meta_choose_version(AbsMeta *meta)
{
	meta->version = version_to_create;
	return versions[meta->version].has;
}

void
abs_meta_check_version(const AbsMeta *meta, const char *index_name)
{
	if (meta->version < OLDEST_VERSION || meta->version > NEWEST_VERSION)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("index \"%s\" has format version %u, but this release of abs reads only "
						"versions %d to %d",
						index_name, meta->version, OLDEST_VERSION, NEWEST_VERSION),
				 errhint("Install the release that made the index, or rebuild it with REINDEX.")));
}

int
abs_meta_version(const AbsMeta *meta)
{
	return (int) meta->version;
}

static bool
fields_are_valid(const AbsMeta *meta, const AbsAbilities *has, const AbsSpace *space)
{
	if (abs_meta_dims(meta) < 1 || abs_meta_dims(meta) > space->max_dims ||
		!abs_space_has_metric(space, meta->metric) || meta->graph > ABS_GRAPH_NAVIGABLE ||
		meta->entry_layer > ABS_MAX_LAYER)
		return false;
	if (meta->m < ABS_MIN_M || meta->m > ABS_MAX_M || meta->ef_construction < 1 ||
		meta->ef_construction > ABS_MAX_EF_CONSTRUCTION || !(meta->alpha >= 1 && meta->alpha <= 2))
		return false;
	if ((meta->code_bits == 4 && !has->compact) || meta->sketch_bits % ABS_SKETCH_WORD_BITS != 0 ||
		meta->sketch_bits > ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS)
		return false;
	if (meta->short_bits % ABS_SKETCH_WORD_BITS != 0 ||
		meta->short_bits > ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS ||
		meta->nursery_size > ABS_NURSERY_ROWS || meta->nursery_rows > meta->nursery_size)
		return false;
	for (int i = 0; i < ABS_ANCHORS; i++)
	{
		if (!(meta->calibration.gammas[i] >= 0 && meta->calibration.gammas[i] <= 1))
			return false;
	}
	return meta->max_norm >= 0 && isfinite(meta->max_norm);
}

static BlockNumber
blocks_for(size_t bytes)
{
	return (bytes + ABS_BYTES_SPACE - 1) / ABS_BYTES_SPACE;
}

/* Gives a leaf as many whole groups of short codes as fit, and returns where they begin. */
static size_t
lay_out_leaf(AbsEdgeFormat *shorts, bool has_norms, bool has_centres, int bits)
{
	int words = bits / ABS_SKETCH_WORD_BITS;

	abs_short_format(shorts, has_norms, has_centres, words, ABS_SKETCH_GROUP);

	size_t group_size = shorts->size + ABS_SKETCH_GROUP * sizeof(ItemPointerData);

	for (int groups = (int) ((BLCKSZ - ABS_TREE_OFFSET) / group_size);; groups--)
	{
		abs_short_format(shorts, has_norms, has_centres, words, groups * ABS_SKETCH_GROUP);

		size_t offset = TYPEALIGN(ABS_TREE_OFFSET,
								  ABS_TREE_OFFSET + shorts->capacity * sizeof(ItemPointerData));

		if (offset + shorts->size <= BLCKSZ)
			return offset;
	}
}

bool
abs_layout_init(AbsLayout *layout, const AbsMeta *meta, const AbsSpace *space)
{
	const Version *version = &versions[meta->version];

	layout->code = (AbsCodeFormat){.space = space,
								   .metric = meta->metric,
								   .dims = (int) abs_meta_dims(meta),
								   .places = meta->places,
								   .bits = meta->code_bits,
								   .sketch_words = meta->sketch_bits / ABS_SKETCH_WORD_BITS,
								   .is_old = !version->has.new_codes};
	if (!fields_are_valid(meta, &version->has, space) || !space->lay_out(&layout->code))
		return false;

	bool navigable = meta->graph == ABS_GRAPH_NAVIGABLE;

	layout->has = version->has;
	layout->nodes = version->nodes;
	layout->params = (AbsGraphParams){meta->graph, meta->m, meta->ef_construction, meta->alpha};
	layout->compact = (meta->flags & ABS_META_COMPACT) != 0;
	abs_edge_format(&layout->edges, &layout->code, 2 * meta->m);
	layout->nursery_block = ABS_CENTRE_BLOCK + blocks_for(layout->code.centre_size);
	layout->first_block =
		layout->nursery_block + blocks_for(meta->nursery_size * layout->code.vector_size);
	layout->root_block = layout->has.row_tree ? layout->first_block++ : InvalidBlockNumber;
	layout->first_block += layout->has.backlog;
	layout->shorts_offset = lay_out_leaf(&layout->shorts, layout->code.has_norms,
										 layout->has.more_centres, meta->short_bits);
	layout->twins_offset = lay_out_leaf(&layout->twins, false, false, 0);
	return layout->nodes->lay_out(layout) &&
		   (!navigable || (layout->code.raw && space->matrix != NULL)) &&
		   meta->short_bits <= layout->code.short_bits;
}

void
abs_layout_typical(AbsLayout *layout)
{
	static const AbsMeta typical = {.version = NEWEST_VERSION,
									.alpha = 1,
									.low_dims = 768,
									.sketch_bits = 192,
									.short_bits = 768,
									.m = 12,
									.ef_construction = 64,
									.code_bits = 6};

	abs_layout_init(layout, &typical, abs_default_space(false));
}
