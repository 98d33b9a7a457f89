/*
 * shortcode.h
 *	  The short codes of sparse vectors.
 */
#ifndef ABS_SPACE_SPARSE_SHORTCODE_H
#define ABS_SPACE_SPARSE_SHORTCODE_H

#include "space/edges.h"

extern const AbsShortMethods abs_sparse_shorts;

/* For codes with so many places. */
extern int abs_sparse_short_bits(int places);

#endif
