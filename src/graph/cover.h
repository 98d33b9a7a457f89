/*
 * cover.h
 *	  Makes a graph navigable, or finds where it is not.
 *
 * A source s *covers* a target t if s has an edge to t, or to a node strictly
 * nearer to t than s is.  A graph is navigable when every node covers every
 * other.  Only *members* count, as sources, targets and steps; the ring's edges,
 * which inserts replace, do not.  The codes must be raw, and their space have a matrix.
 */
#ifndef ABS_COVER_H
#define ABS_COVER_H

#include "base/heap.h"
#include "graph/store.h"
#include "space/products.h"

typedef struct AbsCover AbsCover;

struct AbsCover
{
	AbsStore *store;
	const AbsNodeId *members; /* ascending */
	uint32_t count;

	/* Called for a pair that is not covered.  Returns whether it added the edge. */
	bool (*uncovered)(AbsCover *cover, AbsNodeId source, AbsNodeId target);
	void *context;

	/* A step counts if its distance times "factor", plus "floor", is below the source's. */
	float factor;
	float floor;

	uint32_t width; /* targets at a time */
	const AbsMatrixMethods *methods;
	AbsMatrix *measurer;
	uint32_t *places; /* of each id among the members */
	float *matrix;	  /* members by targets */
	float *nearest;
	AbsHeap scratch;
};

/*
 * With "margin", a step must win by more than the rounding of this code and of
 * the SQL operator could account for.  The cover takes about "memory" bytes.
 */
extern void abs_cover_init(AbsCover *cover, AbsStore *store, const AbsNodeId *members,
						   uint32_t count, bool margin, size_t memory);

/* Has every member cover the targets, of which there are at most cover->width. */
extern void abs_cover_targets(AbsCover *cover, const AbsNodeId *targets, uint32_t count);

/* Has one member cover all the others.  It costs as much as this many targets. */
extern void abs_cover_source(AbsCover *cover, AbsNodeId source);

#define ABS_COVER_SOURCE_COST 64

#endif
