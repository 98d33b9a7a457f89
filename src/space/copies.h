/*
 * copies.h
 *	  Functions for a space whose vectors serve as their own codes.
 */
#ifndef ABS_SPACE_COPIES_H
#define ABS_SPACE_COPIES_H

#include "space/space.h"

static inline void
abs_copy_code(AbsCodec *codec, const void *vector, AbsCode *code)
{
	memcpy(code, vector, codec->format.size);
}

static inline double
abs_no_error(const AbsCode *code)
{
	return 0;
}

static inline double
abs_zero_twin_key(const AbsQuery *query, const AbsCode *code)
{
	return 0;
}

#endif
