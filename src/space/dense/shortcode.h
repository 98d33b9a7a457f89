/*
 * shortcode.h
 *	  Short codes: a few dozen bytes that estimate how far a node is from a query.
 */
#ifndef ABS_DENSE_SHORTCODE_H
#define ABS_DENSE_SHORTCODE_H

#include "space/edges.h"

extern const AbsShortMethods abs_dense_shorts;

#endif
