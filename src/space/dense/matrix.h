/*
 * matrix.h
 *	  Distances among many raw codes, a tile at a time.
 */
#ifndef ABS_DENSE_MATRIX_H
#define ABS_DENSE_MATRIX_H

#include "space/products.h"

extern const AbsMatrixMethods abs_dense_matrix;

#endif
