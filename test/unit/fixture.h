/*
 * fixture.h
 *	  A host, random numbers and a codec for the tests of src/graph.
 */
#ifndef ABS_FIXTURE_H
#define ABS_FIXTURE_H

#include "base/random.h"
#include "space/codes.h"
#include "space/dense/codec.h"
#include "space/dense/rotation.h"
#include "space/dense/sketch.h"

#include <math.h>
#include <stdlib.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define MAX_BLOCKS 1024

/* Like a memory context, the host frees whatever the code under test leaves. */
static void *blocks[MAX_BLOCKS];
static uint64_t random_state = 1;

static inline void **
find_block(const void *block)
{
	for (size_t i = 0; i < MAX_BLOCKS; i++)
	{
		if (blocks[i] == block)
			return &blocks[i];
	}
	abort();
}

static inline void *
resize_block(AbsHost *owner, void *block, size_t bytes)
{
	void **place = find_block(block);
	void *resized = realloc(block, ABS_MAX(bytes, 1));

	if (resized == NULL)
		abort();
	return *place = resized;
}

static inline void
release_block(void *block)
{
	*find_block(block) = NULL;
	free(block);
}

static inline void
release_all(void)
{
	for (size_t i = 0; i < MAX_BLOCKS; i++)
	{
		free(blocks[i]);
		blocks[i] = NULL;
	}
}

static inline void
do_nothing(void)
{
}

static AbsHost host = {
	.resize = resize_block, .release = release_block, .poll = do_nothing, .wait = do_nothing};

/* In [-1, 1). */
static inline double
uniform(void)
{
	return (double) (abs_random(&random_state) >> 11) * 0x1p-52 - 1;
}

/* A NULL centre is the origin. */
static inline void
make_codec(AbsDenseCodec *codec, AbsMetric metric, int dims, int bits, int sketch_bits,
		   const float *centre)
{
	AbsCodeFormat format = {.space = &abs_dense_space,
							.metric = metric,
							.dims = dims,
							.bits = bits,
							.sketch_words = sketch_bits / ABS_SKETCH_WORD_BITS};
	float *factors = NULL;

	if (!abs_dense_lay_out(&format))
		abort();
	if (abs_is_rotated(&format))
	{
		factors = abs_alloc(&host, abs_rotation_factors(format.coordinates), sizeof(float));
		abs_rotation_init(factors, format.coordinates, abs_random(&random_state));
	}
	if (centre == NULL)
		centre = abs_alloc_zero(&host, dims, sizeof(float));
	abs_dense_codec_init(codec, &host, &format, centre, factors);
	if (sketch_bits > 0)
		abs_sketcher_init(&codec->sketcher, &format);
}

static inline void
set_query(AbsQuery *query, const float *vector, double max_norm)
{
	abs_query_set_value(query, &(AbsValue){.vector = vector}, max_norm);
}

#endif
