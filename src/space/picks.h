/*
 * picks.h
 *	  Picks the nearest rows of a gram, once a space has measured a panel against them.
 *
 * A key is a squared distance with its row's number in the low bits, so that a minimum, which
 * compilers vectorize, selects both.
 */
#ifndef ABS_SPACE_PICKS_H
#define ABS_SPACE_PICKS_H

#include "space/products.h"

/* GCC would unroll a loop over the columns, and then fail to vectorize it. */
#if defined(__clang__)
#define ABS_KEEP_LOOP
#else
#define ABS_KEEP_LOOP _Pragma("GCC unroll 4")
#endif

/* A gram that starts with this can have the last two functions among its methods. */
typedef struct AbsGramKeys
{
	int count; /* of rows */
	float (*keys)[ABS_PANEL_COLUMNS];
} AbsGramKeys;

/* The distance must be below 10^38. */
static inline float
abs_gram_key(float squared, int row)
{
	float key = fabsf(squared) + 1e-30F;
	uint32_t bits;

	memcpy(&bits, &key, sizeof(bits));
	bits = (bits & ~(uint32_t) (ABS_GRAM_MAX_ROWS - 1)) | (uint32_t) row;
	memcpy(&key, &bits, sizeof(bits));
	return key;
}

/* With room for a panel's worth of rows beyond the most. */
extern AbsGramKeys abs_gram_keys(AbsHost *host);

/* For columns that are the rows from "first" on. */
extern void abs_gram_hide_own(AbsGramKeys *gram, int first);

extern void abs_gram_nearest(const void *context, int k, AbsGramPick *picks);
extern void abs_gram_beyond(const void *context, const AbsGramPick picked, float factor,
							AbsGramPick picks);

#endif
