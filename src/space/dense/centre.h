/*
 * centre.h
 *	  The points about which vectors are encoded.
 */
#ifndef ABS_DENSE_CENTRE_H
#define ABS_DENSE_CENTRE_H

#include "space/dense/dense.h"

extern const AbsCentreMethods abs_dense_centres;

#endif
