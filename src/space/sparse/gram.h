/*
 * gram.h
 *	  Finds the nearest of a few hundred sparse vectors, for many at once.
 */
#ifndef ABS_SPACE_SPARSE_GRAM_H
#define ABS_SPACE_SPARSE_GRAM_H

#include "space/products.h"

extern const AbsGramMethods abs_sparse_gram;

#endif
