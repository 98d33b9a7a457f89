/*
 * edges.h
 *	  Edges and short codes, and the estimates that a space may make from them.
 *
 * An edge may have a *sketch*: some bits and three small numbers, from which a query's key
 * at its far end can be estimated.  A *short code* is the same for an edge from the node's centre.
 * Only the space knows what they mean.
 *
 * A *block* of either is a set of parallel arrays: sketches, ids, lengths, norms, gains and
 * centres, the last and the norms only if the format has them.  Without sketches it has only ids.
 */
#ifndef ABS_SPACE_EDGES_H
#define ABS_SPACE_EDGES_H

#include "space/codes.h"

#define ABS_MAX_DEGREE 200

typedef struct AbsEdgeFormat
{
	int capacity;
	int words;
	int group;		  /* so many sketches are interleaved; a power of two */
	double bit_angle; /* between two edges, for each bit in which their sketches differ */
	bool has_norms;
	bool is_plain; /* the sketches are of the space's old kind */
	size_t ids_offset;
	size_t lengths_offset;
	size_t norms_offset;
	size_t gains_offset;
	size_t centres_offset; /* zero if there are none */
	size_t size;
} AbsEdgeFormat;

/* One edge x -> y, with r = y - x, outside a block. */
typedef struct AbsEdge
{
	AbsNodeId id;
	uint16_t length; /* |r| as a bfloat16 */
	uint16_t norm;	 /* |y| as a bfloat16 */
	uint8_t gain;	 /* a number that goes with the sketch */
	uint8_t centre;	 /* of a short code */
	uint64_t sketch[ABS_MAX_SKETCH_WORDS];
} AbsEdge;

/* Of the query's key at the far end of each edge of a node. */
typedef struct AbsEstimates
{
	double keys[ABS_MAX_DEGREE];
	double weights[ABS_MAX_DEGREE]; /* inverse variances, but for a factor */
	const uint16_t *lengths;		/* as in AbsEdge, while the node is open */

	/*
	 * Sketches that are very noisy may also give what each key would be guessed at without them.
	 * That counts once for a node, with this share of an estimate's weight.  The caller zeroes it.
	 */
	double prior_share;
	double priors[ABS_MAX_DEGREE];
} AbsEstimates;

struct AbsSketchMethods
{
	/* Sets all but the id. */
	void (*make)(AbsCodec *codec, const AbsCode *from, const AbsCode *to, AbsEdge *edge);

	/* Estimate abs_link_distance() along an edge from a code, and between the ends of two. */
	double (*span)(const AbsEdgeFormat *format, const AbsEdge *edge, double from_norm);
	double (*gap)(const AbsEdgeFormat *format, const AbsEdge *a, const AbsEdge *b);

	/* For each of the edges that the entries' tags name, the least gap() to an earlier one. */
	void (*least_gaps)(const AbsEdgeFormat *format, const AbsEdge *edges, const AbsEntry *entries,
					   int count, double *out);

	/* For the block of a node with that code and score.  See AbsStore. */
	void (*estimate)(const AbsEdgeFormat *format, const void *block, int degree,
					 const AbsQuery *query, const AbsCode *code, const AbsScore *score,
					 double deviations, AbsEstimates *out);
};

/* A query prepared for short codes.  A space's own struct starts with this. */
typedef struct AbsShortQuery
{
	const AbsShortMethods *methods;
} AbsShortQuery;

/* These are described at their callers, below. */
struct AbsShortMethods
{
	void (*make)(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code, AbsEdge *out);
	AbsShortQuery *(*prepare)(AbsHost *host, const AbsEdgeFormat *format, const AbsQuery *query,
							  double deviations, double reach);
	uint64_t (*estimate)(const AbsShortQuery *prepared, const void *block, const void *next_block,
						 int first, int count, double most, double *keys);
};

extern void abs_edge_format(AbsEdgeFormat *format, const AbsCodeFormat *code, int capacity);

/*
 * The capacity is a multiple of ABS_SKETCH_GROUP.  Here each sketch is contiguous, so that a
 * few scattered ones are cheap to read.
 */
extern void abs_short_format(AbsEdgeFormat *format, bool has_norms, bool has_centres, int words,
							 int capacity);

extern void abs_edge_get(const AbsEdgeFormat *format, const void *block, int i, AbsEdge *edge);
extern void abs_edge_put(const AbsEdgeFormat *format, void *block, int i, const AbsEdge *edge);

static inline AbsNodeId *
abs_edge_ids(const AbsEdgeFormat *format, const void *block)
{
	return (AbsNodeId *) ((char *) block + format->ids_offset);
}

static inline uint16_t *
abs_edge_halves(const void *block, size_t offset)
{
	return (uint16_t *) ((char *) block + offset);
}

/* As abs_edge_get() and abs_edge_put() would for n short codes, between two blocks of one format.
 */
static inline __attribute__((always_inline)) void
abs_shorts_copy(const AbsEdgeFormat *format, const char *from, size_t i, char *to, size_t j,
				size_t n)
{
	size_t size = format->words * sizeof(uint64_t);

	memcpy(abs_edge_ids(format, to) + j, abs_edge_ids(format, from) + i, n * sizeof(AbsNodeId));
	if (size == 0)
		return;
	memcpy(to + j * size, from + i * size, n * size);
	memcpy(abs_edge_halves(to, format->lengths_offset) + j,
		   abs_edge_halves(from, format->lengths_offset) + i, n * sizeof(uint16_t));
	if (format->has_norms)
		memcpy(abs_edge_halves(to, format->norms_offset) + j,
			   abs_edge_halves(from, format->norms_offset) + i, n * sizeof(uint16_t));
	memcpy(to + format->gains_offset + j, from + format->gains_offset + i, n);
	if (format->centres_offset > 0)
		memcpy(to + format->centres_offset + j, from + format->centres_offset + i, n);
}

static inline void
abs_edge_make(AbsCodec *codec, const AbsCode *from, const AbsCode *to, AbsNodeId id, AbsEdge *edge)
{
	edge->id = id;
	if (codec->format.sketch_words > 0)
		codec->format.space->sketches->make(codec, from, to, edge);
}

static inline void
abs_short_make(AbsCodec *codec, const AbsEdgeFormat *format, const AbsCode *code, AbsNodeId id,
			   AbsEdge *out)
{
	out->id = id;
	if (format->words > 0)
		codec->format.space->shorts->make(codec, format, code, out);
}

/*
 * Prepares for estimates that err on the near side.  Their margin is passed as seldom as a
 * normal error passes "deviations", which must be above zero.  It has to hold only for nodes
 * whose true key is within "reach", which may be infinite.  The format must have bits.
 */
static inline AbsShortQuery *
abs_short_prepare(AbsHost *host, const AbsEdgeFormat *format, const AbsQuery *query,
				  double deviations, double reach)
{
	return query->space->shorts->prepare(host, format, query, deviations, reach);
}

/*
 * For at most ABS_SHORT_BATCH places, returns a word with bit i set if the least key likely
 * for the node at place first + i is at most "most", and sets keys[i] to it if so.
 * It prefetches the same places of the next block.
 */
static inline uint64_t
abs_short_estimate(const AbsShortQuery *prepared, const void *block, const void *next_block,
				   int first, int count, double most, double *keys)
{
	return prepared->methods->estimate(prepared, block, next_block, first, count, most, keys);
}

#endif
