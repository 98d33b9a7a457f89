/*
 * shortcode.h
 *	  Short codes: a few dozen bytes that estimate how far a node is from a query.
 */
#ifndef ABS_CODE_SHORTCODE_H
#define ABS_CODE_SHORTCODE_H

#include "code/edges.h"
#include "kernel/kernel.h"

/*
 * A short code is the sketch of an edge from the centre to the node, so it is
 * held as an AbsEdge and stored in a block of edges, which has its own format.
 */

/* A query prepared for estimates that err on the near side by a chosen margin. */
typedef struct AbsShortQuery
{
	const AbsEdgeFormat *format;
	int8_t *digits;

	/* The least key is base + length * (length * kept - gain * (unit * dot + spread) - slack). */
	double base;
	double kept;
	double unit;
	double spread;
	double slack;
} AbsShortQuery;

/* The bits that a new index gives each short code.  Signs say little unless rotated. */
extern int abs_short_bits(const AbsCodeFormat *format);

extern void abs_short_make(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code,
						   AbsNodeId id, AbsEdge *out);

/*
 * The margin is "deviations" standard errors.  It has to hold only for nodes whose
 * true key is within "reach", which may be infinite; a short reach narrows it.
 * The format must have bits.
 */
extern void abs_short_query_init(AbsShortQuery *prepared, AbsHost *host,
								 const AbsEdgeFormat *format, const AbsQuery *query,
								 double deviations, double reach);

/*
 * Sets keys[i] to the least key likely for the node at place i, for whole groups
 * of ABS_SKETCH_GROUP places.
 */
extern void abs_short_estimate(const AbsShortQuery *prepared, const void *block, int first_group,
							   int groups, double *keys);

#endif
