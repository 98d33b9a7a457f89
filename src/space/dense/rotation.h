/*
 * rotation.h
 *	  A seeded random rotation, which spreads a vector evenly over its coordinates.
 */
#ifndef ABS_ROTATION_H
#define ABS_ROTATION_H

#include <stddef.h>
#include <stdint.h>

/* A bound on the rounding error of a rotated vector, relative to its length. */
#define ABS_ROTATION_ERROR (80 * 0x1p-24)

/* How many factors define a rotation of n coordinates, n a multiple of ABS_LANES. */
extern size_t abs_rotation_factors(int n);
extern void abs_rotation_init(float *factors, int n, uint64_t seed);
extern void abs_rotate(const float *factors, float *x, int n);

/* Undoes that.  "scratch" has room for n floats. */
extern void abs_rotate_back(const float *factors, float *x, int n, float *scratch);

#endif
