/*
 * edges.h
 *	  A node's block of edges, and the sketches that estimate where they lead.
 *
 * The block is a set of parallel arrays: sketches, ids, lengths, norms (inner
 * product only) and gains.  Without sketches it has only the ids.
 */
#ifndef ABS_EDGES_H
#define ABS_EDGES_H

#include "code/query.h"
#include "kernel/kernel.h"

#define ABS_MAX_DEGREE 200

/* A gain is about 1.25, and is stored in this many parts. */
#define ABS_GAIN_PARTS 64

typedef struct AbsEdgeFormat
{
	int capacity;
	int words;
	int group;		  /* so many sketches are interleaved; a power of two */
	double bit_angle; /* between two edges, for each bit in which their sketches differ */
	bool has_norms;
	size_t ids_offset;
	size_t lengths_offset;
	size_t norms_offset;
	size_t gains_offset;
	size_t size;
} AbsEdgeFormat;

/* One edge x -> y, with r = y - x, outside a block. */
typedef struct AbsEdge
{
	AbsNodeId id;
	uint16_t length; /* |r| as a bfloat16 */
	uint16_t norm;	 /* |y| as a bfloat16 */
	uint8_t gain;	 /* |r| / <r, signs>, in units that abs_edges_estimate() undoes */
	uint64_t sketch[ABS_MAX_SKETCH_WORDS];
} AbsEdge;

extern void abs_edge_format(AbsEdgeFormat *format, AbsMetric metric, int words, int capacity);

/* Stores the signs of a vector, which it may change, and returns the sum of the magnitudes. */
extern double abs_sketch(float *vector, int words, uint64_t *sketch);

extern void abs_edge_make(AbsCodec *codec, const AbsCode *from, const AbsCode *to, AbsNodeId id,
						  AbsEdge *edge);
extern void abs_edge_get(const AbsEdgeFormat *format, const void *block, int i, AbsEdge *edge);
extern void abs_edge_put(const AbsEdgeFormat *format, void *block, int i, const AbsEdge *edge);

/* An edge's abs_link_distance(), given the norm of its source. */
extern double abs_edge_span(const AbsEdgeFormat *format, const AbsEdge *edge, double norm);

/* Estimates abs_link_distance() between the ends of two edges from one node. */
extern double abs_edge_gap(const AbsEdgeFormat *format, const AbsEdge *a, const AbsEdge *b);

/* Of the query's key at the far end of each edge of a node. */
typedef struct AbsEstimates
{
	double keys[ABS_MAX_DEGREE];
	double weights[ABS_MAX_DEGREE]; /* inverse variances, but for a factor */
} AbsEstimates;

/* The node lies at "distance" from the query.  Keys are lowered by so many standard errors. */
extern void abs_edges_estimate(const AbsEdgeFormat *format, const void *block, int degree,
							   const AbsQuery *query, const AbsCode *code, double distance,
							   double deviations, AbsEstimates *out);

/* "parts" is in 1 / ABS_GAIN_PARTS, and may be NaN. */
static inline uint8_t
abs_round_gain(double parts)
{
	double gain = parts + 0.5;

	return gain >= 0 && gain < UINT8_MAX ? (uint8_t) gain : UINT8_MAX;
}

static inline AbsNodeId *
abs_edge_ids(const AbsEdgeFormat *format, const void *block)
{
	return (AbsNodeId *) ((char *) block + format->ids_offset);
}

#endif
