/*
 * format.c
 *	  Works out from a metapage where everything else lies.
 */
#include "postgres.h"

#include "code/shortcode.h"
#include "kernel/kernel.h"
#include "storage/format.h"
#include "vector/absvector.h"

StaticAssertDecl(sizeof(AbsMeta) == 256, "the metapage's layout is fixed");
StaticAssertDecl(sizeof(AbsSlot) == 28, "a slot's layout is fixed");
StaticAssertDecl((ABS_SLOTS_OFFSET + sizeof(AbsSlot)) % sizeof(uint64) == 0,
				 "sketches follow a slot's header, and must be aligned");

static bool
fields_are_valid(const AbsMeta *meta)
{
	if (meta->dims < 1 || meta->dims > ABS_MAX_DIM || meta->metric > ABS_METRIC_L1 ||
		meta->graph > ABS_GRAPH_NAVIGABLE || meta->entry_layer > ABS_MAX_LAYER)
		return false;
	if (meta->m < ABS_MIN_M || meta->m > ABS_MAX_M || meta->ef_construction < 1 ||
		meta->ef_construction > ABS_MAX_EF_CONSTRUCTION || !(meta->alpha >= 1 && meta->alpha <= 2))
		return false;
	if (meta->code_bits != 32 &&
		(meta->code_bits % 4 != 0 || meta->code_bits < (meta->version >= 2 ? 4 : 8) ||
		 meta->code_bits > 16))
		return false;
	if (meta->sketch_bits % ABS_SKETCH_WORD_BITS != 0 ||
		meta->sketch_bits > ABS_MAX_SKETCH_WORDS * ABS_SKETCH_WORD_BITS ||
		(meta->metric == ABS_METRIC_L1 && (meta->sketch_bits > 0 || meta->code_bits == 4)))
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
blocks_for_vectors(const AbsMeta *meta, int count)
{
	return (count * meta->dims * sizeof(float) + ABS_BYTES_SPACE - 1) / ABS_BYTES_SPACE;
}

/* Gives a leaf as many whole groups of short codes as fit. */
static void
lay_out_leaf(AbsLayout *layout, const AbsMeta *meta)
{
	int words = meta->short_bits / ABS_SKETCH_WORD_BITS;
	AbsEdgeFormat *shorts = &layout->shorts;

	abs_short_format(shorts, meta->metric, words, ABS_SKETCH_GROUP);

	size_t group_size = shorts->size + ABS_SKETCH_GROUP * sizeof(ItemPointerData);

	for (int groups = (int) ((BLCKSZ - ABS_TREE_OFFSET) / group_size);; groups--)
	{
		abs_short_format(shorts, meta->metric, words, groups * ABS_SKETCH_GROUP);
		layout->shorts_offset = TYPEALIGN(
			ABS_TREE_OFFSET, ABS_TREE_OFFSET + shorts->capacity * sizeof(ItemPointerData));
		if (layout->shorts_offset + shorts->size <= BLCKSZ)
			break;
	}
}

bool
abs_layout_init(AbsLayout *layout, const AbsMeta *meta)
{
	if (!fields_are_valid(meta))
		return false;

	bool navigable = meta->graph == ABS_GRAPH_NAVIGABLE;

	layout->params = (AbsGraphParams){meta->graph, meta->m, meta->ef_construction, meta->alpha};
	layout->compact = (meta->flags & ABS_META_COMPACT) != 0;
	abs_code_format(&layout->code, meta->metric, meta->dims, meta->code_bits, meta->sketch_bits);
	abs_edge_format(&layout->edges, meta->metric, layout->code.sketch_words, 2 * meta->m);
	layout->edges_offset = sizeof(AbsSlot) + (navigable ? sizeof(AbsNodeId) : 0);
	layout->code_offset = layout->edges_offset + layout->edges.size;
	layout->nursery_block = ABS_CENTRE_BLOCK + blocks_for_vectors(meta, 1);
	layout->first_block = layout->nursery_block + blocks_for_vectors(meta, meta->nursery_size);
	layout->root_block = meta->version >= 2 ? layout->first_block++ : InvalidBlockNumber;
	lay_out_leaf(layout, meta);

	layout->slot_size = TYPEALIGN(8, layout->code_offset + layout->code.size);
	layout->per_group = ABS_SLOTS_SPACE / layout->slot_size;
	layout->span = 1;
	if (layout->per_group == 0)
	{
		layout->slot_size = TYPEALIGN(8, layout->code_offset);
		layout->per_group = 1;
		layout->span = 1 + (layout->code.size + ABS_BYTES_SPACE - 1) / ABS_BYTES_SPACE;
	}
	return layout->slot_size <= ABS_SLOTS_SPACE && (layout->code.raw || !navigable) &&
		   meta->short_bits <= abs_short_bits(&layout->code);
}
