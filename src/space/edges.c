/*
 * edges.c
 *	  Blocks of edges and of short codes.
 */
#include "space/edges.h"

static void
lay_out(AbsEdgeFormat *format, bool has_norms, int words, int capacity)
{
	size_t sketched = words > 0 ? capacity : 0;

	format->capacity = capacity;
	format->words = words;
	format->group = ABS_SKETCH_GROUP;
	format->bit_angle = M_PI / (ABS_MAX(format->words, 1) * ABS_SKETCH_WORD_BITS);
	format->has_norms = sketched > 0 && has_norms;
	format->ids_offset =
		abs_round_up(sketched, ABS_SKETCH_GROUP) * format->words * sizeof(uint64_t);
	format->lengths_offset = format->ids_offset + capacity * sizeof(AbsNodeId);
	format->norms_offset = format->lengths_offset + sketched * sizeof(uint16_t);
	format->gains_offset =
		format->norms_offset + (format->has_norms ? sketched * sizeof(uint16_t) : 0);
	format->centres_offset = 0;
	format->size = abs_round_up(format->gains_offset + sketched, sizeof(float));
}

void
abs_edge_format(AbsEdgeFormat *format, const AbsCodeFormat *code, int capacity)
{
	lay_out(format, code->has_norms, code->sketch_words, capacity);
	format->is_plain = code->is_old;
}

void
abs_short_format(AbsEdgeFormat *format, bool has_norms, bool has_centres, int words, int capacity)
{
	lay_out(format, has_norms, words, capacity);
	format->group = 1;
	if (has_centres && words > 0)
	{
		format->centres_offset = format->size;
		format->size += capacity;
	}
}

static inline uint64_t *
first_word(const AbsEdgeFormat *format, const void *block, int i)
{
	int lane = i & (format->group - 1);

	return (uint64_t *) block + (ptrdiff_t) (i - lane) * format->words + lane;
}

void
abs_edge_get(const AbsEdgeFormat *format, const void *block, int i, AbsEdge *edge)
{
	edge->id = abs_edge_ids(format, block)[i];
	if (format->words == 0)
		return;

	const uint64_t *word = first_word(format, block, i);

	edge->length = abs_edge_halves(block, format->lengths_offset)[i];
	edge->norm = format->has_norms ? abs_edge_halves(block, format->norms_offset)[i] : 0;
	edge->gain = ((const uint8_t *) block)[format->gains_offset + i];
	edge->centre =
		format->centres_offset > 0 ? ((const uint8_t *) block)[format->centres_offset + i] : 0;
	for (int w = 0; w < format->words; w++, word += format->group)
		edge->sketch[w] = *word;
}

void
abs_edge_put(const AbsEdgeFormat *format, void *block, int i, const AbsEdge *edge)
{
	abs_edge_ids(format, block)[i] = edge->id;
	if (format->words == 0)
		return;

	uint64_t *word = first_word(format, block, i);

	abs_edge_halves(block, format->lengths_offset)[i] = edge->length;
	if (format->has_norms)
		abs_edge_halves(block, format->norms_offset)[i] = edge->norm;
	((uint8_t *) block)[format->gains_offset + i] = edge->gain;
	if (format->centres_offset > 0)
		((uint8_t *) block)[format->centres_offset + i] = edge->centre;
	for (int w = 0; w < format->words; w++, word += format->group)
		*word = edge->sketch[w];
}
