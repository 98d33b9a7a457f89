/*
 * products.h
 *	  Distances among many strings of bits at once.
 */
#ifndef ABS_SPACE_BIT_PRODUCTS_H
#define ABS_SPACE_BIT_PRODUCTS_H

#include "space/products.h"

extern const AbsGramMethods abs_bit_gram;
extern const AbsMatrixMethods abs_bit_matrix;

#endif
