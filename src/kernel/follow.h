/*
 * follow.h
 *	  The kernel that estimates where edges lead, which the compiler vectorizes for each file.
 *
 * Before including this, a file defines FOLLOW_TARGET as its functions' attributes.  Edges are
 * taken in eights, since a compiler would size a longer loop for its narrowest type, and never
 * enter it.
 */
#include "kernel/kernel.h"

/* Stands in for zero, where the query or the far end coincides with the node. */
#define LEAST_VARIANCE 1e-180

static inline __attribute__((always_inline)) FOLLOW_TARGET void
follow_run(AbsBearing bearing, const uint16_t *restrict lengths, const int8_t *restrict cosines,
		   const int32_t *restrict dots, int n, double *restrict keys, double *restrict priors,
		   double *restrict weights)
{
	float length[8];
	float cosine[8];

	for (int i = 0; i < n; i++)
	{
		length[i] = abs_from_bfloat16(lengths[i]);
		cosine[i] = abs_cosine(cosines[i]);
	}
#pragma GCC unroll 1
	for (int i = 0; i < n; i++)
	{
		float part = length[i] * abs_sine(cosine[i]);
		double across = part > bearing.floor ? part : bearing.floor;
		double whole = length[i] > bearing.floor ? length[i] : bearing.floor;
		double prior = bearing.distance + length[i] * (length[i] - bearing.toward * cosine[i]);

		priors[i] = prior;
		keys[i] = prior - across * (bearing.margin + bearing.unit * dots[i]);
		weights[i] = 1 / (bearing.across * whole * whole + LEAST_VARIANCE);
	}
}

static FOLLOW_TARGET void
follow_edges(const AbsBearing *bearing, const uint16_t *lengths, const int8_t *cosines,
			 const int32_t *dots, int n, double *keys, double *priors, double *weights)
{
	int i = 0;

	for (; i + 8 <= n; i += 8)
		follow_run(*bearing, lengths + i, cosines + i, dots + i, 8, keys + i, priors + i,
				   weights + i);
	follow_run(*bearing, lengths + i, cosines + i, dots + i, n - i, keys + i, priors + i,
			   weights + i);
}
