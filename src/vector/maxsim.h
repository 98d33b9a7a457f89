/*
 * maxsim.h
 *	  Arrays of vectors, and the MaxSim operator on them.
 */
#ifndef ABS_VECTOR_MAXSIM_H
#define ABS_VECTOR_MAXSIM_H

#include "vector/absvector.h"

typedef struct AbsVectorArray
{
	int count;
	int dim;	   /* zero if it is empty */
	size_t stride; /* in bytes */
	const char *first;
} AbsVectorArray;

static inline const void *
abs_vector_array_at(const AbsVectorArray *array, int i)
{
	return array->first + i * array->stride;
}

/*
 * Finds the coordinates in an array of any type that starts as an absvector does.  Raises an
 * error unless the array is a list of vectors of one size.
 */
extern AbsVectorArray abs_vector_array_open(Datum datum);

/* The operator's function, for arrays in which "open" finds floats. */
extern Datum abs_vector_array_maxsim(FunctionCallInfo fcinfo, AbsVectorArray (*open)(Datum));

#endif
