/*
 * multi.h
 *	  The support functions of operator classes for arrays of vectors.
 */
#ifndef ABS_OPCLASS_MULTI_H
#define ABS_OPCLASS_MULTI_H

#include "vector/maxsim.h"

/* What support function 2 returns for an array of floats. */
extern Datum abs_pack_vectors(AbsVectorArray array);

#endif
