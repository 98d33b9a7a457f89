/*
 * dense.h
 *	  The support functions of operator classes for vectors of floats.
 */
#ifndef ABS_OPCLASS_DENSE_H
#define ABS_OPCLASS_DENSE_H

#include "space/space.h"

/* The space of a class that lacks support function 3, by whether it has function 2. */
extern const AbsSpace *abs_default_space(bool has_reader);

#endif
