/*
 * sparse.h
 *	  The space of sparse vectors.  A *term* is a coordinate that is not zero.
 *
 * A rare term may decide a query, and no edge leads toward it: the few rows that have it are
 * otherwise unalike, and all the rest look the same.  A random projection loses it too.  So codes
 * keep the terms themselves, and a search starts with a pass over the short codes.
 */
#ifndef ABS_SPACE_SPARSE_H
#define ABS_SPACE_SPARSE_H

#include "space/space.h"

#define ABS_METRIC_SPARSE_L2 6
#define ABS_METRIC_SPARSE_COSINE 7
#define ABS_METRIC_SPARSE_IP 8
#define ABS_METRIC_SPARSE_L1 9

#define ABS_MAX_TERMS 16000

/* What the space reads: pgvector's sparsevec, whose form pg_upgrade obliges it to keep. */
typedef struct AbsSparseValue
{
	int32_t header;
	int32_t dims;
	int32_t count;
	int32_t unused;
	uint32_t indexes[]; /* ascending, and followed by as many finite floats */
} AbsSparseValue;

extern const AbsSpace abs_sparse_space;

#endif
