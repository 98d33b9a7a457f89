/*
 * gram.h
 *	  Finds the nearest of a few hundred nodes, for many nodes, by matrix products.
 */
#ifndef ABS_DENSE_GRAM_H
#define ABS_DENSE_GRAM_H

#include "space/products.h"

/* The codes must be rotated. */
extern const AbsGramMethods abs_dense_gram;

#endif
