/*
 * partition.h
 *	  Splits vectors into overlapping parts of bounded size.
 */
#ifndef ABS_PARTITION_H
#define ABS_PARTITION_H

#include "space/codes.h"

typedef struct AbsPartitioner
{
	AbsCodec *codec;
	int parts;
	uint32_t capacity;
	char *centroids; /* a code for each part */
	double *penalty; /* added to its distances, to even out the sizes */
	uint32_t *sizes;
} AbsPartitioner;

/* How many parts that many vectors need. */
extern uint64_t abs_partition_count(uint64_t vectors, uint32_t capacity);

/* The converse: about how large that many parts must be. */
extern uint64_t abs_partition_capacity(uint64_t vectors, int parts);

/* "sample" is an array of codes, with at least one. */
extern void abs_partition_train(AbsPartitioner *partitioner, AbsHost *host, AbsCodec *codec,
								int parts, uint32_t capacity, const char *sample, uint32_t count);

/* Counts a vector into the two nearest parts with room; pair[0] < pair[1]. */
extern void abs_partition_assign(AbsPartitioner *partitioner, const AbsCode *code, int pair[2]);

#endif
