/*
 * shortcode.h
 *	  Short codes: a few dozen bytes that estimate how far a node is from a query.
 */
#ifndef ABS_CODE_SHORTCODE_H
#define ABS_CODE_SHORTCODE_H

#include "code/edges.h"

/*
 * A short code is the sketch of an edge from the centre to the node, so it is
 * held as an AbsEdge and stored in a block of edges, which has its own format.
 * There each sketch is contiguous, so that a few scattered ones are cheap to read.
 */

/* A query prepared for estimates that err on the near side by a chosen margin. */
typedef struct AbsShortQuery
{
	const AbsEdgeFormat *format;
	uint8_t *tables;

	/* key = base + length * (length * kept - gain * (unit * sum + spread) - slack) */
	double base;
	double kept;
	double unit;
	double spread;
	double slack;

	AbsScreen screen; /* the same in float, which spares most codes the doubles */
} AbsShortQuery;

/* The bits that a new index gives each short code.  Signs say little unless rotated. */
extern int abs_short_bits(const AbsCodeFormat *format);

/* The capacity is a multiple of ABS_SKETCH_GROUP. */
extern void abs_short_format(AbsEdgeFormat *format, AbsMetric metric, int words, int capacity);

extern void abs_short_make(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code,
						   AbsNodeId id, AbsEdge *out);

/*
 * The margin is passed as seldom as a normal error passes "deviations", which must be
 * above zero.  It has to hold only for nodes whose true key is within "reach", which
 * may be infinite; a short reach narrows it.  The format must have bits.
 */
extern void abs_short_query_init(AbsShortQuery *prepared, AbsHost *host,
								 const AbsEdgeFormat *format, const AbsQuery *query,
								 double deviations, double reach);

/*
 * For at most ABS_SHORT_BATCH places, returns a word with bit i set if the least key likely
 * for the node at place first + i is at most "most", and sets keys[i] to it if so.
 * It prefetches the same places of the next block.
 */
extern uint64_t abs_short_estimate(const AbsShortQuery *prepared, const void *block,
								   const void *next_block, int first, int count, double most,
								   double *keys);

/* As abs_edge_get() and abs_edge_put() would, between two blocks of one format. */
static inline void
abs_short_copy(const AbsEdgeFormat *format, const char *from, size_t i, char *to, size_t j)
{
	size_t words = format->words;

	abs_edge_ids(format, to)[j] = abs_edge_ids(format, from)[i];
	if (words == 0)
		return;
	for (size_t w = 0; w < words; w++)
		((uint64_t *) to)[j * words + w] = ((const uint64_t *) from)[i * words + w];
	((uint16_t *) (to + format->lengths_offset))[j] =
		((const uint16_t *) (from + format->lengths_offset))[i];
	if (format->has_norms)
		((uint16_t *) (to + format->norms_offset))[j] =
			((const uint16_t *) (from + format->norms_offset))[i];
	to[format->gains_offset + j] = from[format->gains_offset + i];
}

#endif
